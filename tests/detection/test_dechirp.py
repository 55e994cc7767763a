"""The FFT path for aligned linear sets, against correlating directly."""

from unittest import mock

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection import dechirp
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import Signal
from hypothesis import given, settings
from hypothesis import strategies as st

from support import cuts, random_symbols, run_stage, split_signal

CHIRPS = ChirpSet("linear", 192)


def direct(chirps, active, detector, *pieces):
    with mock.patch.object(dechirp, "MIN_USERS", 10**9):
        return run_stage(Demodulator(chirps, active, detector, soft=True), *pieces)


@given(
    st.sampled_from(["matched", "noncoherent"]),
    st.sampled_from(["up", "down"]),
    st.sampled_from([0, 1.25]),
    cuts,
)
@settings(max_examples=10)
def test_it_decides_as_direct_correlation_does(detector, direction, delay, fractions):
    chirps = ChirpSet("linear", 200, order=4, direction=direction)
    offsets = Offsets(delay, phase_mode="uniform", symbols_per_draw=5)
    signal = run_stage(Uplink(chirps, 195, offsets, 1), random_symbols((12, 195), 4))
    signal = run_stage(Noise(chirps, 3, 1), signal)
    signal.samples[9999] = np.nan
    with mock.patch.object(ChirpSet, "waveforms", side_effect=AssertionError("a table was made")):
        stage = Demodulator(chirps, 195, detector, soft=True)
        decided = run_stage(stage, *split_signal(signal, fractions))
    expected = direct(chirps, 195, detector, signal)
    np.testing.assert_array_equal(decided.symbols, expected.symbols)
    np.testing.assert_allclose(decided.llrs, expected.llrs, atol=1e-3)


@pytest.mark.parametrize("first_delay", [0.5, 0.1001])
@pytest.mark.parametrize("change", [{"sigma": 0.05}, {"frequencies": 0.3}, {"delays": 2.0}])
def test_it_hands_over_when_the_users_part(first_delay, change):
    uplink = Uplink(CHIRPS, "all", Offsets(first_delay, phases=np.arange(192)), 1)
    pieces = [uplink.process(random_symbols((7, 192)))]
    uplink.change_offsets(**change)
    pieces += [uplink.process(random_symbols((9, 192), seed=1)), uplink.flush(), Signal()]
    decided = run_stage(Demodulator(CHIRPS), *pieces).symbols
    assert decided.shape == (16, 192)
    assert np.mean(decided != direct(CHIRPS, "all", "matched", *pieces).symbols) < 1e-3
