import numpy as np
import pytest
from gnuradio.mucss.measurement.error_counter import ErrorCounter
from gnuradio.mucss.measurement.prbs_checker import PrbsChecker
from gnuradio.mucss.prbs import PERIOD, prbs_bits, prbs_symbols
from gnuradio.mucss.sim import ErrorCounts
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from support import cuts, random_symbols, split


def check(symbols, bits_per_symbol=1, fractions=()):
    checker = PrbsChecker([0, 5][: symbols.shape[1]], 6, bits_per_symbol)
    results = [checker.process(piece) for piece in split(symbols, fractions)]
    results.append(checker.process(symbols[:0], final=True))
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def test_the_sequence_is_prbs15():
    np.testing.assert_array_equal(prbs_bits(), signal.max_len_seq(15, taps=[1])[0])
    packed = np.packbits(np.tile(prbs_bits(), 8).reshape(-1, 4), axis=1) >> 4
    np.testing.assert_array_equal(prbs_symbols(np.array([0]), 9000, 500, 4), packed[9000:9500])


@given(st.integers(1, 4), st.integers(0, PERIOD), st.floats(0, 0.25), cuts)
def test_every_error_is_counted_once_from_the_first_symbol(bits_per_symbol, first, rate, fractions):
    flips = np.random.default_rng(first).random((1700, 2, bits_per_symbol)) < rate
    pattern = (flips << np.arange(bits_per_symbol)).sum(axis=2).astype(np.uint8)
    sent = prbs_symbols(np.array([0, 5]), first, 1700, bits_per_symbol)
    errors, counted = check(sent ^ pattern, bits_per_symbol, fractions)
    assert counted.all()
    np.testing.assert_array_equal(errors, flips.sum(axis=2))


@pytest.mark.parametrize(
    "symbols",
    [random_symbols((20_000, 1)), np.zeros((2000, 1), np.uint8), np.ones((2000, 1), np.uint8)],
)
def test_it_does_not_lock_on_other_data(symbols):
    assert not check(symbols)[1].any()


def test_it_finds_its_place_again_after_a_slip():
    errors, counted = check(np.delete(prbs_symbols(np.array([0]), 0, 5000, 1), 2000, axis=0))
    assert counted[2048:].all()
    assert not errors[2048:].any()


@given(st.integers(1, 120), cuts)
def test_counts_match_a_plain_sum_however_the_stream_is_cut(period, fractions):
    errors = random_symbols((100, 3), order=3)
    counter = ErrorCounter(3, 2, period)
    for piece in split(errors, fractions):
        counter.add(piece)
    for counts, columns in zip(counter.counts(), [[0], [1], [2], [0, 1, 2]], strict=True):
        draws = [int(errors[i : i + period, columns].sum()) for i in range(0, 100, period)]
        squares = sum(count**2 for count in draws)
        assert counts == ErrorCounts(
            sum(draws), 200 * len(columns), len(draws), squares, max(draws)
        )


@pytest.mark.parametrize("rate", [0, 0.002, 0.02, 0.5])
def test_rare_and_common_errors_are_summed_by_draw_alike(rate):
    random = np.random.default_rng(1)
    errors = ((random.random((700, 3)) < rate) * random.integers(1, 5, (700, 3))).astype(np.uint8)
    counter = ErrorCounter(3, 4, 50)
    for piece in np.split(errors, [13, 420]):
        counter.add(piece)
    by_draw = errors.reshape(-1, 50, 3).sum(axis=1, dtype=int)
    for counts, own in zip(counter.counts(), [*by_draw.T, by_draw.sum(axis=1)], strict=True):
        assert counts == ErrorCounts(own.sum(), counts.bits, 14, (own**2).sum(), own.max())
