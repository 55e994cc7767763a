import numpy as np
import pytest
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.channel.delay import Delay
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.waveform.modulator import Modulator
from hypothesis import given
from hypothesis import strategies as st

from support import cuts, random_symbols, run_stage, split


@pytest.mark.parametrize("length", [56, 57, 131])
def test_it_is_the_sum_of_modulators_and_delays(length, simd_path):
    chirps, users = ChirpSet("quartic", 7, order=4, samples_per_symbol=length), [5, 0, 2]
    offsets = Offsets([0.31, -0.2, 1.0], [0.0, 2.0, -1.0], [1.0, 0.5, 3.0], [0.0, 0.37, -2.0])
    symbols = random_symbols((30, 3), order=4)
    actual = run_stage(Uplink(chirps, users, offsets), symbols).samples[: 30 * length]

    expected, time = 0, (np.arange(30 * length) + 0.5) / length
    for place, user in enumerate(users):
        signal = run_stage(Modulator(chirps, user), symbols[:, place])
        delay = Delay(chirps, Offsets(offsets.delays[place], offsets.phases[place]))
        carrier = offsets.amplitudes[place] * np.exp(2j * np.pi * offsets.frequencies[place] * time)
        expected += carrier * run_stage(delay, signal).samples[: 30 * length]
    np.testing.assert_allclose(actual, expected, atol=2e-5)


@given(st.sampled_from([0, 0.1, 1.0]), st.integers(1, 70), st.floats(-0.5, 0.5), cuts)
def test_cuts_change_nothing(sigma, symbols_per_draw, frequency, fractions):
    chirps, symbols = ChirpSet("sinusoidal", 3), random_symbols((150, 3))
    offsets = Offsets(0.05, frequencies=frequency, sigma=sigma, symbols_per_draw=symbols_per_draw)
    whole = run_stage(Uplink(chirps, "all", offsets, seed=5), symbols)
    cut = run_stage(Uplink(chirps, "all", offsets, seed=5), *split(symbols, fractions))
    np.testing.assert_array_equal(cut.samples, whole.samples)
    np.testing.assert_array_equal(cut.states, whole.states)


def test_users_draw_independently():
    uplink = Uplink(ChirpSet("linear", 4), "all", Offsets(sigma=0.1, symbols_per_draw=1), seed=1)
    delays = run_stage(uplink, random_symbols((4000, 4))).states["delay"].reshape(-1, 4)
    assert np.abs(np.corrcoef(delays.T) - np.eye(4)).max() < 4.5 / np.sqrt(4000)
