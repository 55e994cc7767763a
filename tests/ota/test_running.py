"""`ota run` through GNU Radio's real Soapy blocks, with the traits of real drivers."""

import json

import pytest
from gnuradio.mucss import sim
from gnuradio.mucss.cli import main

from support.cable import assert_same_errors
from support.radios import device

pytestmark = pytest.mark.usefixtures("loopback")

SWEEP = "--family quartic --ebn0 4,10 --max-bits 15000 --seed 1 --workers 1 --frequency 433.92M"


@pytest.fixture
def run(tmp_path, capsys):
    def run(sender, receiver, status=0, air="air"):
        radios = ["--tx-device", device(tmp_path / "air", **sender)]
        radios += ["--rx-device", device(tmp_path / air, **receiver)]
        assert main(["ota", "run", *SWEEP.split(), *radios, "--json"]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("sender", "receiver"),
    [
        ("hackrf", "rtlsdr"),
        ("pluto", "pluto"),
        pytest.param("lime", "lime", marks=pytest.mark.slow),
        pytest.param("pluto", "hackrf", marks=pytest.mark.slow),
    ],
)
def test_two_radios_or_a_full_duplex_one_give_the_simulators_counts(run, sender, receiver):
    printed = run({"profile": sender}, {"profile": receiver})
    scenarios = sim.grid(ebn0_db=[4, 10])
    simulated = sim.sweep(scenarios, sim.StopRule(max_bits=15000), seed=1, workers=1, theory=False)
    assert_same_errors(json.loads(printed.out)["points"], simulated.records())
    assert "warning" not in printed.err


def test_an_overrun_that_the_driver_hides_is_left_out(run):
    printed = run({"profile": "pluto"}, {"profile": "pluto", "overrun_at": 400_000, "lose": 999})
    assert 0 < json.loads(printed.out)["radios"]["received_share"] < 1
    assert "was lost, and is left out" in printed.err


@pytest.mark.slow
def test_it_gives_up_when_nothing_arrives(run, tmp_path):
    (tmp_path / "elsewhere.closed").touch()
    assert "no whole block" in run({}, {}, status=2, air="elsewhere").err


@pytest.mark.slow
def test_a_sender_that_fails_ends_the_run(run):
    assert "the device has" in run({"broken": 1}, {}, status=2).err


@pytest.mark.parametrize(
    ("sender", "receiver", "cause"),
    [("hackrf", "hackrf", "half duplex"), ("rtlsdr", "hackrf", "cannot be opened")],
)
def test_radios_that_cannot_do_it_are_refused(run, tmp_path, sender, receiver, cause):
    assert cause in run({"profile": sender}, {"profile": receiver}, status=2).err
    assert not (tmp_path / "air").exists()
