"""The sampled link against continuous-time theory."""

import functools

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, sim, theory
from gnuradio.mucss.sim import Scenario, StopRule
from scipy import integrate

from support import FAMILIES, REFERENCE, standard_error

measure = functools.partial(sim.measure, seed=0)


def assert_agrees(counts, expected):
    assert abs(counts.ber - expected) < 0.05 * expected + 3.5 * standard_error(counts)


@pytest.mark.parametrize("family", FAMILIES)
def test_flowgraph_with_gaussian_delays(family):
    point = measure(Scenario(family=family), StopRule(min_draws=4000), "flowgraph")
    assert_agrees(point.counts, theory.mean_ber(ChirpSet(family), 0.1, 12))


@pytest.mark.parametrize("case", [c for c in REFERENCE["ber_fixed_delay"] if "published" in c])
def test_flowgraph_with_fixed_delays_and_unequal_powers(case):
    settings = {name: case[name] for name in ("family", "num_users", "user", "ebn0_db", "delays")}
    scenario = Scenario(**settings, powers_db=20 * np.log10(case["amplitudes"]))
    point = measure(scenario, StopRule(min_errors=1000, max_bits=2 * 10**6), "flowgraph")
    assert_agrees(point.counts, case["exact"])


@pytest.mark.parametrize("phase_mode", ["uniform", "fixed", "paper"])
def test_partial_load_of_down_chirps_in_each_phase_mode(phase_mode):
    scenario = Scenario(num_users=12, active=5, direction="down", ebn0_db=9, phase_mode=phase_mode)
    expected = theory.mean_ber(scenario.chirps, 0.1, 9, active=5, phase_mode=phase_mode)
    assert_agrees(measure(scenario).counts, expected)


def test_both_engines_count_the_same_errors():
    scenario, stop = Scenario(order=4, active=6, ebn0_db=6), StopRule(max_bits=200_000)
    direct, flowgraph = (
        measure(scenario, stop, engine, seed=7) for engine in ("direct", "flowgraph")
    )
    assert direct.counts == flowgraph.counts
    assert direct.counts.errors > 0


@pytest.mark.parametrize("detector", ["matched", "noncoherent"])
@pytest.mark.parametrize(("channel", "k"), [("rayleigh", 0), ("ricean", 10**1.2)])
def test_one_user_in_fading_meets_the_closed_forms(channel, k, detector):
    ebn0 = 10.0

    def craig(angle):  # the mean of Q(sqrt(Eb/N0)) by the fading's moment generating function
        s = ebn0 / (2 * np.sin(angle) ** 2)
        return (1 + k) / (1 + k + s) * np.exp(-k * s / (1 + k + s)) / np.pi

    coherent = detector == "matched"
    expected = integrate.quad(craig, 0, np.pi / 2)[0] if coherent else craig(np.pi / 2) * np.pi / 2
    k_factor_db = 12 if k else -np.inf
    assert theory.single_user_ber(10, 2, coherent, k_factor_db) == pytest.approx(expected, rel=1e-6)
    scenario = Scenario(num_users=4, active=1, ebn0_db=10, channel=channel, detector=detector)
    counts = measure(scenario, StopRule(min_draws=150)).counts
    assert abs(counts.ber - expected) < 0.01 * expected + 3.5 * standard_error(counts)


def test_an_unknown_frequency_costs_the_noncoherent_detector_a_sinc():
    settings = {"active": 1, "frequencies": 0.4, "detector": "noncoherent", "ebn0_db": 9}
    known, unknown = (measure(Scenario(**settings, track_frequency=way)) for way in (True, False))
    assert_agrees(known.counts, theory.single_user_ber(9, coherent=False))
    assert_agrees(unknown.counts, theory.single_user_ber(9 + 20 * np.log10(np.sinc(0.4)), 2, False))
