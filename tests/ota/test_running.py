"""`ota run` through GNU Radio's real Soapy blocks, with the traits of real drivers."""

import json
import time

import numpy as np
import pytest
from gnuradio.mucss import InputError, sim
from gnuradio.mucss.cli import main
from gnuradio.mucss.radio import Radio, check_full_duplex, transmitting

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
def test_radios_that_cannot_do_it_are_refused(run, tmp_path, monkeypatch, sender, receiver, cause):
    monkeypatch.setattr("gnuradio.mucss.radio.device._HALF_DUPLEX_DRIVERS", {"mucss_loopback"})
    assert cause in run({"profile": sender}, {"profile": receiver}, status=2).err
    assert not (tmp_path / "air").exists()


def test_two_half_duplex_radios_must_be_told_apart():
    for receiver in ("driver=hackrf", " driver = hackrf", "serial=1,driver=hackrf"):
        with pytest.raises(InputError, match="half duplex"):
            check_full_duplex("driver=hackrf,serial=1", receiver)
    for receiver in ("driver=hackrf,serial=2", "driver=rtlsdr", "uhd"):
        check_full_duplex("driver=hackrf,serial=1", receiver)
    check_full_duplex("driver=plutosdr", "driver=plutosdr")


def test_a_gapless_stream_has_no_zeros_where_its_sender_was_slow(tmp_path):
    radio = Radio(device(tmp_path / "air"), transmit=True)
    with transmitting(radio, radio.set_sample_rate(2e6, 2e6), gapless=True) as send:
        for _ in range(3):
            send(np.full(1000, 0.5, np.complex64))
            time.sleep(0.15)
    loud = np.flatnonzero(np.fromfile(tmp_path / "air", np.complex64))
    assert (len(loud), np.ptp(loud)) == (3000, 2999)
