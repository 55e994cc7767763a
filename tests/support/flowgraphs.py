"""Small flowgraphs for the block tests."""

import contextlib
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

_SUFFIXES = {np.uint8: "b", np.float32: "f", np.complex64: "c"}


def source(data, tags=(), repeat=False):
    data = np.asarray(data)
    make = getattr(blocks, f"vector_source_{_SUFFIXES[data.dtype.type]}")
    return make(data.ravel().tolist(), repeat, data.shape[1] if data.ndim > 1 else 1, list(tags))


class Sink:
    def __init__(self, dtype, width=1):
        self.block = getattr(blocks, f"vector_sink_{_SUFFIXES[dtype]}")(width)
        self._dtype, self._width = dtype, width

    @property
    def data(self):
        data = np.array(self.block.data(), self._dtype)
        return data.reshape(-1, self._width) if self._width > 1 else data

    def tag_offsets(self, key):
        return [tag.offset for tag in self.block.tags() if str(tag.key) == key]


def tag(offset, key="mark", value=None):
    value = pmt.to_pmt(offset if value is None else value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def post(block, payload, port="pdus"):
    pdu = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))
    block.to_basic_block()._post(pmt.intern(port), pdu)


def wait_until(condition, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def connected(*chains, messages=()):
    flowgraph = gr.top_block()
    for chain in chains:
        flowgraph.connect(*chain)
    for connection in messages:
        flowgraph.msg_connect(*connection)
    return flowgraph


def run(*chains, messages=(), max_items=10_000_000):
    flowgraph = connected(*chains, messages=messages)
    flowgraph.run(max_items)
    return flowgraph


@contextlib.contextmanager
def running(*chains, messages=()):
    flowgraph = connected(*chains, messages=messages)
    flowgraph.start()
    try:
        yield flowgraph
    finally:
        flowgraph.stop()
        flowgraph.wait()


def through(data, *chain, dtype=np.uint8, width=1, tags=(), **options):
    """Runs data through a chain of blocks, and returns the sink at its end."""
    sink = Sink(dtype, width)
    run([source(data, tags), *chain, sink.block], **options)
    return sink
