"""Settings that a researcher sweeps, and that results must name rightly."""

import csv
import itertools
import json

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError, channel_model, theory
from gnuradio.mucss.channel.air_ground.model import Ground
from gnuradio.mucss.cli import main
from gnuradio.mucss.sim import Results, Scenario, StopRule, grid, measure, sweep
from gnuradio.mucss.sim.labels import describe, describe_common, show, varying_settings
from scipy import stats

from support import standard_error


def quick(scenarios, **options):
    return sweep(scenarios, StopRule(max_bits=20), seed=1, workers=1, theory=False, **options)


def curves(records):
    """Each curve's label, and its levels."""
    names = [name for name in varying_settings(records) if name != "ebn0_db"]
    labels = [describe(record, names) for record in records]
    return {
        label: [r["ebn0_db"] for r, own in zip(records, labels, strict=True) if own == label]
        for label in labels
    }


def test_channel_files_with_one_name_are_told_apart_by_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, k_factor_db in [("a", 0), ("b", 20)]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "model.toml").write_text(f"k_factor_db = {k_factor_db}")
    scenarios = grid(active=1, channel=["a/model.toml", "b/model.toml"], ebn0_db=[4, 8])
    quick(scenarios, output="r.json")
    assert curves(Results.load("r.json").records()) == {
        "a/model.toml": [4, 8],
        "b/model.toml": [4, 8],
    }


def test_models_with_one_name_are_told_apart_by_what_differs():
    models = [channel_model("ricean", k_factor_db=k) for k in (3, 9)]
    records = quick(grid(active=1, channel=models, ebn0_db=[4, 8])).records()
    assert curves(records) == {"K factor 3 dB": [4, 8], "K factor 9 dB": [4, 8]}


def test_two_lambdas_are_two_curves_even_from_two_sweeps_with_no_level_in_common():
    laws = [lambda u, m, n: m * u, lambda u, m, n: m * u * u]
    assert curves(quick(grid(family=laws, ebn0_db=[4, 8])).records()) == {
        "#1": [4, 8],
        "#2": [4, 8],
    }
    apart = [quick(grid(family=law, ebn0_db=[n, n + 4])).records() for n, law in enumerate(laws)]
    assert list(curves(apart[0] + apart[1]).values()) == [[0, 4], [1, 5]]


def test_what_follows_from_other_settings_makes_no_curves_and_no_labels():
    records = quick(grid(family=["linear", "quartic"], num_users=[2, 4])).records()
    assert varying_settings(records) == ["family", "num_users"]


def test_a_title_names_every_shared_setting_that_is_not_a_default():
    settings = {"range_m": 20e3, "path_loss": True}
    scenarios = grid(
        active=2, powers_db=[0, 7], channel=["awgn", "cleveland"], channel_settings=settings
    )
    assert describe_common([scenario.settings() for scenario in scenarios]) == (
        "quartic, N = 10, M = 2, K = 2, σ = 0.1T, powers 0 7 dB, range 20000 m, path loss, "
        "matched, Eb/N0 = 12 dB"
    )


def test_long_lists_that_differ_never_read_alike():
    assert show(list(range(0, 360, 36))) == "0 36 … 324"
    assert len({show([0] * place + [1] + [0] * (19 - place)) for place in range(20)}) == 20


def test_the_csv_holds_every_item_and_digit_and_a_ground_can_be_saved(tmp_path):
    ground = Ground(permittivity=15, conductivity_s_per_m=0.005)
    settings = {"heading_deg": range(0, 360, 36), "range_m": 12345.678, "ground": ground}
    results = quick(
        grid(channel="cleveland", channel_settings=settings), output=tmp_path / "r.json"
    )
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert row["heading_deg"] == "0 36 72 108 144 180 216 252 288 324"
    assert f"heading_deg={row['heading_deg']} range_m=12345.678 ground=(" in row["channel_settings"]
    assert Results.load(tmp_path / "r.json") == results


def test_fast_fading_gets_no_slow_fading_theory():
    scenarios = grid(active=1, channel="rayleigh", channel_sweep={"speed_m_per_s": [10, 300]})
    slow, fast = sweep(scenarios, StopRule(max_bits=20), workers=1).points
    assert (slow.theory, fast.theory) == (pytest.approx(0.0288, rel=0.01), None)
    with pytest.raises(InputError, match="as fast as 5064 Hz"):
        sweep(scenarios, engine="theory", workers=1)


def test_the_command_sweeps_channel_settings_over_the_channels_that_have_them(capsys, tmp_path):
    (tmp_path / "s.toml").write_text('[channel_sweep]\nspeed_m_per_s = "1:1:2"')
    line = f"ber {tmp_path}/s.toml --family linear --active 1 --channel awgn,ricean --ebn0 10"
    assert main(f"{line} --sweep k-factor=0,9 --engine theory --workers 1 --json".split()) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    assert [(p["speed_m_per_s"], p["k_factor_db"]) for p in points] == [
        (None, None),
        *itertools.product([1, 2], [0, 9]),
    ]
    assert points[2]["ber"] == pytest.approx(theory.single_user_ber(10, k_factor_db=9))


def test_the_delay_spread_flag_scales_a_normalised_profile(capsys):
    line = "ber --family linear --active 1 --channel tdl_a --ebn0 10 --engine direct --max-bits 9"
    assert main(f"{line} --delay-spread 300 --workers 1 --json".split()) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    expected = Scenario(
        family="linear", active=1, channel=channel_model("tdl_a", delay_spread_ns=300)
    )
    assert point["fingerprint"] == expected.fingerprint()


def test_the_near_far_ratio_raises_all_but_the_counted_user():
    link = {"num_users": 3, "delays": [0, 0.2, 0.1], "ebn0_db": 8, "user": 1}
    point = measure(Scenario(**link, near_far_db=6), StopRule(max_bits=4e4, min_errors=1e9), seed=1)
    amplitudes = 10 ** (np.array([6, 0, 6]) / 20)
    expected = theory.ber(ChirpSet(num_users=3), 1, link["delays"], 8, amplitudes=amplitudes)
    assert abs(point.ber - expected) < 0.05 * expected + 4 * standard_error(point.counts)
    assert Scenario(active=[4, 7], near_far_db=3).settings()["user"] == 4


@pytest.mark.parametrize("engine", ["direct", "flowgraph"])
def test_every_users_counts_are_those_of_a_run_for_that_user(engine, tmp_path):
    link = {"active": [1, 4, 5], "powers_db": [0, 3, -3], "ebn0_db": 6}
    stop = StopRule(min_errors=1e9, max_bits=3000)
    options = {"engine": engine, "seed": 1, "workers": 1, "output": tmp_path / "r.json"}
    results = sweep([Scenario(**link, each_user=True)], stop, **options)
    assert results.points[0].users == {
        user: measure(Scenario(**link, user=user), StopRule(max_bits=1000), seed=1).counts
        for user in link["active"]
    }
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [(r["user"], r["bits"]) for r in rows] == [("", "3000"), *((u, "1000") for u in "145")]


def test_a_tone_costs_what_its_correlation_with_the_chirps_says():
    """The tone shifts the decision variable by its projection on the two symbols' difference."""
    scenario = Scenario(active=1, sigma=0, ebn0_db=10, interferer="tone", interferer_db=12)
    stop = StopRule(min_errors=1e9, max_bits=2e5)
    point = measure(scenario, stop, seed=1)
    zero, one = scenario.chirps.waveforms([0])[0]
    tones = np.exp(2j * np.pi * np.outer(np.linspace(-20, 20, 801), np.arange(80) / 80))
    shifts = 10 ** (12 / 20) * np.abs(tones @ (one - zero).conj()) / 80
    margins = 1 + np.outer(shifts, np.cos(np.linspace(0, np.pi, 50, endpoint=False) + np.pi / 100))
    expected = stats.norm.sf(margins * np.sqrt(10)).mean()
    assert abs(point.ber - expected) < 4 * standard_error(point.counts)
    short = StopRule(max_bits=3000)
    assert (
        measure(scenario, short, "flowgraph", 1).counts == measure(scenario, short, seed=1).counts
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"powers_db": [0, [0, 10]]}, "each of the 10 users, not 2"),
        ({"delays": [[0, [1, 2]]]}, "flat list"),
        ({"ebn0_db": range(10**30)}, "limit is 10000"),
        ({"delays": range(10**12)}, "more than 65536"),
        ({"channel": "ricean", "channel_sweep": {"range_m": range(10**9)}}, "limit is 10000"),
        ({"channel": "ricean", "channel_sweep": {"range": [1]}}, "did you mean 'range_m'"),
        ({"channel": "ricean", "channel_settings": {"range_m": [1, [2, 3]]}}, "range_m must be"),
        ({"channel": "ricean", "channel_settings": {"k_factor_db": [0, 9]}}, "to sweep it"),
        ({"channel": "ricean", "channel_settings": {"count": 1}}, "unknown key"),
        ({"channel": "ricean", "channel_settings": {"taps": [[1, [2]]]}}, "must be a table"),
        ({"constants": {"order": 4}}, "setting of its own"),
    ],
)
def test_a_bad_grid_is_refused_before_it_is_built(settings, message):
    with pytest.raises(InputError, match=message):
        grid(**settings)


def test_an_endless_sweep_is_refused():
    with pytest.raises(InputError, match="limit is 10000"):
        sweep(itertools.repeat(Scenario()))
