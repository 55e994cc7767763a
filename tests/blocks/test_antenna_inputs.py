"""The packet receiver's inputs, and how a sink keeps them in step."""

import os

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mucss
from gnuradio.mucss.blocks import pdus
from gnuradio.mucss.blocks.sample_sink import SampleSink
from release.interface import compile_flowgraph

from support import ROOT, run_python
from support.flowgraphs import run, source, tag
from support.radios import CHIRPS, RATES, jammed_pair

RATE, LENGTH, NO_GAP = RATES["sample_rate"], 400_000, range(0)


class Collector(SampleSink):
    def __init__(self):
        super().__init__(RATE, 2)
        self.pieces, self.gaps, self.has_ended = [], [], False

    def _receive(self, samples):
        self.pieces.append(samples)

    def _overrun(self, lost):
        self.gaps.append(lost)

    def _set_time(self, time_ns):
        pass

    def _end(self):
        self.has_ended = True


def radio(samples, gap=NO_GAP, keeps_time=True):
    """A source that loses the samples in `gap`, and tags as gr-soapy does."""
    tags = []
    for offset, place in {0: 0, gap.start: gap.stop}.items():
        tags += [tag(offset, "rx_rate", RATE), tag(offset, "rx_freq", 1e9)]
        if keeps_time:
            time = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(place / RATE))
            tags.append(
                gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), time, pmt.PMT_F))
            )
    return source(np.delete(samples, gap).astype(np.complex64), tags)


def collect(*sources, max_items=10**7):
    sink = Collector()
    run(*([each, (sink, port)] for port, each in enumerate(sources)), max_items=max_items)
    assert sink.has_ended
    return np.hstack(sink.pieces).real, sink.gaps


@pytest.mark.parametrize(
    ("gaps", "lost", "max_items"),
    [
        ([NO_GAP, range(1000, 301_000)], [300_000], 10**7),  # longer than a buffer
        ([range(50, 90), NO_GAP], [40], 999),
        ([range(50, 90), range(50, 90)], [40], 10**7),
        ([range(50, 90), range(70, 200)], [150], 10**7),
    ],
)
def test_what_one_input_loses_is_dropped_from_both(gaps, lost, max_items):
    places = np.arange(LENGTH)
    received, told = collect(*(radio(places, gap) for gap in gaps), max_items=max_items)
    np.testing.assert_array_equal(received, [np.delete(places, [*gaps[0], *gaps[1]])] * 2)
    assert told == lost


@pytest.mark.parametrize("lengths", [(LENGTH, 1000), (1, LENGTH)])
def test_the_shorter_input_ends_the_stream(lengths):
    received, _ = collect(*(radio(np.arange(length)) for length in lengths))
    np.testing.assert_array_equal(received, [np.arange(min(lengths))] * 2)


def test_an_input_with_a_gap_of_unknown_length_is_left_out_unless_all_have_it(capfd):
    places, gap = np.arange(1000), range(50, 90)
    received, told = collect(radio(places, gap, False), radio(places, gap, False))
    np.testing.assert_array_equal(received, [np.delete(places, gap)] * 2)
    assert (told, capfd.readouterr().err) == ([None], "")
    received, told = collect(radio(places, gap, False), radio(places, keeps_time=False))
    np.testing.assert_array_equal(received, [places[:960] * (places[:960] < 50), places[:960]])
    assert capfd.readouterr().err.count("input 0 lost samples") == 1


def test_the_receiver_still_nulls_a_jammer_after_an_overrun_on_one_input():
    first, second = jammed_pair([60_000, 300_000], [b"before", b"after"])
    receiver, store = mucss.packet_receiver(CHIRPS, antennas=2, **RATES), blocks.message_debug()
    run(
        [radio(first), (receiver, 0)],
        [radio(second, range(200_000, 212_345)), (receiver, 1)],
        messages=[(receiver, "pdus", store, "store")],
    )
    frames = [pdus.to_frame(store.get_message(index)) for index in range(store.num_messages())]
    assert [frame.payload for frame in frames] == [b"before", b"after"]
    assert [frame.time_s for frame in frames] == pytest.approx([0.03, 0.15], abs=1e-5)
    assert [len(frame.antenna_phases_deg) for frame in frames] == [2, 2]
    assert (receiver.overruns(), receiver.samples_lost()) == (1, 12_345)


@pytest.mark.slow
def test_the_examples_frames_arrive_only_while_both_antennas_are_on(tmp_path):
    program = compile_flowgraph(ROOT / "examples/two_antennas.grc", tmp_path)
    text = program.read_text()
    for seed in range(text.count("seed=None")):
        text = text.replace("seed=None", f"seed={seed}", 1)
    program.write_text(text)
    environment = {**os.environ, "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    runner = ROOT / "tests/support/run_two_antennas.py"
    done = run_python(runner, program, tmp_path / "window.png", env=environment)
    assert done.returncode == 0, done.stderr
    both, one, both_again = map(int, done.stdout.split()[-3:])
    assert one == 0
    assert min(both, both_again) >= 5  # of 20 on average; fewer come once in 50,000 times
