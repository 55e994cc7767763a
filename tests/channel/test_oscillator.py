"""Oscillator faults against their closed forms."""

import numpy as np
import pytest
from gnuradio.mucss import InputError
from gnuradio.mucss.channel.oscillator import CarrierFaults, Clock, Oscillator
from gnuradio.mucss.link_state import Signal
from hypothesis import given
from hypothesis import strategies as st

from support import cuts, run_stage, split, white_noise

RATE = 800e3


def carrier(count, seed=1, **faults):
    stage = Oscillator(CarrierFaults(**faults), RATE, seed)
    return run_stage(stage, Signal(np.ones(count, np.complex64))).samples.astype(complex)


@pytest.mark.parametrize(
    ("faults", "frequency_hz"),
    [
        ({"offset_hz": -43_210.5}, lambda t: -43_210.5 + 0 * t),
        ({"offset_hz": 100, "drift_hz_per_s": -15e3}, lambda t: 100 - 15e3 * t),
        ({"pull_hz": 500, "pull_time_s": 0.03}, lambda t: 500 * np.exp(-t / 0.03)),
    ],
)
def test_the_carrier_follows_its_frequency_law(faults, frequency_hz):
    samples = carrier(100_000, **faults)
    cycles = np.cumsum(frequency_hz((np.arange(99_999) + 0.5) / RATE)) / RATE
    np.testing.assert_allclose(samples[1:] / samples[0], np.exp(2j * np.pi * cycles), atol=1e-5)


@pytest.mark.parametrize("lag", [80, 800, 2400])
def test_a_linewidth_gives_the_autocorrelation_of_a_lorentzian_line(lag):
    samples = carrier(2**21, linewidth_hz=100)[::lag]
    turns = (samples[1:] * samples[:-1].conj()).real  # independent, as the walk's steps are
    expected = np.exp(-np.pi * 100 * lag / RATE)
    assert abs(turns.mean() - expected) < 4.5 * turns.std() / np.sqrt(len(turns))


def test_every_key_up_has_a_phase_of_its_own():
    phases = [carrier(1, seed)[0] for seed in range(100)]
    assert abs(np.mean(phases)) < 3.5 / np.sqrt(100)


@pytest.mark.parametrize(("error_ppm", "delay"), [(0, 20.3), (50, 12.5), (-300, 0), (5000, 31.9)])
def test_a_clock_puts_each_sample_at_its_time(error_ppm, delay):
    def tones(positions):
        return np.exp(2j * np.pi * np.outer(positions, [-0.24, 0.03, 0.2])).sum(axis=1) / 3**0.5

    given_samples = tones(np.arange(30_000)).astype(np.complex64)
    samples = run_stage(Clock(error_ppm, delay), Signal(given_samples)).samples
    assert len(samples) == np.ceil(delay + 30_000 / (1 + 1e-6 * error_ppm))
    expected = tones((np.arange(len(samples)) - delay) * (1 + 1e-6 * error_ppm))
    error_power = np.mean(np.abs(samples - expected)[100:-100] ** 2)
    assert error_power < (1e-5 if abs(error_ppm) <= 300 else 1e-4)


@given(cuts, st.sampled_from([0, 50, -700]), st.floats(0, 40))
def test_the_output_does_not_depend_on_the_cuts(fractions, error_ppm, delay):
    faults = CarrierFaults(offset_hz=1e3, drift_hz_per_s=10 * error_ppm, linewidth_hz=delay)
    samples = white_noise(20_000)
    for make in (lambda: Clock(error_ppm, delay), lambda: Oscillator(faults, RATE, 1)):
        whole = run_stage(make(), Signal(samples)).samples
        pieces = run_stage(make(), *map(Signal, split(samples, fractions))).samples
        np.testing.assert_array_equal(pieces, whole)


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="linewidth_hz"):
        CarrierFaults(linewidth_hz=-1)
    with pytest.raises(InputError, match="error_ppm"):
        Clock(1e6)
