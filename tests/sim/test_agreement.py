"""The sampled link against continuous-time theory."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, theory
from gnuradio.mucss.sim import Scenario, StopRule, measure

from support import FAMILIES, REFERENCE, standard_error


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
