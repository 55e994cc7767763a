import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, theory
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import Signal
from gnuradio.mucss.measurement.comparison import bit_errors
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from support import FAMILIES, cuts, random_symbols, run_stage, split_signal, white_noise

DETECTORS = ["matched", "noncoherent"]


def received(chirps, users, offsets, symbols, ebn0_db=300):
    signal = run_stage(Uplink(chirps, users, offsets, seed=1), symbols)
    return run_stage(Noise(chirps, ebn0_db, seed=1), signal)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(("order", "length"), [(2, 23), (2, 64), (8, 101)])
def test_soft_output_is_the_exact_likelihood_ratio(detector, order, length, simd_path):
    chirps = ChirpSet("quartic", 3, order=order, samples_per_symbol=length)
    samples = white_noise(37 * length) * np.float32(4)
    stage = Demodulator(chirps, [1], detector, soft=True, ebn0_db=6, phases=0.4, amplitudes=1.5)
    symbols, llrs = run_stage(stage, Signal(samples))

    correlations = samples.reshape(37, length) @ chirps.waveforms([1])[0].conj().T.astype(complex)
    scaled = 2 * 1.5 * np.exp(-0.4j) * correlations / chirps.noise_variance(6)
    coherent = detector == "matched"
    likelihoods = scaled.real if coherent else np.log(special.i0e(abs(scaled))) + abs(scaled)
    np.testing.assert_array_equal(symbols[:, 0], likelihoods.argmax(axis=1))
    for bit in range(chirps.bits_per_symbol):
        is_one = (np.arange(order) >> (chirps.bits_per_symbol - 1 - bit)) % 2 == 1
        ones, zeros = (special.logsumexp(likelihoods[:, side], 1) for side in (is_one, ~is_one))
        np.testing.assert_allclose(llrs[:, bit], ones - zeros, atol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("order", [2, 4, 8, 16])
@pytest.mark.parametrize("num_users", [1, 3, 6, 10])
def test_a_fractional_delay_costs_under_a_twentieth_of_a_db(family, order, num_users):
    """The coherent decision is linear, so its signal-to-noise ratio is measured without noise."""
    chirps = ChirpSet(family, num_users, order=order)
    length = chirps.samples_per_symbol
    for user in {0, num_users - 1}:
        for fraction in (0.1, 0.25, 0.5, 0.8):
            offsets, pulses = Offsets(7 + fraction / length), []
            for value in range(order):
                uplink = Uplink(chirps, [user], offsets)
                alone = uplink.process(np.array([[value]], np.uint8)).samples
                uplink.change_offsets(amplitudes=0)
                pulses.append(np.append(alone, run_stage(uplink, random_symbols((8, 1))).samples))
            table = np.array(pulses)
            distances = np.sum(np.abs(table[:, None] - table) ** 2, axis=2) / (2 * length)
            assert np.abs(10 * np.log10(distances[~np.eye(order, dtype=bool)])).max() < 0.05


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_one_user_meets_the_closed_forms(order, detector):
    chirps, rows = ChirpSet("quartic", 2, order=order), 300_000
    symbols = random_symbols((rows, 1), order)
    offsets = Offsets(0.25 + 0.5 / chirps.samples_per_symbol, 2.0)
    signal = received(chirps, [0], offsets, symbols, ebn0_db=3)
    errors = bit_errors(run_stage(Demodulator(chirps, [0], detector), signal).symbols, symbols)
    measured = errors.mean() / chirps.bits_per_symbol
    margin = 4 * errors.std() / chirps.bits_per_symbol / np.sqrt(rows)
    best, worst = theory.single_user_ber([3.05, 2.95], order, detector == "matched")
    assert best - margin < measured < worst + margin


@given(
    st.sampled_from(DETECTORS),
    st.sampled_from([0, 0.1, 1.0]),
    st.sampled_from([1, 2, 7, 70]),
    st.sampled_from([0, 0.37]),
    st.sampled_from([2, 4]),
    cuts,
)
def test_cuts_change_nothing(detector, sigma, symbols_per_draw, frequency, order, fractions):
    chirps = ChirpSet("quartic", 8, order=order)
    offsets = Offsets(0.05, frequencies=frequency, sigma=sigma, symbols_per_draw=symbols_per_draw)
    signal = received(chirps, "all", offsets, random_symbols((150, 8), order), ebn0_db=5)
    whole = run_stage(Demodulator(chirps, "all", detector, soft=True), signal)
    cut = run_stage(
        Demodulator(chirps, "all", detector, soft=True), *split_signal(signal, fractions)
    )
    np.testing.assert_array_equal(cut.symbols, whole.symbols)
    np.testing.assert_array_equal(cut.llrs, whole.llrs)


@given(st.floats(-0.45, 5), st.floats(-3, 3), st.integers(0, 20), st.sampled_from([1, 10]))
def test_exactly_the_symbols_sent_come_back(delay, frequency, count, num_users):
    chirps, symbols = ChirpSet("quartic", num_users), random_symbols((count, 1))
    signal = received(chirps, [0], Offsets(delay, 1.0, frequencies=frequency), symbols)
    from_tags = run_stage(Demodulator(chirps, [0]), signal)
    known = Demodulator(chirps, [0], delays=delay, phases=1.0, frequencies=frequency)
    np.testing.assert_array_equal(from_tags.symbols, symbols)
    np.testing.assert_array_equal(run_stage(known, Signal(signal.samples)).symbols, symbols)


def test_known_values_overrule_tags():
    chirps, symbols = ChirpSet(), random_symbols((50, 1))
    signal = received(chirps, [0], Offsets(0.3), symbols)
    decided = run_stage(Demodulator(chirps, [0], phases=np.pi), signal).symbols
    np.testing.assert_array_equal(decided, 1 - symbols)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e38])
def test_bad_samples_spoil_only_their_own_symbols(detector, poison):
    chirps, symbols = ChirpSet(), random_symbols((40, 1))
    signal = received(chirps, [3], Offsets(0.3333), symbols)
    signal.samples[80 * 20 + 27 : 80 * 21 + 27] = poison
    decided, llrs = run_stage(Demodulator(chirps, [3], detector, soft=True), signal)
    np.testing.assert_array_equal(np.delete(decided, 20), np.delete(symbols, 20))
    assert np.isfinite(llrs).all()


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("delay", [0, 0.25])
def test_a_bursts_last_symbol_needs_no_later_sample(detector, delay):
    chirps, symbols = ChirpSet(), random_symbols((30, 2))
    uplink, stage = Uplink(chirps, 2, Offsets(delay)), Demodulator(chirps, 2, detector)
    for burst in np.split(symbols, 3):
        decided = [stage.process(each).symbols for each in (uplink.process(burst), uplink.drain())]
        np.testing.assert_array_equal(np.concatenate(decided), burst)
