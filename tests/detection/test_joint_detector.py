import itertools

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, Family, InputError, theory
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import Signal, join_states
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from support import FAMILIES, assert_binomial, cuts, random_symbols, run_stage, split_signal

DETECTORS = ["mmse", "joint"]


def received(chirps, offsets, symbols, ebn0_db, seed=1):
    signal = run_stage(Uplink(chirps, "all", offsets, seed), symbols)
    return run_stage(Noise(chirps, ebn0_db, seed), signal)


def detect(chirps, signal, detector="joint", ebn0_db=None):
    return run_stage(Demodulator(chirps, "all", detector, True, ebn0_db), signal)


def bits_of(symbols, chirps):
    bits = np.unpackbits(symbols[..., None], axis=-1)[..., -chirps.bits_per_symbol :]
    return bits.reshape(len(symbols), -1)


def linear_model(chirps, offsets, shape):
    """The signal of all zeros, and what each single 1 adds to it, from the uplink alone."""
    patterns = np.vstack([np.zeros(np.prod(shape)), np.eye(np.prod(shape))]).astype(np.uint8)
    base, *others = (
        run_stage(Uplink(chirps, "all", offsets), pattern.reshape(shape)).samples.astype(complex)
        for pattern in patterns
    )
    return base, np.array(others) - base


def test_mmse_equals_the_dense_solution(simd_path):
    chirps, shape = ChirpSet("linear", 5, samples_per_symbol=83), (80, 5)
    delays = np.array([40, 57, 121, 64, 45]) / 83  # whole samples: no ringing to neglect
    offsets = Offsets(delays, [0, 1, 2, 3, 4], [1, 2, 0.5, 1, 3], [0, 0.2, -0.1, 0, 0.4])
    signal = received(chirps, offsets, random_symbols(shape), 8)
    base, steps = linear_model(chirps, offsets, shape)
    halves, scale = steps / 2, 2 / chirps.noise_variance(8)
    covariance = np.linalg.inv(scale * (halves @ halves.conj().T).real + np.eye(len(halves)))
    means = covariance @ (scale * halves.conj() @ (signal.samples - base - halves.sum(0))).real
    llrs = detect(chirps, signal, "mmse", 8).llrs
    np.testing.assert_allclose(llrs.ravel(), 2 * means / np.diag(covariance), rtol=1e-3, atol=0.05)


@pytest.mark.parametrize(("family", "num_users"), [("linear", 3), ("linear", 4), ("quartic", 4)])
def test_joint_is_close_to_brute_force(family, num_users):
    chirps, shape, ebn0_db = ChirpSet(family, num_users), (12 // num_users, num_users), 7
    candidates = np.array(list(itertools.product([0.0, 1.0], repeat=12)))
    random, errors = np.random.default_rng(1), np.zeros(3, int)
    for draw in range(100):
        offsets = Offsets(random.normal(1, 0.2, num_users), random.uniform(0, 7, num_users))
        base, steps = linear_model(chirps, offsets, shape)
        energies = np.sum(candidates @ (steps @ steps.conj().T).real * candidates, axis=1)
        for seed in range(10 * draw, 10 * draw + 10):
            symbols = random_symbols(shape, seed=seed)
            signal = received(chirps, offsets, symbols, ebn0_db, seed)
            scores = 2 * candidates @ (steps.conj() @ (signal.samples - base)).real - energies
            best = candidates[np.argmax(scores)].reshape(shape)
            joint = detect(chirps, signal, "joint", ebn0_db).symbols
            errors += [np.sum(best != symbols), np.sum(joint != symbols), np.sum(joint != best)]
    brute_force, joint, disagreements = errors
    assert brute_force > 150
    assert joint <= brute_force + 3 * np.sqrt(disagreements)
    assert disagreements < 0.3 * brute_force


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("known_noise", [True, False])
@pytest.mark.parametrize(("family", "order"), [("linear", 2), ("quartic", 2), ("linear", 4)])
def test_soft_outputs_are_calibrated(detector, known_noise, family, order):
    chirps, symbols = ChirpSet(family, 8, order=order), random_symbols((12_000, 8), order)
    signal = received(chirps, Offsets(1, sigma=0.1), symbols, 5)
    llrs = detect(chirps, signal, detector, 5 if known_noise else None).llrs
    wrong, claimed = (llrs > 0) != bits_of(symbols, chirps), special.expit(-np.abs(llrs))
    for low, high in [(0, 1), (1, 3), (3, 5), (5, np.inf)]:
        inside = (np.abs(llrs) >= low) & (np.abs(llrs) < high)
        expected = claimed[inside].sum()
        assert abs(wrong[inside].sum() - expected) < 0.1 * expected + 4 * np.sqrt(expected)


@given(
    st.sampled_from([2, 4]),
    st.sampled_from([0, 0.1, 1.0]),
    st.sampled_from([1, 7, 70]),
    st.sampled_from([None, 6]),
    st.floats(-40, 40),
    cuts,
)
def test_cuts_change_nothing(order, sigma, symbols_per_draw, ebn0_db, delay, fractions):
    chirps = ChirpSet("linear", 3, order=order)
    offsets = Offsets(delay, sigma=sigma, symbols_per_draw=symbols_per_draw, doppler=sigma / 4)
    signal = received(chirps, offsets, random_symbols((200, 3), order), 6)
    whole, cut = (
        run_stage(Demodulator(chirps, "all", "joint", True, ebn0_db), *split_signal(signal, at))
        for at in ([], fractions)
    )
    np.testing.assert_array_equal(cut.llrs, whole.llrs)
    assert np.isfinite(whole.llrs).all()


TAPERED = Family("tapered", lambda u, m, n: (m + n / 2) * u**2 / 1.5, lambda u, m, n: 0.2 + u)


@pytest.mark.parametrize("family", [*FAMILIES, TAPERED])
@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_without_noise_every_symbol_comes_back(family, order):
    chirps, symbols = (
        ChirpSet(family, 5, order=order, direction="down"),
        random_symbols((150, 5), order),
    )
    offsets = Offsets([1, 1.4, 2.3, 1, 1], amplitudes=[1, 10, 1, 3, 1], sigma=0.1, doppler=0.3)
    np.testing.assert_array_equal(
        detect(chirps, received(chirps, offsets, symbols, 300)).symbols, symbols
    )


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_the_level_does_not_matter(scale):
    chirps, symbols = ChirpSet("linear"), random_symbols((300, 10))
    at_one, scaled = (
        detect(chirps, received(chirps, Offsets(1, 0, level, sigma=0.1), symbols, ebn0_db)).llrs
        for level, ebn0_db in [(1, 8), (scale, 8 - 20 * np.log10(scale))]
    )
    np.testing.assert_allclose(np.tanh(scaled), np.tanh(at_one), atol=0.02)


@pytest.mark.parametrize("detector", DETECTORS)
def test_users_start_stop_and_move_in_mid_stream(detector):
    chirps, symbols = ChirpSet("linear", 4), random_symbols((400, 4))
    uplink, pieces = Uplink(chirps, "all", Offsets([0, 0.24, 0.5, 0.1], [0, 1, 2, 3])), []
    changes = [
        {"amplitudes": [1, 5, 0, 1]},
        {"amplitudes": [1, 0, 5, 1]},
        {"delays": [0.4, 0.24, 7.7, 0]},
        {"amplitudes": [1, 5, 5, 1], "delays": [0.4, 0.7, 7.5, 0.15]},
    ]
    for change, rows in zip(changes, np.split(symbols, 4), strict=True):
        uplink.change_offsets(**change)
        pieces.append(uplink.process(rows))
    samples, states = zip(*pieces, uplink.flush(), strict=True)
    signal = run_stage(Noise(chirps, 25, 1), Signal(np.concatenate(samples), join_states(*states)))
    decided, llrs = detect(chirps, signal, detector)
    symbols[:100, 2] = symbols[100:300, 1] = 0
    np.testing.assert_array_equal(decided, symbols)
    assert not llrs[100:300, 1].any()


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("ebn0_db", [9, 300])
def test_two_users_that_coincide_harm_nobody_else(detector, ebn0_db):
    twins = ChirpSet(lambda u, m, n: n / 2 * (u + max(m, 1) / n) ** 2, 6)
    symbols = random_symbols((20_000, 6))
    signal = received(twins, Offsets(0.3), symbols, ebn0_db)
    decided, llrs = detect(twins, signal, detector, ebn0_db)
    assert np.isfinite(llrs).all()
    assert_binomial(
        np.sum(decided[:, 2:] != symbols[:, 2:]), 80_000, theory.single_user_ber(ebn0_db)
    )
    # When the twins differ, nothing tells which sent which, and the soft output says so.
    assert np.median(np.abs(llrs[symbols[:, 0] != symbols[:, 1], 0])) < 3


def test_bad_samples_spoil_only_their_own_symbols():
    chirps, symbols = ChirpSet(), random_symbols((100, 10))
    signal = received(chirps, Offsets(0.5, sigma=0.1), symbols, 30)
    signal.samples[4000:4160] = np.nan
    decided, llrs = detect(chirps, signal)
    assert set(np.nonzero(decided != symbols)[0]) <= {49, 50, 51}
    assert np.isfinite(llrs).all()


def test_latency_is_bounded():
    chirps, stage, decided = ChirpSet(), Demodulator(ChirpSet(), "all", "joint"), 0
    signal = received(chirps, Offsets(), random_symbols((300, 10)), 10)
    for sent, samples in enumerate(np.split(signal.samples, 300), 1):
        decided += len(stage.process(Signal(samples)).symbols)
        assert sent - decided <= 39


def test_too_many_users_are_refused():
    with pytest.raises(InputError, match="up to 68 active users of order 16"):
        Demodulator(ChirpSet("linear", 100, order=16), "all", "joint")


def test_a_peek_shows_what_a_flush_would_and_changes_nothing():
    chirps = ChirpSet("linear", 4)
    signal = received(chirps, Offsets(1, sigma=0.1), random_symbols((200, 4)), 8)
    first, second = split_signal(signal, [0.45])
    stage, ended = (Demodulator(chirps, "all", "joint", True) for _ in range(2))
    before = stage.process(first).llrs
    ended.process(first)
    np.testing.assert_array_equal(stage.peek().llrs, ended.flush().llrs)
    llrs = np.concatenate([before, run_stage(stage, second).llrs])
    np.testing.assert_array_equal(llrs, detect(chirps, signal).llrs)
