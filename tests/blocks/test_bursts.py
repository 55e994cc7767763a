"""Bursts, tagged streams, and streams that say nothing of their link."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mucss, pdu

from support import random_symbols, white_noise
from support.flowgraphs import Sink, post, run, running, source, tag, through, wait_until

CHIRPS = mucss.ChirpSet()
LENGTHS = [1, 100, 7, 2500]
STARTS = [0, 1, 101, 108]


def length_tags(key="packet_len"):
    return [tag(start, key, length) for start, length in zip(STARTS, LENGTHS, strict=True)]


def lengths_at(sink, key="packet_len"):
    return [(t.offset, pmt.to_long(t.value)) for t in sink.block.tags() if str(t.key) == key]


@pytest.mark.parametrize("key", ["packet_len", "frame_len"])
def test_a_modulator_gives_lengths_in_samples(key):
    modulator = mucss.modulator(CHIRPS, 0, length_tag_key=key)
    tags = [*length_tags(key), tag(5, "other", 9), tag(100, "tx_eob", True)]
    sink = through(random_symbols(sum(LENGTHS)), modulator, dtype=np.complex64, tags=tags)
    assert lengths_at(sink, key) == [(80 * s, 80 * n) for s, n in zip(STARTS, LENGTHS, strict=True)]
    assert lengths_at(sink, "other") == [(400, 9)]
    assert sink.tag_offsets("tx_eob") == [101 * 80 - 1]


def test_with_no_key_lengths_stay_as_they_are():
    modulator = mucss.modulator(CHIRPS, 0, length_tag_key=None)
    sink = through(random_symbols(200), modulator, dtype=np.complex64, tags=length_tags())
    assert [length for _, length in lengths_at(sink)] == LENGTHS


@pytest.mark.parametrize(
    "make_link",
    [
        lambda: [mucss.modulator(CHIRPS, 3), mucss.demodulator(CHIRPS, 3)],
        lambda: [
            mucss.modulator(CHIRPS, 3),
            mucss.qs_delay(CHIRPS, 2.7, sigma=0.1, symbols_per_draw=5, seed=1),
            mucss.awgn(CHIRPS, 30, 1),
            mucss.demodulator(CHIRPS, 3),
        ],
        lambda: [mucss.multiuser_uplink(CHIRPS, [3], delays=0.3), mucss.demodulator(CHIRPS, 3)],
        lambda: [
            mucss.multiuser_uplink(CHIRPS, [3], delays=-0.2),
            mucss.multiuser_demodulator(CHIRPS, [3], detector="joint"),
        ],
    ],
)
def test_a_tagged_stream_becomes_the_same_pdus(make_link):
    symbols, sink = random_symbols(sum(LENGTHS)), Sink(np.uint8)
    # A stock tagged stream block, which passes on only whole bursts with sound tags.
    bursts = blocks.tagged_stream_mux(1, "packet_len")
    run([source(symbols, length_tags()), *make_link(), bursts, sink.block])
    assert lengths_at(sink) == list(zip(STARTS, LENGTHS, strict=True))
    np.testing.assert_array_equal(sink.data, symbols)


@pytest.mark.parametrize("count", [50, 3000])
def test_a_demodulator_that_is_told_nothing_says_so_once(count, capfd):
    start = source(white_noise(80 * count))
    flowgraph = run([start, mucss.demodulator(CHIRPS, 0), blocks.null_sink(1)])
    start.rewind()
    flowgraph.run()
    printed = capfd.readouterr()
    assert (printed.out, printed.err.count("no link_state tags")) == ("", 1)


def test_a_demodulator_with_tags_or_a_parameter_is_silent(capfd):
    through(white_noise(800), mucss.demodulator(CHIRPS, 0, delay=0))
    through(white_noise(800), mucss.multiuser_demodulator(CHIRPS, phases=0), width=10)
    late = blocks.delay(8, 8000)
    through(random_symbols(9), mucss.modulator(CHIRPS, 0), late, mucss.demodulator(CHIRPS, 0))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("detector", ["matched", "noncoherent", "mmse", "joint"])
@pytest.mark.parametrize(
    "make_sender",
    [
        lambda: [mucss.modulator(CHIRPS, 3)],
        lambda: [mucss.modulator(CHIRPS, 3), mucss.qs_delay(CHIRPS, 1.25, 2)],
        lambda: [mucss.multiuser_uplink(CHIRPS, [3], delays=0.25)],
    ],
    ids=["modulator", "qs_delay", "uplink"],
)
def test_each_pdu_comes_out_before_the_next_goes_in(make_sender, detector):
    start = pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    end, pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"), blocks.message_debug()
    link = [
        *make_sender(),
        mucss.awgn(CHIRPS, 30, 1),
        mucss.demodulator(CHIRPS, 3, detector=detector),
    ]
    with running([start, *link, end], messages=[(end, "pdus", pdus, "store")]):
        for count, length in enumerate([100, 1, 7, 300]):
            payload = random_symbols(length, seed=length).tolist()
            post(start, payload)
            wait_until(lambda count=count: pdus.num_messages() > count)
            assert pmt.u8vector_elements(pmt.cdr(pdus.get_message(count))) == payload


class Bursts(gr.sync_block):
    """Gives the rows that are put in `waiting`, with no tags, and never ends."""

    def __init__(self, width):
        super().__init__("bursts", None, [(np.uint8, (width,))])
        self.waiting = []

    def work(self, inputs, outputs):
        if not self.waiting:
            return 0
        rows = self.waiting.pop()
        outputs[0][: len(rows)] = rows
        return len(rows)


@pytest.mark.parametrize("detector", ["matched", "joint"])
def test_untagged_bursts_of_all_users_come_out_as_an_unbroken_stream_would(detector):
    def link():
        demodulator = mucss.multiuser_demodulator(CHIRPS, detector=detector, ebn0_db=3)
        return [
            mucss.multiuser_uplink(CHIRPS, phases=range(10)),
            mucss.awgn(CHIRPS, 3, 1),
            demodulator,
        ]

    symbols, start, sink = random_symbols((150, 10)), Bursts(10), Sink(np.uint8, 10)
    with running([start, *link(), sink.block]):
        for begin, end in [(0, 90), (90, 150)]:
            start.waiting.append(symbols[begin:end])
            wait_until(lambda end=end: len(sink.data) == end)
    np.testing.assert_array_equal(sink.data, through(symbols, *link(), width=10).data)


def test_symbols_that_the_next_burst_overlaps_wait_for_it():
    symbols, start, sink = random_symbols((100, 2)), Bursts(2), Sink(np.uint8, 2)
    uplink = mucss.multiuser_uplink(CHIRPS, 2, delays=[0, 0.25])
    demodulator = mucss.multiuser_demodulator(CHIRPS, 2, detector="joint")
    start.waiting.append(symbols)
    with running([start, uplink, demodulator, sink.block]):
        wait_until(lambda: demodulator.nitems_read(0) == 8000)
        time.sleep(0.6)
    assert 0 < len(sink.data) < 100
