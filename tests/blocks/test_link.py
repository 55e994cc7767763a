import threading
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, mucss

from support import random_symbols, white_noise
from support.flowgraphs import Sink, run, source, tag, through

CHIRPS = mucss.ChirpSet()


@pytest.mark.parametrize("delay", [0, 0.25, 0.33333, 3.7, -0.3])
@pytest.mark.parametrize("count", [1, 5000])
def test_every_symbol_comes_back(delay, count):
    symbols = random_symbols(count)
    link = mucss.modulator(CHIRPS, 3), mucss.qs_delay(CHIRPS, delay, 1.0)
    sink = through(symbols, *link, mucss.demodulator(CHIRPS, 3, delay=delay, phase=1.0))
    np.testing.assert_array_equal(sink.data, symbols)


@pytest.mark.parametrize("max_items", [1, 7, 10_000])
def test_the_same_seed_gives_the_same_bits_under_any_scheduling(max_items):
    def decisions(seed, **options):
        link = [
            mucss.multiuser_uplink(CHIRPS, 4, sigma=0.2, symbols_per_draw=5, seed=seed),
            mucss.qs_delay(CHIRPS, sigma=0.05, symbols_per_draw=11, seed=seed),
            mucss.awgn(CHIRPS, 0, seed),
            mucss.multiuser_demodulator(CHIRPS, 4),
        ]
        return through(random_symbols((40, 4)), *link, width=4, **options).data

    np.testing.assert_array_equal(decisions(1, max_items=max_items), decisions(1))
    assert (decisions(1) != decisions(2)).any()


def test_users_wired_one_by_one_follow_their_own_tags():
    users, adder, chains = [0, 3, 7], blocks.add_cc(), []
    sinks = [Sink(np.uint8) for _ in users]
    for port, (user, sink) in enumerate(zip(users, sinks, strict=True)):
        delay = mucss.qs_delay(CHIRPS, sigma=0.03, symbols_per_draw=10, seed=user)
        symbols = source(random_symbols(3000, seed=user))
        chains.append([symbols, mucss.modulator(CHIRPS, user), delay, (adder, port)])
        chains.append([adder, mucss.demodulator(CHIRPS, user), sink.block])
    run(*chains)
    for user, sink in zip(users, sinks, strict=True):
        np.testing.assert_array_equal(sink.data, random_symbols(3000, seed=user))


def test_a_symbol_of_65536_samples_fits_default_buffers():
    chirps, symbols = mucss.ChirpSet("quartic", 1024, order=16), random_symbols(7, 16)
    assert chirps.samples_per_symbol == 65_536
    link = [mucss.modulator(chirps, 1000), blocks.copy(8), mucss.qs_delay(chirps, 0.1234)]
    link += [mucss.awgn(chirps, 20, 1), blocks.copy(8), mucss.demodulator(chirps, 1000)]
    np.testing.assert_array_equal(through(symbols, *link).data, symbols)


def test_an_empty_stream_ends():
    link = mucss.modulator(CHIRPS, 0), mucss.qs_delay(CHIRPS, 2.5), mucss.demodulator(CHIRPS, 0)
    assert len(through(random_symbols(0), *link).data) == 0


def test_soft_output_has_a_ratio_for_every_bit():
    chirps, symbols = mucss.ChirpSet("linear", 3, order=4), random_symbols((200, 3), 4)
    demodulator = mucss.multiuser_demodulator(chirps, soft=True, ebn0_db=10)
    hard, soft = Sink(np.uint8, 3), Sink(np.float32, 6)
    uplink = mucss.multiuser_uplink(chirps, amplitudes=[1, 2, 0.5])
    run([source(symbols), uplink, demodulator, hard.block], [(demodulator, 1), soft.block])
    np.testing.assert_array_equal(hard.data, symbols)
    bits = np.unpackbits(symbols[..., None], axis=2)[..., -2:].reshape(200, 6)
    # A clean symbol leads each rival by 2 Es/N0, and two rivals have the other bit.
    expected = (2.0 * bits - 1) * (np.repeat([1, 4, 0.25], 2) * 2 * 20 - np.log(2))
    np.testing.assert_allclose(soft.data, expected, atol=0.01)


def test_tags_move_with_their_samples():
    samples, marks = np.zeros(80 * 300, np.complex64), [90, 4000, 12_345, 80 * 300 - 1]
    samples[marks] = 1
    delay = mucss.qs_delay(CHIRPS, 1.5, sigma=0.3, symbols_per_draw=7, seed=1)
    sink = through(samples, delay, dtype=np.complex64, tags=map(tag, marks))
    # Only the sample nearest to a moved impulse reaches sinc(1/2).
    assert np.abs(sink.data[sink.tag_offsets("mark")]).min() > 0.63
    assert len(sink.tag_offsets("mark")) == 4


def test_tags_stay_with_their_symbols_through_the_link():
    marks = [0, 1, 63, 64, 2999]
    link = [mucss.modulator(CHIRPS, 1), mucss.qs_delay(CHIRPS, 2, sigma=0.1, seed=1)]
    link += [mucss.awgn(CHIRPS, 30, 1), mucss.demodulator(CHIRPS, 1)]
    sink = through(random_symbols(3000), *link, tags=map(tag, marks))
    assert [(t.offset, str(t.key)) for t in sink.block.tags()] == [(m, "mark") for m in marks]


def test_link_states_can_be_read_from_a_sink():
    uplink = mucss.multiuser_uplink(CHIRPS, [2, 5], delays=[0.1, 0.7], amplitudes=[1, 3])
    sink = through(random_symbols((10, 2)), uplink, dtype=np.complex64)
    states = mucss.read_link_states(sink.block.tags(), CHIRPS)
    assert states[["symbol", "user", "delay", "gain"]].tolist() == [
        (0, 2, 0.1, 1),
        (0, 5, 0.7, 3),
        (10, 2, 0.1, 0),
        (10, 5, 0.7, 0),
    ]


def test_setting_the_delay_while_running_loses_no_symbol():
    delay, flowgraph = mucss.qs_delay(CHIRPS), gr.top_block()
    samples, probe = Sink(np.complex64), mucss.ber_probe(CHIRPS, [4])
    data = mucss.prbs_source(CHIRPS, [4], 40_000)
    throttle = blocks.throttle(8, 8e6)
    flowgraph.connect(data, mucss.modulator(CHIRPS, 4), throttle, delay)
    flowgraph.connect(delay, mucss.demodulator(CHIRPS, 4), probe)
    flowgraph.connect(data, (probe, 1))
    flowgraph.connect(delay, samples.block)
    runner = threading.Thread(target=flowgraph.run)
    runner.start()
    random = np.random.default_rng(1)
    while runner.is_alive():
        delay.set_delay(random.uniform(-0.2, 0.2))
        delay.set_phase(random.uniform(0, 6))
        time.sleep(0.002)
    assert (probe.errors(), probe.bits()) == (0, 40_000)
    assert len(mucss.read_link_states(samples.block.tags(), CHIRPS)) > 3


def test_a_flowgraph_can_be_run_again():
    symbols, sink = random_symbols(300), Sink(np.uint8)
    start = source(symbols)
    link = mucss.modulator(CHIRPS, 0), mucss.qs_delay(CHIRPS, sigma=0.05, seed=1)
    flowgraph = run([start, *link, mucss.demodulator(CHIRPS, 0), sink.block])
    start.rewind()
    flowgraph.run()
    np.testing.assert_array_equal(sink.data, np.tile(symbols, 2))


def test_the_default_delay_is_the_identity():
    samples = white_noise(1001)
    sink = through(samples, mucss.qs_delay(CHIRPS), dtype=np.complex64)
    np.testing.assert_array_equal(sink.data, samples)
