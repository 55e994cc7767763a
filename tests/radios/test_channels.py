"""A radio's several receive channels."""

import json

import numpy as np
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.blocks import pdus
from gnuradio.mucss.cli import main

from support import white_noise
from support.flowgraphs import Sink, run
from support.radios import CARRIER_HZ, CHIRPS, RATES, bursts_at, device, jammed_pair, put_on
from support.usrp import OPENING_NS, Burst, S

pytestmark = pytest.mark.usefixtures("loopback")

DC_SPIKE = 0.2 - 0.15j


@pytest.fixture
def air(tmp_path):
    return tmp_path / "air"


@pytest.mark.parametrize(("profile", "antenna"), [("dual", None), ("lime2", "LNAW")])
def test_the_source_sets_up_every_channel(air, profile, antenna):
    put_on(air, sent := white_noise(2000).reshape(2, -1) / 8)
    settings = {"offset_hz": 300e3, "antenna": antenna, "channels": 2}
    source = mucss.radio_source(device(air, profile=profile), CARRIER_HZ, 2e6, **settings)
    sinks = [Sink(np.complex64), Sink(np.complex64)]
    run(*([(source, port), blocks.head(8, 1000), sinks[port].block] for port in range(2)))
    np.testing.assert_allclose([sink.data - DC_SPIKE for sink in sinks], sent, atol=1e-3)


def test_rx_nulls_a_jammer_across_an_overrun_and_records_both_channels(air, tmp_path, capsys):
    put_on(air, jammed_pair([60_000, 400_000], [b"before", b"after"]))
    name = device(air, profile="dual", overrun_at=200_000, lose=123_457)
    radio = ["--device", name, "--frequency", str(CARRIER_HZ), "--channels", "2"]
    record = str(tmp_path / "heard.sigmf")
    for source in [*radio, "--duration", "0.25", "--record", record], [record]:
        assert main(["rx", "--json", *source]) == 0
        printed = capsys.readouterr()
        times_s = [json.loads(line)["time_s"] for line in printed.out.splitlines()]
        assert times_s == pytest.approx([0.03, 0.2], abs=1e-5)
        assert "lost 123457 samples" in printed.err


def test_rx_refuses_more_channels_than_the_device_has(air, refusal):
    radio = ["--device", device(air, profile="rtlsdr"), "--frequency", CARRIER_HZ]
    assert "cannot be opened with 2 channels" in refusal("rx", *radio, "--channels", 2)


@pytest.mark.parametrize(("profile", "has"), [("pluto", 1), ("lime2", 2)])
def test_more_channels_than_the_device_has_are_refused(air, profile, has):
    with pytest.raises(mucss.InputError, match=rf"with {has + 1} channels: .*Only +{has} chan"):
        mucss.radio_source(device(air, profile=profile), CARRIER_HZ, 2e6, channels=has + 1)


def test_more_channels_than_a_usrp_has_are_refused(lab):
    with pytest.raises(mucss.InputError, match=r"with 3 channels: .*channel 2 out of range"):
        mucss.radio_source(lab.add(channels=2).name, CARRIER_HZ, 2e6, channels=3)


def test_a_usrps_channels_give_a_frame_its_time_and_phases(lab):
    usrp, start_ns = lab.add(channels=2), OPENING_NS + 100 * S
    burst = bursts_at([0], [b"hello"])
    lab.bursts.append(Burst(usrp, start_ns, 2e6, CARRIER_HZ - 300e3, [burst]))
    usrp.hears = [(start_ns - S // 50, 200_000)]
    settings = {"offset_hz": 300e3, "time_source": "gpsdo", "channels": 2}
    source = mucss.radio_source(usrp.name, CARRIER_HZ, 2e6, **settings)
    receiver, store = mucss.packet_receiver(CHIRPS, antennas=2, **RATES), blocks.message_debug()
    chains = ([(source, port), (receiver, port)] for port in range(2))
    run(*chains, messages=[(receiver, "pdus", store, "store")])
    frame = pdus.to_frame(store.get_message(0))
    assert abs(frame.absolute_time_ns - start_ns) < 1000
    assert frame.antenna_phases_deg == pytest.approx((0, 90), abs=3)
