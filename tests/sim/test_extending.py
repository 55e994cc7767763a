"""A results file that is extended, cut short at a target, wanted by two sweeps, or old."""

import json
import shutil

import pytest
from gnuradio.mucss import InputError
from gnuradio.mucss.sim import Results, StopRule, engines, grid, sweep

from support import ROOT

LINK = {"num_users": 2, "family": "linear", "each_user": True}
BATCH_BITS = 2 * grid(**LINK)[0].batch_rows


def run(levels_db, output=None, **stop):
    scenarios = grid(**LINK, ebn0_db=levels_db)
    return sweep(scenarios, StopRule(min_draws=1, **stop), seed=1, workers=1, output=output)


@pytest.fixture
def simulated_rows(monkeypatch):
    rows = []

    def counting(scenario, count, seed):
        rows.append(count)
        return engines.run_direct(scenario, count, seed)

    monkeypatch.setitem(engines.SIMULATORS, "direct", counting)
    return rows


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"max_bits": 1000}, {"max_bits": 3000}),
        ({"max_bits": BATCH_BITS + 1000}, {"max_bits": 2 * BATCH_BITS + 500}),
        ({"min_errors": 10}, {"min_errors": 5000, "max_bits": 10**7}),
        ({"max_width": 1}, {"max_width": 0.2}),
    ],
    ids=str,
)
def test_more_points_and_a_longer_rule_give_a_fresh_runs_file(first, second, tmp_path):
    path, base = tmp_path / "r.json", {"min_errors": 2000, "max_bits": 2 * BATCH_BITS}
    run([12], path, **{**base, **first})
    extended = run([4, 12], path, **{**base, **second})
    assert (
        extended.to_json()
        == path.read_text().strip()
        == run([4, 12], **{**base, **second}).to_json()
    )


def test_only_what_is_new_is_computed(tmp_path, simulated_rows):
    path = tmp_path / "r.json"
    run([12], path, min_errors=10**9, max_bits=BATCH_BITS + 1000)
    simulated_rows.clear()
    run([12], path, min_errors=10**9, max_bits=BATCH_BITS + 3000)
    run([12], path, min_errors=10**9, max_bits=BATCH_BITS + 3000)
    assert simulated_rows == [1500]


@pytest.mark.parametrize(
    "sooner",
    [{"max_bits": 900}, {"min_errors": 9}, {"max_width": 0.1}, {"stop_below": 0.1}],
    ids=str,
)
def test_a_rule_that_may_stop_sooner_is_refused(sooner, tmp_path):
    before = run([4], tmp_path / "r.json", max_bits=1000)
    with pytest.raises(InputError, match=f"{next(iter(sooner))} is .* only be made longer"):
        run([4], tmp_path / "r.json", **{"max_bits": 1000, **sooner})
    assert Results.load(tmp_path / "r.json") == before


def test_a_curve_ends_at_its_first_point_below_the_target(tmp_path, simulated_rows):
    """One user alone has rates of 0.10, 0.023, 7.8e-4 and 2.7e-7 at these levels."""
    scenarios = grid(active=1, powers_db=[[0], [-4]], ebn0_db=[14, 2, 10, 6])
    options = {"seed": 1, "workers": 1, "output": tmp_path / "r.json"}
    results = sweep(scenarios, StopRule(max_bits=5000, stop_below=0.05), **options)
    skipped = [
        (r["powers_db"], r["ebn0_db"]) for r in results.records() if r["stopped_by"] == "skipped"
    ]
    assert skipped == [(0, 14), (0, 10), (-4, 14)]
    assert len(simulated_rows) == 5
    assert results.points[0].ber is None

    lower = StopRule(max_bits=5000, stop_below=0.005)
    assert sweep(scenarios, lower, **options) == sweep(scenarios, lower, seed=1, workers=2)


def test_a_second_sweep_is_kept_from_a_file_that_is_being_written(tmp_path):
    (tmp_path / "link.json").symlink_to("r.json")
    refusals = []

    def start_others(results, fractions):
        for name in ("r.json", "r.csv", "link.json"):
            with pytest.raises(InputError, match="another sweep is writing") as refusal:
                sweep(grid(), workers=1, output=tmp_path / name, overwrite=True)
            refusals.append(refusal)

    options = {"workers": 1, "theory": False, "output": tmp_path / "r.json"}
    first = sweep(grid(**LINK), StopRule(max_bits=100), **options, progress=start_others)
    assert len(refusals) == 3
    assert Results.load(tmp_path / "r.json") == first
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.json", "r.csv", "r.json"]


def scenarios_of(path):
    names = ("family", "num_users", "active", "channel", "channel_settings", "detector", "ebn0_db")
    points = json.loads(path.read_text())["points"]
    return [s for point in points for s in grid(**{name: point[name] for name in names})]


def test_the_first_releases_counts_in_noise_are_extended(tmp_path):
    path = shutil.copy(ROOT / "tests/data/results_1.json", tmp_path / "r.json")
    old = Results.load(path)
    scenarios = scenarios_of(path) + grid(num_users=2)
    new = sweep(scenarios, old.stop, engine=old.engine, workers=1, theory=False, output=path)
    assert new.points[:-1] == old.points
    assert Results.load(path) == new


def test_the_first_releases_counts_in_multipath_open_but_are_never_added_to(tmp_path):
    path = shutil.copy(ROOT / "tests/data/multipath_results_1.json", tmp_path / "r.json")
    stored = path.read_text()
    with pytest.warns(UserWarning, match="multipath may be too high"):
        old = Results.load(path)
    assert old.points[0].counts.errors == json.loads(stored)["points"][0]["errors"]
    for stop in (old.stop, StopRule(max_bits=10**5)):
        with pytest.raises(InputError, match=r"counts in multipath .* older version"):
            sweep(scenarios_of(path), stop, engine=old.engine, workers=1, output=path)
    assert path.read_text() == stored

    old.save(path)  # in today's format, they are still not today's counts
    with pytest.raises(InputError, match="content"):
        sweep(scenarios_of(path), old.stop, engine=old.engine, workers=1, output=path)


def test_flat_fading_keeps_the_first_releases_fingerprint():
    assert grid(active=1, channel="rayleigh")[0].fingerprint() == "08a6b56befa52a7b"
