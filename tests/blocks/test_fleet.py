"""The blocks with frame version 2, and the simulated fleet."""

import json
import os

import numpy as np
import pmt
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.blocks import pdus
from gnuradio.mucss.measurement.frame_counter import LinkCounts
from release.interface import companion, compile_flowgraph
from scipy import stats

from support import ROOT, run_python
from support.flowgraphs import Sink, run

CHIRPS = mucss.ChirpSet()


def pdu(payload, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def frames_from(chain, **options):
    receiver, store = mucss.packet_receiver(CHIRPS, **options), blocks.message_debug()
    run([*chain, receiver], messages=[(receiver, "pdus", store, "store")])
    frames = [pdus.to_frame(store.get_message(n)) for n in range(store.num_messages())]
    return sorted(frames, key=lambda frame: frame.time_s)


def sent(messages, **options):
    transmitter = mucss.packet_transmitter(CHIRPS, address=0xA)
    for message in messages:
        transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
    transmitter.end_stream()
    frames = frames_from([transmitter], **options)
    return frames, [(f.address, f.sequence, f.offset_bytes, f.is_last, f.payload) for f in frames]


def test_pdus_carry_addresses_and_marks_and_can_be_relayed(capfd):
    messages = [
        pdu(b"ab", is_last=False),
        pdu(b"other", address=0xB),
        pdu(b"bad", address=2**24),
        pdu(b"bad", address="4B1A7C"),
        pdu(b"bad", is_last=3),
        pmt.cons(pmt.intern("text"), pmt.intern("cd")),
        pmt.init_u8vector(256, [7] * 256),
    ]
    frames, seen = sent(messages)
    assert seen == [
        (0xA, 0, 0, False, b"ab"),
        (0xB, 0, 0, True, b"other"),
        (0xA, 1, 2, True, b"cd"),
        (0xA, 2, 0, False, b"\7" * 255),
        (0xA, 3, 255, True, b"\7"),
    ]
    assert capfd.readouterr().err.count("skipped") == 3
    assert sent([pdus.to_pdu(frames[n]) for n in (1, 2, 4)], addresses=[0xA])[1] == seen[2::2]


def test_the_probe_counts_by_address():
    transmitter = mucss.packet_transmitter(CHIRPS, address=0xA, prbs_bytes=4, num_frames=3)
    receiver, store = mucss.packet_receiver(CHIRPS), blocks.message_debug()
    anyone, two = (
        mucss.link_probe(CHIRPS),
        mucss.link_probe(CHIRPS, num_frames=3, addresses=[10, 11]),
    )
    messages = [(receiver, "pdus", probe, "pdus") for probe in (anyone, two)]
    run([transmitter, receiver], messages=[*messages, (anyone, "report", store, "store")])
    assert anyone.counts(address=0xA) == anyone.counts() == LinkCounts(good=3, bits=96)
    assert (anyone.addresses(), anyone.totals()["senders"]) == ([0xA], 1)
    assert (two.frame_loss(address=0xB), two.frame_loss()) == (1, 0.5)
    assert pmt.to_python(store.get_message(0))["address"] == 0xA
    with pytest.raises(mucss.InputError, match="00000C is not among"):
        two.counts(address=0xC)


def test_a_fleet_has_the_levels_and_errors_that_it_is_given():
    fleet = mucss.fleet_source(CHIRPS, 8, 60, power_spread_db=6, num_frames=24, seed=1)
    frames = frames_from([fleet, mucss.awgn(CHIRPS, 20, seed=1)])
    assert len(frames) == fleet.num_sent() == 24
    for address in {frame.address for frame in frames}:
        own = [frame for frame in frames if frame.address == address]
        assert address in fleet.addresses()
        assert [frame.sequence for frame in own] == list(range(len(own)))
        assert np.ptp([frame.frequency_offset_hz for frame in own]) < 10
    levels_db, offsets_hz = np.transpose([(f.level_dbfs, f.frequency_offset_hz) for f in frames])
    assert -0.5 < levels_db.min() < levels_db.max() - 2 < 4.5
    assert 25e3 < np.abs(offsets_hz).max() < 50e3


def test_a_fleet_keeps_its_load_and_repeats_with_its_seed():
    sinks = Sink(np.complex64), Sink(np.complex64)
    for sink in sinks:
        run(
            [
                mucss.fleet_source(CHIRPS, 10**4, 400, payload_bytes=0, num_frames=200, seed=2),
                sink.block,
            ]
        )
    assert np.array_equal(sinks[0].data, sinks[1].data)
    # The last start is the sum of 200 exponential waits. Its frame and piece last under 0.06 s.
    low_s, high_s = stats.gamma.interval(1 - 1e-5, 200, scale=1 / 400)
    assert low_s < len(sinks[0].data) / 800e3 < high_s + 0.06


@pytest.mark.parametrize(
    ("settings", "is_valid"),
    [
        ({"user": "None", "address": "0x4B1A7C"}, True),
        ({"frame_version": "2", "address": "0"}, True),
        ({"user": "None"}, False),
        ({"frame_version": "2"}, False),
        ({"frame_version": "1", "address": "5"}, False),
        ({"address": "2**24"}, False),
        ({"address": "5", "fec": "False"}, False),
    ],
)
def test_companion_accepts_what_the_transmitter_does(settings, is_valid):
    flowgraph = companion().make_flow_graph(str(ROOT / "examples/simulated_radios.grc"))
    block = flowgraph.get_block("transmitter_0")
    for name, value in settings.items():
        block.params[name].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    assert block.is_valid() == is_valid
    assert f"address={settings.get('address')}," in block.templates.render("make")


@pytest.mark.slow
def test_the_ground_station_shows_its_counts_and_follows_its_slider(tmp_path):
    program = compile_flowgraph(ROOT / "examples/ground_station.grc", tmp_path)
    program.write_text(program.read_text().replace("seed=None", "seed=1"))
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    runner = ROOT / "tests/support/run_ground_station.py"
    done = run_python(runner, program, tmp_path / "window.png", 20, env=environment)
    assert done.returncode == 0, done.stderr
    shown = json.loads(done.stdout.splitlines()[-1])
    assert shown["sent"] == shown["good"] >= shown["senders"] >= 15
    assert shown["failed"] == shown["missed"] == 0
