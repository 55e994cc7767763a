"""Errors added to link states."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError
from gnuradio.mucss.channel.noise import Noise
from gnuradio.mucss.channel.offsets import Offsets
from gnuradio.mucss.channel.uplink import Uplink
from gnuradio.mucss.detection import ImperfectKnowledge, KnowledgeErrors
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import StateHistory
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from support import assert_binomial, cuts, random_symbols, run_stage, split_signal

CHIRPS = ChirpSet("quartic", 3)
ERRORS = KnowledgeErrors(delay=0.05, phase=0.3, amplitude_db=2, frequency=0.01)


def test_errors_have_the_stated_sizes_and_hold_for_an_estimate():
    offsets = Offsets(1, amplitudes=2, frequencies=0.2, sigma=0.1, symbols_per_draw=7)
    signal = run_stage(Uplink(CHIRPS, "all", offsets, 1), random_symbols((5000, 3)))
    told = run_stage(ImperfectKnowledge(CHIRPS, ERRORS, 5, 1), signal)
    np.testing.assert_array_equal(told.samples, signal.samples)

    true, believed = (
        np.array(
            [StateHistory(each.states).at(user, np.arange(5000)) for user in range(3)]
        ).reshape(3, 1000, 5)
        for each in (signal, told)
    )
    ratios = believed["gain"] / true["gain"]
    delay, frequency = (believed[name] - true[name] for name in ("delay", "frequency"))
    phase = np.angle(ratios) - 2 * np.pi * frequency * (np.arange(5) - 2)
    errors = np.array(
        [delay / 0.05, phase / 0.3, 20 * np.log10(np.abs(ratios)) / 2, frequency / 0.01]
    )
    assert np.ptp(errors, axis=3).max() < 1e-6
    independent = errors[..., 0].reshape(12, 1000)
    assert np.abs(independent @ independent.T / 1000 - np.eye(12)).max() < 4.5 * np.sqrt(2 / 1000)


def test_a_phase_error_costs_what_theory_says():
    symbols = random_symbols((40_000, 1))
    signal = run_stage(Noise(CHIRPS, 7, 1), run_stage(Uplink(CHIRPS, [1], Offsets()), symbols))
    told = run_stage(ImperfectKnowledge(CHIRPS, KnowledgeErrors(phase=0.5), 1, 1), signal)
    errors = np.sum(run_stage(Demodulator(CHIRPS, [1]), told).symbols != symbols)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    rates = special.ndtr(-np.sqrt(10**0.7) * np.cos(0.5 * nodes))
    assert_binomial(errors, 40_000, np.average(rates, weights=weights))


@given(st.sampled_from(["matched", "joint"]), st.sampled_from([None, "etu"]), cuts)
@settings(max_examples=15)
def test_cuts_change_nothing_behind_it(detector, channel, fractions):
    uplink = Uplink(CHIRPS, "all", Offsets(1, sigma=0.1, symbols_per_draw=9), 1, channel)
    signal = run_stage(uplink, random_symbols((100, 3)))

    def llrs(at):
        stage = ImperfectKnowledge(CHIRPS, ERRORS, 4, 1)
        pieces, given = [*map(stage.process, split_signal(signal, at)), stage.flush()], 0
        for piece in pieces:
            assert np.all(piece.states["sample"] >= given)
            given += len(piece.samples)
        return run_stage(Demodulator(CHIRPS, "all", detector, True, 10), *pieces).llrs

    np.testing.assert_array_equal(llrs(fractions), llrs([]))


@pytest.mark.parametrize("setting", [{"delay": 0.5}, {"phase": -1}, {"frequency": float("nan")}])
def test_an_impossible_size_is_refused(setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))}_error must be"):
        KnowledgeErrors(**setting)
