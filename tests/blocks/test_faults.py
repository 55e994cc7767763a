import gc
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mucss

from support import random_symbols, run_python, white_noise
from support.flowgraphs import source, tag, through

CHIRPS = mucss.ChirpSet()
NAN = float("nan")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mucss.modulator(CHIRPS, 10), "user must be a whole number from 0 to 9, not 10"),
        (lambda: mucss.modulator("quartic", 0), "must be a ChirpSet"),
        (lambda: mucss.demodulator(CHIRPS, -1), "user"),
        (lambda: mucss.demodulator(CHIRPS, 0, delay=NAN), "delay must"),
        (lambda: mucss.demodulator(CHIRPS, 0, phase=NAN), "phase must"),
        (lambda: mucss.demodulator(CHIRPS, 0, detector="best"), "matched, noncoherent"),
        (lambda: mucss.qs_delay(CHIRPS, NAN), "delay must"),
        (lambda: mucss.qs_delay(CHIRPS, 1e12), "to 209715"),
        (lambda: mucss.qs_delay(CHIRPS, sigma=-0.1), "sigma"),
        (lambda: mucss.qs_delay(CHIRPS, symbols_per_draw=0), "symbols_per_draw"),
        (lambda: mucss.qs_delay(CHIRPS, seed=-1), "seed"),
        (lambda: mucss.qs_delay(CHIRPS).set_delay(NAN), "delay must"),
        (lambda: mucss.awgn(CHIRPS, NAN), "ebn0_db"),
        (lambda: mucss.multiuser_uplink(CHIRPS, 11), "active"),
        (lambda: mucss.multiuser_uplink(CHIRPS, 3, amplitudes=[1, 2]), "each of the 3 users"),
        (lambda: mucss.multiuser_uplink(mucss.ChirpSet("linear", 4096, order=16)), "fewer users"),
        (lambda: mucss.ber_probe(CHIRPS, max_errors=0), "max_errors"),
        (lambda: mucss.ber_probe(CHIRPS, [1]).errors(2), "not among the active"),
        (lambda: mucss.prbs_source(CHIRPS, num_symbols=-5), "num_symbols"),
    ],
)
def test_bad_parameters_are_refused_at_once(make, message):
    with pytest.raises(mucss.InputError, match=message):
        make()


def test_a_byte_that_is_no_symbol_ends_the_run_after_the_good_ones(capfd):
    symbols = random_symbols(5000)
    symbols[3210] = 65
    modulator = mucss.modulator(CHIRPS, 0)
    sink = through(symbols, modulator, mucss.demodulator(CHIRPS, 0))
    np.testing.assert_array_equal(sink.data, symbols[:3210])
    assert "item 3210 holds the byte 65" in str(modulator.error)
    assert capfd.readouterr().err == f"{modulator.alias()}: {modulator.error}\n"


def test_any_exception_in_a_block_ends_an_endless_run(capfd, monkeypatch):
    noise, flowgraph = mucss.awgn(CHIRPS, 10), gr.top_block()
    monkeypatch.setattr(noise._stage, "process", lambda signal: 1 / 0)
    flowgraph.connect(source(white_noise(9), repeat=True), noise, blocks.null_sink(8))
    flowgraph.run()
    assert "division by zero" in capfd.readouterr().err


def test_blocks_with_different_sets_say_so():
    demodulator = mucss.demodulator(mucss.ChirpSet(num_users=5), 0)
    through(random_symbols(9), mucss.modulator(CHIRPS, 0), demodulator)
    assert "80 samples per symbol, but this block's ChirpSet has 40" in str(demodulator.error)


@pytest.mark.parametrize("numbers", [[], [2, 80, 0, 0, 0, 1, 0, 0], [1, 80, 0, 0, NAN, 1, 0, 0]])
def test_a_foreign_link_state_tag_is_an_error(numbers):
    foreign, demodulator = tag(0, "link_state"), mucss.demodulator(CHIRPS, 0)
    foreign.value = pmt.init_f64vector(len(numbers), numbers)
    through(white_noise(800), demodulator, tags=[foreign])
    assert "link_state tag" in str(demodulator.error)


def test_blocks_made_inline_survive_garbage_collection():
    done = run_python(
        "-c",
        """
import gc
from gnuradio import blocks, gr, mucss
chirps, sink, flowgraph = mucss.ChirpSet(), blocks.vector_sink_b(), gr.top_block()
flowgraph.connect(blocks.vector_source_b([1, 0, 1]), mucss.modulator(chirps, 0),
                  mucss.qs_delay(chirps, 0.3), mucss.demodulator(chirps, 0), sink)
mucss.awgn(chirps, 0)
gc.collect()
flowgraph.run()
print(list(sink.data()))
""",
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "[1, 0, 1]\n", "")


def test_blocks_of_a_finished_flowgraph_are_freed():
    noise = mucss.awgn(CHIRPS, 10)
    through(white_noise(10), noise, dtype=np.complex64)
    watcher = weakref.ref(noise)
    del noise
    gc.collect()
    mucss.awgn(CHIRPS, 10)
    assert watcher() is None
