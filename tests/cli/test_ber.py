import json
import os

import pytest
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
    assert mucss_command(*arguments).stdout == done.stdout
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
assert main("ber --engine direct --ebn0 3 --max-bits 999 --json".split()) == 0
sys.exit(main("ber --json".split()))
"""
    done = run_python("-c", code)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "need GNU Radio" in done.stderr


def test_a_closed_pipe_is_no_error_to_print():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["ber", "--ebn0", "3", "--json", *QUICK]
    done = mucss_command(*arguments, capture_output=False, stdout=writer, stderr=-1)
    os.close(writer)
    assert done.stderr == ""
