"""A live receiver that is too slow gives up hard frames, and keeps the samples and the rest."""

import time

import numpy as np
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.cli import main
from gnuradio.mucss.packet import Receiver, Transmitter
from gnuradio.mucss.radio.backlog import Backlog

from support import white_noise
from support.flowgraphs import run, source
from support.radios import CARRIER_HZ, CHIRPS, RATES, device, put_on

pytestmark = pytest.mark.usefixtures("loopback")

PAIRS, SHEDDING = 6, "gives up its hardest frames"


@pytest.fixture(scope="module")
def samples():
    """Good frames, each followed by one whose body is missing."""
    transmitter, bursts = Transmitter(CHIRPS, 3, **RATES, amplitude=0.3), []
    for _ in range(PAIRS):
        bursts += [transmitter.modulate(b"good"), transmitter.modulate(b"hard")]
        bursts[-1][240 * 200 :] = 0
    samples = np.pad(np.concatenate(bursts), 10_000)
    return samples + 0.05 * white_noise(len(samples))


def test_rx_sheds_frames_before_it_drops_samples(samples, tmp_path, monkeypatch, capsys):
    put_on(air := tmp_path / "air", samples)
    add, take, added = Backlog.add, Backlog.take, []

    def add_only_the_air(backlog, new):
        if sum(added) < len(samples):
            add(backlog, new)
            added.append(len(new))

    def take_late(backlog, timeout_s):
        while sum(added) < len(samples):
            time.sleep(0.01)
        return take(backlog, timeout_s)

    # The reader stalls until all the frames wait for it, and they fill 80% of the queue.
    monkeypatch.setattr("gnuradio.mucss.radio.receive.MAX_BACKLOG_SAMPLES", len(samples) * 5 // 4)
    monkeypatch.setattr(Backlog, "add", add_only_the_air)
    monkeypatch.setattr(Backlog, "take", take_late)
    radio = ["--device", device(air), "--frequency", str(CARRIER_HZ)]
    assert main(["rx", *radio, "--trace", "--duration", str(len(samples) / 2e6)]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("good") == PAIRS
    assert printed.err.count(SHEDDING) == 1
    # Once it has caught up, hard frames get all their tries again.
    assert 0 < printed.err.count("ended: bad_crc, shed") < printed.err.count("ended: bad_crc")
    assert "overrun" not in printed.err


@pytest.mark.parametrize("is_live", [True, False])
def test_the_block_sheds_frames_only_behind_a_radio(samples, is_live, tmp_path, monkeypatch, capfd):
    process = Receiver.process
    monkeypatch.setattr("gnuradio.mucss.blocks.packets._QUEUE_S", 0.02)
    monkeypatch.setattr(
        Receiver, "process", lambda self, part: time.sleep(len(part) / 1.8e6) or process(self, part)
    )
    put_on(air := tmp_path / "air", samples)
    radio = mucss.radio_source(device(air), CARRIER_HZ, **RATES) if is_live else source(samples)
    receiver, store = mucss.packet_receiver(CHIRPS, **RATES), blocks.message_debug()
    run(
        [radio, blocks.head(8, len(samples)), receiver],
        messages=[(receiver, "pdus", store, "store")],
    )
    assert (store.num_messages(), receiver.overruns()) == (PAIRS, 0)
    assert capfd.readouterr().err.count(SHEDDING) == is_live
