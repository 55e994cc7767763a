import json
import os
import signal

import pytest
from gnuradio.mucss.cli import main
from gnuradio.mucss.sim import Results
from matplotlib import image

from support import mucss_command, run_python

QUICK = ["--max-bits", "3e4", "--seed", "1"]


def test_json_is_alone_on_standard_output_and_repeats(tmp_path):
    arguments = ["ber", "--family", "linear,quartic", "--ebn0", "-2:4:2", "--json", *QUICK]
    done = mucss_command(*arguments, cwd=tmp_path)
    points = json.loads(done.stdout)["points"]
    assert [(p["family"], p["ebn0_db"]) for p in points] == [
        (family, level) for family in ("linear", "quartic") for level in (-2, 2)
    ]
    for point in points:
        assert point["ci_low"] < point["ber"] == point["errors"] / 30_000 < point["ci_high"]
        assert point["theory"] == pytest.approx(
            point["ber"], abs=2 * (point["ci_high"] - point["ber"])
        )
    assert mucss_command(*arguments, "--workers", 1).stdout == done.stdout
    assert list(tmp_path.iterdir()) == []


def test_by_default_it_compares_three_families_in_a_table_and_a_plot(tmp_path):
    done = mucss_command("ber", "--ebn0", "12", *QUICK, cwd=tmp_path)
    for expected in ("linear", "4.47e-02", "sinusoidal", "3.01e-02", "quartic", "7.16e-03"):
        assert expected in done.stdout
    assert image.imread(tmp_path / "ber.png").std() > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--family cubic", "'cubic'"),
        ("--users 0", "from 1 to 4096, not 0"),
        ("--users 2.5", "not a whole number"),
        ("--active 11", "from 1 to 10, not 11"),
        ("--sigma -0.1", "not -0.1"),
        ("--sigma nan", "'nan'"),
        ("--ebn0 0:16", "start:step:stop"),
        ("--ebn0 0:0:16", "step does not lead"),
        ("--ebn0 0:1e-9:16", "more than 10000"),
        ("--engine warp", "'warp'"),
        ("--max-bits 0", "max_bits"),
        ("--seed -1", "seed"),
        ("--plot ber.gif", ".png, .svg or .pdf"),
        ("--plot missing/ber.png", "no folder missing"),
        ("--workers 0", "workers must be"),
        ("--delays 0,1", "each of the 10 users, not 2"),
        ("--engine theory --detector joint --workers 1", "no multiuser theory"),
        ("--ebn0 0:0.01:90 --sigma 0:0.1:1", "limit is 10000"),
        ("--output results.txt", ".json or .csv"),
        ("--frobnicate", "--frobnicate"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, refusal):
    assert message in refusal("ber", *arguments.split())


def test_without_gnu_radio_only_blocks_are_missing():
    code = """
import sys
sys.modules["gnuradio.gr"] = None
from gnuradio import mucss
from gnuradio.mucss.cli import main
assert mucss.theory.mean_ber(mucss.ChirpSet(), 0.1, 12) > 0
assert main("ber --engine direct --ebn0 3 --max-bits 999 --json --workers 1".split()) == 0
sys.exit(main("ber --json --workers 1".split()))
"""
    done = run_python("-c", code)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "need GNU Radio" in done.stderr
    assert "--engine direct" in done.stderr


def test_a_closed_pipe_is_no_error_to_print():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["ber", "--ebn0", "3", "--json", *QUICK, "--workers", "1"]
    done = mucss_command(*arguments, capture_output=False, stdout=writer, stderr=-1)
    os.close(writer)
    assert done.stderr == ""


SCENARIO = """
version = 1
family = "quartic"
num_users = 4
channel = ["awgn", "echo.csv"]
ebn0_db = "4:4:8"
powers_db = [0, 3, 0, 0]
engine = "direct"
seed = 5

[stop]
max_bits = 4000
"""


def test_a_scenario_file_with_a_flag_on_top(tmp_path, capsys):
    (tmp_path / "echo.csv").write_text("delay_ns,power_db\n0,0\n")
    (tmp_path / "s.toml").write_text(SCENARIO, encoding="utf-16", newline="\r\n")
    assert (
        main(["ber", f"{tmp_path}/s.toml", "--max-bits", "8000", "--json", "--workers", "1"]) == 0
    )
    results = json.loads(capsys.readouterr().out)
    assert (results["engine"], results["seed"]) == ("direct", 5)
    assert [
        (p["channel"], p["ebn0_db"], p["bits"], p["powers_db"][1]) for p in results["points"]
    ] == [(channel, level, 8000, 3) for channel in ("awgn", "echo") for level in (4, 8)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sigmma = 0.1", "'sigmma'; did you mean 'sigma'"),
        ("users = 5", "did you mean 'num_users'"),
        ("max_bits = 5", "[stop]"),
        ("[stop]\nmax_bit = 5", "did you mean 'max_bits'"),
        ("stop = 5", "stop: must be a table"),
        ('detector = "jiont"', "did you mean 'joint'"),
        ('ebn0_db = "0:16"', "ebn0_db: '0:16' is no range"),
        ("sigma = []", "sigma is an empty list"),
        ("sigma = [[1]]", "sigma must be a number"),
        ("family = 3", "family must be"),
        ("constants = 3", "constants must be a table"),
        ("[channel_settings]\nrange_m = 5", "needs a channel"),
        ('channel = "ricean"\n[channel_settings]\nrange = 5', "did you mean 'range_m'"),
        ("version = 2", "newer gr-mucss"),
        ("sigma = 0,1", "line 1"),
    ],
)
def test_a_bad_scenario_file_names_the_key(text, message, refusal, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    printed = refusal("ber", "s.toml")
    assert "s.toml: " in printed
    assert message in printed


SIGNAL_AFTER_THE_FIRST_SAVE = """
import os, sys
from gnuradio.mucss.cli import main
from gnuradio.mucss.sim import Results

def save_and_signal(results, path, save=Results.save):
    Results.save = save
    results.save(path)
    os.killpg(0, int(sys.argv[1]))  # the workers too, as a terminal does

Results.save = save_and_signal
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_after(ending, tmp_path, capsys):
    line = "ber --family linear --ebn0 6,9 --engine direct --min-errors 1e9 --max-bits 3e6"
    words, path = [*line.split(), "--seed", "2", "--json"], tmp_path / "r.json"
    driver = ["-c", SIGNAL_AFTER_THE_FIRST_SAVE, int(ending)]
    ended = run_python(*driver, *words, "--output", path, start_new_session=True)
    assert ended.returncode == (130 if ending == signal.SIGINT else -ending)
    assert "Traceback" not in ended.stderr
    assert not any(point.stopped_by for point in Results.load(path).points)
    assert main([*words, "--output", str(path), "--workers", "1"]) == 0
    resumed = capsys.readouterr().out
    assert main([*words, "--workers", "1"]) == 0
    assert resumed == capsys.readouterr().out == path.read_text()
