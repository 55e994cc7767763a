"""Bursts, tagged streams, and streams that say nothing of their link."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, mucss

from support import random_symbols, white_noise
from support.flowgraphs import Sink, run, source, tag, through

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
