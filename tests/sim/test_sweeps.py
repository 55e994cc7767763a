import csv
import json
import os
import signal
import tracemalloc

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio.mucss import ChirpSet, Family, InputError, checks, theory
from gnuradio.mucss.sim import Results, Scenario, StopRule, grid, measure, sweep
from gnuradio.mucss.sim.engines import _random_symbols
from joblib.externals import loky

from support import ROOT, standard_error

SCENARIOS = grid(family=["linear", "quartic"], num_users=6, ebn0_db=[6, 14])
STOP = StopRule(min_errors=5000, max_bits=2e6)


@pytest.fixture(scope="module")
def alone():
    return sweep(SCENARIOS, STOP, seed=3, workers=1)


def test_any_number_of_workers_gives_the_same_results(alone):
    assert sweep(SCENARIOS, STOP, seed=3, workers=3).to_json() == alone.to_json()
    assert sweep(SCENARIOS, STOP, seed=4, workers=1).points[0].counts != alone.points[0].counts


def test_a_killed_worker_changes_nothing(alone):
    killed = []

    def kill_one(results, fractions):
        if not killed and sum(fractions) > 0.5:
            killed.append(next(iter(loky.get_reusable_executor(reuse=True)._processes)))
            os.kill(killed[0], signal.SIGKILL)

    assert sweep(SCENARIOS, STOP, seed=3, workers=2, progress=kill_one).to_json() == alone.to_json()
    assert killed


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(alone):
    hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": hidden}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        pids = [cluster.workers[0].pid]

        def kill_one(results, fractions):
            if pids and sum(fractions) > 0.5:
                os.kill(pids.pop(), signal.SIGKILL)

        results = sweep(
            SCENARIOS, STOP, seed=3, scheduler=cluster.scheduler_address, progress=kill_one
        )
    assert results.to_json() == alone.to_json()
    assert not pids


def test_an_interrupted_sweep_resumes_to_the_same_results(alone, tmp_path):
    def interrupt(results, fractions):
        if sum(fractions) > 1.3:
            raise KeyboardInterrupt

    path = tmp_path / "results.json"
    with pytest.raises(KeyboardInterrupt):
        sweep(SCENARIOS, STOP, seed=3, workers=1, output=path, progress=interrupt)
    assert {bool(point.stopped_by) for point in Results.load(path).points} == {True, False}
    assert sweep(SCENARIOS, STOP, workers=2, output=path).to_json() == alone.to_json()
    assert path.read_text().strip() == alone.to_json()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 4}, "seed is 3 there and 4 here"),
        ({"engine": "flowgraph"}, "engine"),
        ({"stop": StopRule()}, "min_errors is 5000 there"),
        ({"scenarios": SCENARIOS[:2]}, "number of points"),
        ({"scenarios": grid(family="linear", num_users=6, sigma=0.2, ebn0_db=6)}, "sigma"),
        (
            {
                "scenarios": grid(
                    family=Family("linear", lambda u, m, n: m * u), num_users=6, ebn0_db=6
                )
            },
            "content",
        ),
    ],
)
def test_another_sweep_never_touches_the_file(alone, tmp_path, change, message):
    alone.save(path := tmp_path / "results.json")
    with pytest.raises(InputError, match=f"another sweep.*{message}"):
        sweep(**{"scenarios": SCENARIOS, "stop": STOP, "output": path, **change})
    assert path.read_text().strip() == alone.to_json()


@pytest.mark.parametrize("name", ["results.json", "results.csv"])
def test_a_foreign_file_is_replaced_only_on_request(tmp_path, name):
    (tmp_path / name).write_text("precious")
    options = {"engine": "theory", "workers": 1, "output": tmp_path / "results.json"}
    with pytest.raises(InputError, match="overwrite"):
        sweep(SCENARIOS, **options)
    assert (tmp_path / name).read_text() == "precious"
    assert sweep(SCENARIOS, **options, overwrite=True) == Results.load(tmp_path / name)


def test_results_of_version_1_still_open():
    results = Results.load(ROOT / "tests/data/results_1.json")
    stored = json.loads((ROOT / "tests/data/results_1.json").read_text())["points"]
    for record, original in zip(results.records(), stored, strict=True):
        assert {name: record[name] for name in original if name[:3] != "ci_"} == {
            name: value for name, value in original.items() if name[:3] != "ci_"
        }


def test_a_users_name_stays_text_in_csv_and_plot(tmp_path):
    family = Family("=cmd|$\\x{$", lambda u, m, n: m * u)
    results = sweep(grid(family=family, delays=[-0.5] + [0] * 9), StopRule(max_bits=1e4), workers=2)
    results.save(tmp_path / "r.csv")
    (row,) = csv.DictReader((tmp_path / "r.csv").open())
    assert (row["family"], row["delays"][:5], row["bits"]) == ("'=cmd|$\\x{$", "'-0.5", "10000")
    results.figure().savefig(tmp_path / "r.png")


@pytest.mark.parametrize(
    ("stop", "reason"),
    [
        (StopRule(min_errors=1), "errors"),
        (StopRule(max_width=0.06), "width"),
        (StopRule(min_errors=1e9, max_bits=333_333), "bits"),
        (StopRule(min_errors=1e9, max_seconds=1e-6), "time"),
    ],
)
def test_a_point_says_why_it_stopped(stop, reason):
    point = measure(Scenario(), stop, seed=1)
    low, high = point.counts.interval
    assert point.stopped_by == reason
    assert {
        "errors": point.counts.draws >= 2000,
        "width": 0.05 < (high - low) / point.ber <= 0.06,
        "bits": point.counts.bits == 333_330,
        "time": point.batches == 1,
    }[reason]


def test_no_errors_give_an_upper_bound():
    point = measure(Scenario(active=1, ebn0_db=30), StopRule(max_bits=10_000), seed=1)
    assert point.counts.interval == (0, pytest.approx(3.69e-4, rel=0.01))


def test_intervals_cover_the_truth_in_a_heavy_tailed_link():
    """Quartic users at 16 dB: nearly all errors come from the few draws with a close pair."""
    scenario, truth = Scenario(ebn0_db=16), theory.mean_ber(ChirpSet(), 0.1, 16)
    runs = [measure(scenario, StopRule(max_bits=64_000), seed=seed).counts for seed in range(300)]
    covered = np.mean([counts.interval[0] <= truth <= counts.interval[1] for counts in runs])
    naive = np.mean([abs(c.ber - truth) < 1.96 * np.sqrt(c.ber / c.bits) for c in runs])
    assert covered >= 0.9
    assert naive < 0.7


@pytest.mark.parametrize(
    "settings",
    [
        {"family": "exponential", "num_users": 5, "powers_db": [0, 3, 0, -2, 1]},
        {"delays": [0, 0.2, 0.1], "num_users": 3, "phase_mode": "paper", "user": 1, "ebn0_db": 8},
        {"active": 1, "channel": "ricean", "detector": "noncoherent", "order": 4, "ebn0_db": 6},
    ],
)
def test_the_three_engines_agree(settings):
    direct, flowgraph, predicted = (
        measure(Scenario(**settings), StopRule(min_errors=2000, max_bits=5e5), engine, seed=1)
        for engine in ("direct", "flowgraph", "theory")
    )
    assert direct.counts == flowgraph.counts
    assert abs(direct.ber - predicted.ber) < 0.05 * predicted.ber + 3.5 * standard_error(
        direct.counts
    )


def test_memory_does_not_grow_with_the_bits():
    peaks = []
    for bits in (5e5, 1e7):
        tracemalloc.start()
        measure(Scenario(), StopRule(min_errors=1e9, max_bits=bits), seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_grid_gives_settings_only_to_those_that_they_suit():
    scenarios = grid(
        family=["linear", "quartic"],
        constants={"beta_scale": 0.5},
        channel=["awgn", "ricean"],
        channel_settings={"k_factor_db": 3},
        num_users=2,
        delays=[[0, 0.1], [0, 0.2]],
    )
    assert len(scenarios) == 8
    assert [s.constants for s in scenarios[::4]] == [{}, {"beta_scale": 0.5}]
    assert [s.channel_settings for s in scenarios[:4:2]] == [{}, {"k_factor_db": 3}]


@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_a_seed_gives_the_symbols_that_numpy_draws(order):
    random = np.random.default_rng(checks.seed_sequence(5, "data"))
    expected = random.integers(0, order, (101, 3), np.uint8)
    assert np.array_equal(_random_symbols(Scenario(num_users=3, order=order), 101, 5), expected)
