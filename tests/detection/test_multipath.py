"""Detection in dispersive channels, against dense models and the matched-filter bound."""

import math

import numpy as np
import pytest
from gnuradio.mucss import ChannelRealisation, ChirpSet, InputError, channel_model
from gnuradio.mucss.channel.air_ground import AirGround
from gnuradio.mucss.channel.delay import Delay
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import split_paths
from gnuradio.mucss.waveform.modulator import Modulator
from hypothesis import given, settings
from hypothesis import strategies as st

from support import cuts, random_symbols, run_stage, split_signal
from support.matched_filter_bound import Flight, bound, ebn0_db_of_bound

CHIRPS = ChirpSet()
CHANNELS = {
    "etu": channel_model("etu", speed_m_per_s=20),
    "vehicular_a": channel_model("vehicular_a", speed_m_per_s=20),
    "palmdale": channel_model("palmdale"),
}


def echoes(*delays, **changes):
    """Fast fading, with a line of sight and echoes as strong, delayed by so many symbols."""
    taps = [{"delay_ns": 1e5 * delay, "power_db": 0} for delay in delays]
    return channel_model("ricean", **{"k_factor_db": 3, "taps": taps, **changes})


def through(signal, *stages):
    for stage in stages:
        signal = run_stage(stage, signal)
    return signal


def responses(send, shape):
    """The samples for all zeros, and what each single 1 adds to them, by [symbol, sample]."""
    patterns = np.vstack([np.zeros(np.prod(shape)), np.eye(np.prod(shape))]).astype(np.uint8)
    base, *others = (send(each.reshape(shape)).samples.astype(complex) for each in patterns)
    return base, np.array(others) - base


def assert_mmse_is_the_dense_solution(chirps, active, send, shape, tolerance):
    signal = run_stage(Noise(chirps, 8, 1), send(random_symbols(shape)))
    base, steps = responses(send, shape)
    halves, scale = steps / 2, 2 / chirps.noise_variance(8)
    covariance = np.linalg.inv(scale * (halves @ halves.conj().T).real + np.eye(len(halves)))
    means = covariance @ (scale * halves.conj() @ (signal.samples - base - halves.sum(0))).real
    expected = 2 * means / np.diag(covariance)
    llrs = run_stage(Demodulator(chirps, active, "mmse", True, 8), signal).llrs[: shape[0]]
    assert np.std(llrs.ravel() - expected) < tolerance * np.std(expected)


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (echoes(0.033, 0.41, 1.0), 40),
        (echoes(*np.linspace(0.001, 0.05, 40)), 4),  # more paths than link states list
        (channel_model("palmdale", range_m=2e4), 6),
    ],
    ids=["late", "dense", "palmdale"],
)
def test_mmse_uses_the_whole_received_pulse(model, rows):
    chirps = ChirpSet("quartic", 6)
    offsets = Offsets([1.13, 1.4], [0, 2], [1, 2], [0.3, -0.1])
    uplink = Uplink(chirps, [1, 4], offsets, 1, model)

    def send(symbols):
        uplink.reset()
        return run_stage(uplink, symbols)

    assert_mmse_is_the_dense_solution(chirps, [1, 4], send, (rows, 2), 0.005)


def test_paths_pass_through_a_delay_and_a_second_channel():
    first, second = (
        AirGround(ChannelRealisation(model, seed), 8e5, CHIRPS)
        for seed, model in enumerate([echoes(0.21), echoes(0.07, 0.3, speed_m_per_s=50)])
    )

    def send(symbols):
        first.reset()
        second.reset()
        # Silent rows at the end, so that the echoes add no row of their own.
        padded = np.append(symbols, np.zeros(2, np.uint8))
        stages = Modulator(CHIRPS, 3), Delay(CHIRPS, Offsets(1)), first
        return through(padded, *stages, Delay(CHIRPS, Offsets(0.25, 1.0)), second)

    assert_mmse_is_the_dense_solution(CHIRPS, [3], send, (12, 1), 0.03)


def test_channels_in_a_row_with_too_many_paths_are_refused():
    model = echoes(*np.linspace(0.01, 0.9, 70))
    stages = [AirGround(ChannelRealisation(model, seed), 8e5, CHIRPS) for seed in (1, 2)]
    with pytest.raises(InputError, match="5041 paths"):
        through(random_symbols(3), Modulator(CHIRPS, 0), *stages)


@pytest.mark.parametrize("order", [2, 4])
def test_matched_takes_each_chirps_own_gain(order):
    chirps = ChirpSet("quartic", 6, order=order)
    length, model = chirps.samples_per_symbol, echoes(0.02, 0.11, k_factor_db=-math.inf)

    def send(symbols):
        return run_stage(Uplink(chirps, [2], Offsets(1), 1, model), np.uint8(symbols)[:, None])

    def correlations(signal):
        return chirps.waveforms([2])[0].conj() @ signal.samples[length : 2 * length]

    gains = np.array([correlations(send([value]))[value] for value in range(order)]) / length
    assert np.abs(gains[0] - gains[1]) > 0.3
    signal = run_stage(Noise(chirps, 5, 1), send([1]))
    scores = 2 * (correlations(signal) * gains.conj()).real - length * np.abs(gains) ** 2
    odds = np.exp((scores - scores.max()) / chirps.noise_variance(5))
    llrs = run_stage(Demodulator(chirps, [2], soft=True, ebn0_db=5), signal).llrs
    assert llrs[0, -1] == pytest.approx(np.log(odds[1::2].sum() / odds[::2].sum()), 0.01, 0.02)


@pytest.mark.parametrize("name", CHANNELS)
def test_one_user_meets_the_matched_filter_bound(name):
    flight = Flight(CHIRPS, [3], CHANNELS[name], 60_000)
    ebn0_db = ebn0_db_of_bound(flight.distances, 0.04)
    errors = {each: flight.errors(each, ebn0_db) for each in ("joint", "matched", "noncoherent")}
    # The bound gives 2400 errors, give or take 48, and 0.3 dB adds at least 130.
    assert 2400 - 4 * 48 < errors["joint"] < 60_000 * bound(flight.distances, ebn0_db - 0.3)
    assert errors["matched"] < errors["noncoherent"]


def test_coherent_detection_has_no_floor_that_noncoherent_lacks():
    flight = Flight(CHIRPS, [0], channel_model("etu"), 30_000)
    errors = {each: flight.errors(each, 30) for each in ("joint", "matched", "noncoherent")}
    assert errors["noncoherent"] > 20
    assert max(errors["joint"], errors["matched"]) < errors["noncoherent"] / 4


@pytest.mark.parametrize(
    ("name", "rows"), [("etu", 16_000), ("vehicular_a", 16_000), ("palmdale", 6000)]
)
def test_ten_users_are_within_a_db_of_the_bound(name, rows):
    """No user alone does better than the bound, so it is the stricter yardstick."""
    flight = Flight(CHIRPS, "all", CHANNELS[name], rows)
    errors = flight.errors("joint", ebn0_db_of_bound(flight.distances, 1e-3) + 1)
    assert errors < 1e-3 * flight.symbols.size


@pytest.mark.parametrize("order", [2, 8])
def test_without_noise_echoes_a_symbol_late_cost_nothing(order):
    chirps, symbols = ChirpSet("quartic", 4, order=order), random_symbols((300, 4), order)
    signal = run_stage(Uplink(chirps, "all", Offsets(1, sigma=0.1), 1, echoes(0.5, 1.0)), symbols)
    joint, matched = (
        run_stage(Demodulator(chirps, "all", d), signal) for d in ("joint", "matched")
    )
    np.testing.assert_array_equal(joint.symbols, symbols)
    assert np.mean(matched.symbols != symbols) > 0.05


def test_later_echoes_act_as_noise():
    model = echoes(k_factor_db=math.inf, taps=[{"delay_ns": 3.3e5, "power_db": -15}])
    symbols = random_symbols((300, 3))
    signal = run_stage(Uplink(CHIRPS, 3, Offsets(1, sigma=0.1), 1, model), symbols)
    np.testing.assert_array_equal(run_stage(Demodulator(CHIRPS, 3, "joint"), signal)[0], symbols)


@given(
    st.sampled_from(["matched", "joint"]),
    st.sampled_from([echoes(0.05, 0.97), echoes(0.3, speed_m_per_s=0), CHANNELS["palmdale"]]),
    st.sampled_from([None, 9]),
    cuts,
)
@settings(max_examples=20)
def test_cuts_change_nothing(detector, model, ebn0_db, fractions):
    chirps, offsets = ChirpSet("linear", 3), Offsets(0.2, sigma=0.3, symbols_per_draw=20)
    signal = run_stage(Uplink(chirps, "all", offsets, 1, model), random_symbols((150, 3)))
    signal = run_stage(Noise(chirps, 9, 1), signal)
    whole, cut = (
        run_stage(Demodulator(chirps, "all", detector, True, ebn0_db), *split_signal(signal, at))
        for at in ([], fractions)
    )
    np.testing.assert_array_equal(cut.llrs, whole.llrs)


def test_latency_is_bounded():
    signal = run_stage(Uplink(CHIRPS, 2, Offsets(), 1, echoes(1.0)), random_symbols((150, 2)))
    stage, decided = Demodulator(CHIRPS, 2, "joint"), 0
    ends = (np.arange(1, 150) * 80 + 0.5) / len(signal.samples)
    for sent, piece in enumerate(split_signal(signal, ends), 1):
        decided += len(stage.process(piece).symbols)
        assert sent - decided <= 41


def test_the_overall_gain_is_the_rms_amplitude_over_the_band():
    uplink = Uplink(CHIRPS, [0], Offsets(), 1, channel_model("etu", speed_m_per_s=3))
    states, _ = split_paths(run_stage(uplink, random_symbols((200, 1))).states)
    delays_s, gains = uplink.channels[0].realisation.taps((np.arange(200) + 0.5) / 1e4)
    frequencies_hz = (np.arange(400) - 199.5) * 1e3
    response = np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s[:, 0])) @ gains
    rms, mean = np.sqrt(np.mean(np.abs(response) ** 2, axis=0)), response.mean(axis=0)
    np.testing.assert_allclose(states["gain"][:200], rms * mean / np.abs(mean), atol=0.01)
