"""Link states as tags: their formats, their paths, and stock blocks that move them."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.blocks.tags import read_link_paths

from support import random_symbols
from support.flowgraphs import Sink, run, source, tag, through

CHIRPS = mucss.ChirpSet()
LENGTH = CHIRPS.samples_per_symbol
SYMBOLS = random_symbols(1500)


def sender(sigma=0.1):
    return mucss.modulator(CHIRPS, 3), mucss.qs_delay(CHIRPS, 0.7, 2.0, sigma=sigma, seed=1)


def etu():
    return mucss.ag_channel(8e5, "etu", chirps=CHIRPS, seed=1)


def joint(**known):
    return mucss.multiuser_demodulator(CHIRPS, [3], detector="joint", **known)


def link_tag(offset, numbers):
    made = tag(offset, "link_state")
    made.value = pmt.init_f64vector(len(numbers), numbers)
    return made


@pytest.mark.parametrize("samples", [1, 57, 100 * LENGTH, 100 * LENGTH + 57])
@pytest.mark.parametrize("after", ["nothing", "channel", "delay", "both"])
def test_states_follow_a_stock_delay(samples, after):
    rest = {
        "nothing": lambda: [mucss.demodulator(CHIRPS, 3)],
        "channel": lambda: [etu(), joint()],
        "delay": lambda: [mucss.qs_delay(CHIRPS, 0.31, 1.0), mucss.demodulator(CHIRPS, 3)],
        "both": lambda: [mucss.qs_delay(CHIRPS, 0.31, 1.0), etu(), joint()],
    }[after]()
    decided = through(SYMBOLS, *sender(), blocks.delay(8, samples), *rest).data.ravel()
    np.testing.assert_array_equal(decided[samples // LENGTH :][:1300], SYMBOLS[:1300])


@pytest.mark.parametrize("samples", [33, 100 * LENGTH, 100 * LENGTH + 57])
def test_states_follow_a_skip_head(samples):
    """The state in force at the cut goes with the samples skipped; the next is within a draw."""
    decided = through(SYMBOLS, *sender(), etu(), blocks.skiphead(8, samples), joint()).data.ravel()
    np.testing.assert_array_equal(decided[70:], SYMBOLS[samples // LENGTH + 70 :])


@pytest.mark.parametrize(("delay", "first_row"), [(3.2, 0), (1.2, 2)])
def test_a_known_delay_may_count_the_stock_delays_whole_symbols_or_not(delay, first_row):
    link = *sender(sigma=0), etu(), blocks.delay(8, 200), joint(delays=delay)
    decided = through(SYMBOLS, *link).data.ravel()
    np.testing.assert_array_equal(decided[first_row:][:1300], SYMBOLS[:1300])


def test_one_users_stock_delay_does_not_disturb_another():
    add, sink, symbols = blocks.add_cc(), Sink(np.uint8, 2), random_symbols((2, 400))
    late = blocks.delay(8, 3 * LENGTH + 7), mucss.qs_delay(CHIRPS, 0.2, 2.0, sigma=0.1, seed=1)
    demodulator = mucss.multiuser_demodulator(CHIRPS, [0, 5], detector="joint")
    run(
        [source(symbols[0]), mucss.modulator(CHIRPS, 0), add, demodulator, sink.block],
        [source(symbols[1]), mucss.modulator(CHIRPS, 5), *late, (add, 1)],
    )
    np.testing.assert_array_equal(sink.data[:390, 0], symbols[0, :390])
    np.testing.assert_array_equal(sink.data[3:390, 1], symbols[1, :387])


def test_a_version_1_tag_is_read_where_it_lies():
    tags = [link_tag(800, [1, LENGTH, 10, 3, 0.25, 0, 2, 0.5, 12, -1, 0, 1, 0, 0])]
    states = mucss.read_link_states(tags, CHIRPS)
    assert states.dtype.names == ("sample", "symbol", "user", "delay", "gain", "frequency")
    assert states.tolist() == [(800, 10, 3, 0.25, 2j, 0.5), (800, 12, -1, 0, 1, 0)]


def test_a_version_2_tag_is_as_documented():
    state, path = [10, 3, 0.25, 0, 2, 0.5, 0, 1], [0.5, 1, 2, 3, 4, 5, 6]
    tags = [link_tag(980, [2, LENGTH, 800, 1, *state, *path])]
    assert mucss.read_link_states(tags, CHIRPS).tolist() == [(980, 12, 3, 0.5, 2j, 0.5)]
    assert read_link_paths(tags, CHIRPS).tolist() == [(980, 12, 3, 0.5, 1 + 2j, 3 + 4j, 5 + 6j)]


@pytest.mark.parametrize(
    "numbers",
    [
        [3, LENGTH, 0, 0],
        [2, LENGTH],
        [2, LENGTH, 0, float("nan")],
        [2, LENGTH, float("inf"), 1, 0, 3, 0, 1, 0, 0, 0, 0],
        [2, LENGTH, 0, 2, 0, 3, 0, 1, 0, 0, 0, 0],
        [2, LENGTH, 0, 1, 0, 3, 0, 1, 0, 0, 0, 1],
        [2, LENGTH, 0, 1, 0, 3, 0, 1, 0, 0, 0, 1, -0.5, 1, 0, 0, 0, 0, 0],
    ],
)
def test_a_damaged_tag_is_refused(numbers):
    with pytest.raises(mucss.InputError, match="link_state tag"):
        mucss.read_link_states([link_tag(0, numbers)], CHIRPS)


def test_the_paths_are_the_taps_that_were_applied():
    channel = etu()
    tags = through(
        SYMBOLS[:50], mucss.modulator(CHIRPS, 3), channel, dtype=np.complex64
    ).block.tags()
    states, paths = mucss.read_link_states(tags, CHIRPS), read_link_paths(tags, CHIRPS)
    assert states["symbol"].tolist() == list(range(50))
    for number, path in enumerate(paths[paths["symbol"] == 20]):
        times = np.array([-0.3, 0, 0.45])
        times_s = (20.5 + path["delay"] + times - 0.5 / LENGTH) / 1e4
        delays_s, gains = channel.realisation.taps(times_s)
        relative = path["gain"] + path["slope"] * times + path["curve"] * times**2
        assert path["delay"] == pytest.approx(delays_s[number, 0] * 1e4)
        np.testing.assert_allclose(states["gain"][20] * relative, gains[number], atol=0.005)
    assert number == 8
