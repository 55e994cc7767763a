"""Clock and time sources, against stand-ins that keep true time."""

import pytest
from gnuradio import mucss
from gnuradio.mucss.cli import main

from support import usrp as stand_in
from support.radios import CARRIER_HZ, device
from support.usrp import S


def error_ns(usrp):
    now_ns = usrp.lab.now_ns()
    return usrp.own_ns(now_ns) - now_ns


def test_the_stand_ins_have_only_methods_that_gr_uhd_has():
    for kind, real in zip((stand_in.Sink, stand_in.Source), stand_in.REAL_CLASSES, strict=True):
        names = {name for name in [*vars(kind), *vars(kind.__base__)] if name[0] != "_"}
        assert len(names) > 15
        assert names <= set(dir(real))


@pytest.mark.parametrize("make", [mucss.radio_source, mucss.radio_sink])
@pytest.mark.parametrize(
    ("source", "computer_error_s"), [("GPSDO", -4321.5), ("external", 0.3), ("external", -0.3)]
)
@pytest.mark.parametrize("phase_s", [0.05, 0.5, 0.99])
def test_the_clock_is_set_to_utc(lab, make, source, computer_error_s, phase_s):
    usrp = lab.add(pulse_delay_ns=40)
    lab.computer_error_ns = round(computer_error_s * S)
    lab.skip_to(stand_in.OPENING_NS + round((1 + phase_s) * S))
    make(usrp.name, CARRIER_HZ, 2e6, time_source=source)
    lab.skip_to(lab.now_ns() + 3600 * S)
    assert error_ns(usrp) == -40


def test_a_clock_that_is_right_is_not_set_again(lab):
    usrp = lab.add()
    for make in (mucss.radio_source, mucss.radio_sink):
        make(usrp.name, CARRIER_HZ, 2e6, time_source="gpsdo")
    assert (usrp.settings, error_ns(usrp)) == (1, 0)


def test_a_pulse_without_a_reference_sets_the_time_and_warns_of_drift(lab, capsys):
    usrp = lab.add(connected=("external",))
    mucss.radio_source(usrp.name, CARRIER_HZ, 2e6, clock_source="internal", time_source="external")
    assert 0 < error_ns(usrp) < 5000
    assert "drifts" in capsys.readouterr().err


def test_a_reference_alone_leaves_the_time_and_the_plain_sink(lab):
    usrp = lab.add()
    sink = mucss.radio_sink(usrp.name, CARRIER_HZ, 2e6, clock_source="external", time_source="")
    assert (sink, usrp.is_locked, usrp.settings) == (lab.blocks[0], True, 0)


def test_the_internal_time_source_is_the_computer(lab):
    usrp = lab.add()
    mucss.radio_source(usrp.name, CARRIER_HZ, 2e6, time_source="internal")
    assert error_ns(usrp) == pytest.approx(lab.computer_error_ns, abs=S // 25)


@pytest.mark.parametrize(
    ("traits", "flags", "message"),
    [
        ({"sources": ("internal", "external")}, "", "has the clock sources internal, external,"),
        ({"connected": ("gpsdo",)}, "", "in 30 s the USRP has not locked to GPS"),
        ({"connected": ()}, "--time-source external", "not locked to its external 10 MHz"),
        ({"connected": ("gpsdo",)}, "--time-source external --clock-source gpsdo", "no pulse"),
        ({"pulse_delay_ns": S // 2}, "--time-source external", "which second it marks"),
        ({}, "--time-source gps", "did you mean 'gpsdo'"),
    ],
)
@pytest.mark.parametrize("command", ["rx", "tx --user 0 --prbs"])
def test_a_source_that_fails_is_refused(lab, capsys, command, traits, flags, message):
    radio = f"--device {lab.add(**traits).name} --frequency 433M --time-source gpsdo"
    assert main(f"{command} {radio} {flags}".split()) == 2
    assert message in capsys.readouterr().err
    assert not lab.bursts


@pytest.mark.usefixtures("loopback")
@pytest.mark.parametrize(
    "flags", ["--start-time +1", "--slot 0.1", "--time-source gpsdo", "--clock-source external"]
)
def test_a_soapy_device_is_refused_with_the_reason(tmp_path, capsys, flags):
    radio = f"--device {device(tmp_path / 'air', profile='lime')} --frequency 433M"
    assert main(f"tx --user 0 --prbs {radio} {flags}".split()) == 2
    assert "Soapy blocks neither pass a burst's time" in capsys.readouterr().err
    assert not (tmp_path / "air").exists()


def test_a_source_needs_a_device(refusal):
    line = "tx --user 0 --prbs --frames 1 --output a.cf32 --time-source gpsdo"
    assert "--time-source needs --device" in refusal(*line.split())
