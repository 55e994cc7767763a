import numpy as np
import pmt
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.blocks.base import Block
from scipy import stats

from support import random_symbols
from support.flowgraphs import Sink, run, source

CHIRPS = mucss.ChirpSet("linear", 3, order=4)
SENT = random_symbols((5000, 3), 4)
FLIPS = (np.random.default_rng(1).random((5000, 3)) < [0, 0.01, 0.1]) * np.uint8([1, 2, 3])
WRONG_BITS = (FLIPS > 0) * [1, 1, 2]


def compare(received, reference, repeat=False, **options):
    probe = mucss.ber_probe(CHIRPS, **options)
    run([source(received), probe], [source(reference, repeat=repeat), (probe, 1)])
    return probe


def test_counts_per_user_and_in_total():
    probe = compare(SENT ^ FLIPS, SENT)
    assert [probe.errors(user) for user in range(3)] == WRONG_BITS.sum(axis=0).tolist()
    assert (probe.errors(), probe.bits(), probe.bits(1)) == (WRONG_BITS.sum(), 30_000, 10_000)
    assert probe.ber() == WRONG_BITS.sum() / 30_000
    assert probe.locked()
    expected = stats.binomtest(probe.errors(1), 10_000).proportion_ci()
    np.testing.assert_allclose(probe.interval(1), expected, rtol=0.01)
    probe.reset()
    assert probe.bits() == 0


@pytest.mark.parametrize(("received", "reference"), [(5000, 4000), (4000, 5000), (1, 5000)])
def test_it_ends_with_the_shorter_stream(received, reference):
    assert compare(SENT[:received], SENT[:reference]).bits() == 6 * min(received, reference)


def test_an_endless_reference_and_a_known_latency():
    late = np.vstack([random_symbols((17, 3), 4, seed=9), SENT, SENT])
    probe = compare(late, SENT, repeat=True, latency_symbols=17)
    assert (probe.errors(), probe.bits()) == (0, 60_000)


def test_it_ends_an_endless_run_at_the_error_count():
    probe = mucss.ber_probe(CHIRPS, max_errors=100)
    run([source(SENT ^ FLIPS, repeat=True), probe], [source(SENT, repeat=True), (probe, 1)])
    totals = np.cumsum(WRONG_BITS.sum(axis=1))
    rows = np.argmax(totals >= 100) + 1
    assert (probe.errors(), probe.bits()) == (totals[rows - 1], 6 * rows)


class hoard(Block):
    """Gives nothing until its input has ended."""

    def __init__(self):
        super().__init__([np.uint8], [np.uint8])
        self.pieces = []

    def _step(self, inputs, ended):
        self.pieces.append(inputs[0].copy())
        if ended[0]:
            self._emit(np.concatenate(self.pieces))
            self._finish()
        return [len(inputs[0])]


@pytest.mark.parametrize("slow_port", [0, 1])
def test_no_deadlock_when_one_branch_lags_by_many_buffers(slow_port):
    data, probe = mucss.prbs_source(CHIRPS, [0], 10**6), mucss.ber_probe(CHIRPS, [0])
    run([data, hoard(), (probe, slow_port)], [data, (probe, 1 - slow_port)])
    assert (probe.errors(), probe.bits()) == (0, 2 * 10**6)


def test_prbs_lock_is_per_user():
    received = Sink(np.uint8, 3)
    run([mucss.prbs_source(CHIRPS, num_symbols=5123), received.block])
    data = received.data[123:] ^ FLIPS
    data[:, 0] = SENT[:, 0]
    probe = mucss.ber_probe(CHIRPS, reference="prbs")
    run([source(data), probe])
    assert [probe.locked(user) for user in (0, 1, 2, None)] == [False, True, True, False]
    assert (probe.errors(), probe.bits()) == (WRONG_BITS.sum(), 20_000)


@pytest.mark.parametrize("recent_reports", [None, 1])
def test_reports_go_to_the_streams_and_the_message_port(recent_reports):
    probe = mucss.ber_probe(CHIRPS, report_symbols=2000, recent_reports=recent_reports)
    total, users, messages = Sink(np.float32), Sink(np.float32, 3), blocks.message_debug()
    run(
        [source(SENT ^ FLIPS), probe, total.block],
        [source(SENT), (probe, 1)],
        [(probe, 1), users.block],
        messages=[(probe, "report", messages, "store")],
    )
    spans = [WRONG_BITS[start if recent_reports else 0 : start + 2000] for start in (0, 2000, 4000)]
    np.testing.assert_allclose(total.data, [span.mean() / 2 for span in spans], rtol=1e-6)
    np.testing.assert_allclose(users.data, [span.mean(axis=0) / 2 for span in spans], rtol=1e-6)
    last = pmt.to_python(messages.get_message(2))
    assert (last["errors"], last["bits"], last["locked"]) == (WRONG_BITS.sum(), 30_000, True)
    assert (last["ci_low"], last["ci_high"]) == probe.interval()
    assert last["user_errors"] == WRONG_BITS.sum(axis=0).tolist()
