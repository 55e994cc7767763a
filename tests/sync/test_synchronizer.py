"""The synchronizer's stage, against the true link states of simulated senders."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import mucss
from gnuradio.mucss.detection.demodulator import Demodulator
from gnuradio.mucss.link_state import Signal, StateHistory
from gnuradio.mucss.prbs import PERIOD
from gnuradio.mucss.sync.synchronizer import Synchronizer
from hypothesis import given, settings

from support import cuts, random_symbols, run_stage, split, white_noise
from support.senders import Sender, drawn, on_air, with_noise, wrong_bits

SMALL = mucss.ChirpSet("quartic", 4)
LINEAR = mucss.ChirpSet("linear", 4)


def received(chirps, senders, count, ebn0_db=10):
    return with_noise(chirps, on_air(chirps, senders, count), ebn0_db)


def synchronized(chirps, samples, **options):
    stage = Synchronizer(chirps, **options)
    return stage, run_stage(stage, Signal(samples))


def is_heard(signal, user, symbols):
    return (StateHistory(signal.states).at(user, np.array(symbols))["gain"] != 0).tolist()


def assert_follows(stage, senders):
    frequencies = [status.frequency for status in stage.status]
    assert frequencies == pytest.approx([sender.frequency for sender in senders], abs=0.01)


def assert_loses_under_0_3_db(chirps, senders, ebn0_db, rows, detectors, **options):
    """On the same noise, so that the comparison is far finer than either count."""
    air = on_air(chirps, senders, rows.stop + 10)
    known, worse = (with_noise(chirps, air, ebn0_db - step_db) for step_db in (0, 0.3))
    stage, found = synchronized(chirps, known.samples, **options)
    assert_follows(stage, senders)
    for detector in detectors:
        own, least, most = (
            wrong_bits(chirps, senders, each, rows, detector).sum()
            for each in (found, known, worse)
        )
        assert abs(own - least) < most - least


@pytest.mark.parametrize(
    ("family", "carriers", "starts", "sequence"),
    [
        ("linear", "shared", "apart", "prbs15"),
        ("linear", "own", "together", "prbs15"),
        ("linear", "own", "apart", "gold"),
        ("quartic", "own", "apart", "prbs15"),
    ],
)
def test_ten_users_at_4_db_lock_and_lose_little(family, carriers, starts, sequence):
    senders = drawn(range(10), 21, carriers, starts, sequence=sequence)
    chirps, rows = mucss.ChirpSet(family, 10), slice(2600, 5000)
    assert_loses_under_0_3_db(chirps, senders, 4, rows, ["matched", "joint"], sequence=sequence)


@pytest.mark.slow
@pytest.mark.parametrize(
    "chirps",
    [
        mucss.ChirpSet("linear", 25),
        mucss.ChirpSet("optimized", 10),
        mucss.ChirpSet("sinusoidal", 7, direction="down"),
        mucss.ChirpSet("quartic", 6, order=4),
        mucss.ChirpSet("linear", 4, order=16),
        mucss.ChirpSet("quartic", 10, samples_per_symbol=50),
    ],
    ids=repr,
)
def test_other_sets(chirps):
    senders = drawn(range(chirps.num_users), 22, "shared")
    assert_loses_under_0_3_db(chirps, senders, 4, slice(2600, 6000), ["matched"])


def test_the_status_is_true_even_20_db_below_another_user():
    senders = [Sender(0, 0.21, -4.4, 80, 1j, 900), Sender(3, -0.13, 2.7, -35, 10, 20_000)]
    stage, _ = synchronized(SMALL, 1e-4 * received(SMALL, senders, 5120).samples, active=[0, 3])
    assert_follows(stage, senders)
    for status, sender, ebn0_db in zip(stage.status, senders, (10, 30), strict=True):
        assert status.certain
        assert status.delay == pytest.approx(sender.delay - 5120e-6 * sender.clock_ppm, abs=0.01)
        assert status.clock_error_ppm == pytest.approx(sender.clock_ppm, abs=10)
        assert status.amplitude == pytest.approx(1e-4 * abs(sender.gain), rel=0.1)
        assert status.ebn0_db == pytest.approx(ebn0_db, abs=1.5)


@pytest.fixture(scope="module")
def short_run():
    samples = received(SMALL, drawn(range(4), 1), 1400).samples
    return samples, *synchronized(SMALL, samples)


@settings(max_examples=10)
@given(cuts)
def test_the_output_is_the_same_however_the_stream_is_cut(short_run, fractions):
    samples, stage, whole = short_run
    stage.reset()
    cut = run_stage(stage, *map(Signal, split(samples, fractions)))
    assert all(status.locked for status in stage.status)
    np.testing.assert_array_equal(cut.samples, samples)
    np.testing.assert_array_equal(cut.states, whole.states)


@pytest.mark.parametrize("symbol", [767, 768, 770, 1023, 1024, 1031, 1039, 1200])
def test_no_state_depends_on_its_own_symbol_or_on_any_later_one(short_run, symbol):
    samples, _, whole = short_run
    for user in range(4):
        symbols = np.arange(symbol + 1)
        before = StateHistory(whole.states).at(user, symbols)
        start = int((symbol + before["delay"][-1]) * SMALL.samples_per_symbol)
        spoilt = np.concatenate([samples[:start], 30 * white_noise(2000)])
        after = StateHistory(synchronized(SMALL, spoilt)[1].states).at(user, symbols)
        assert before["gain"][-1] != 0 or symbol < 1000
        np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("sequence", ["prbs15", "gold"])
@pytest.mark.parametrize("kind", ["noise", "zeros", "tones", "other data", "other sequence", "NaN"])
def test_it_never_locks_without_the_test_data(kind, sequence):
    noise = white_noise(4000 * SMALL.samples_per_symbol)
    other = "gold" if sequence == "prbs15" else "prbs15"
    samples = {
        "noise": lambda: noise,
        "zeros": lambda: 0 * noise,
        "tones": lambda: noise + 5 + 3 * np.exp(0.2j * np.arange(len(noise))),
        "other data": lambda: 0.1 * noise + SMALL.waveforms([2])[0][random_symbols(4000)].ravel(),
        "other sequence": lambda: received(SMALL, drawn([1, 2], 2, sequence=other), 4000).samples,
        "NaN": lambda: np.where(noise.real > 2, np.nan, 1e30 * noise),
    }[kind]()
    assert not synchronized(SMALL, samples, sequence=sequence)[1].states["gain"].any()


@pytest.mark.slow
def test_it_never_locks_in_a_minute_of_noise():
    stage = Synchronizer(mucss.ChirpSet())
    for second in range(60):
        assert not stage.process(Signal(white_noise(800_000, second))).states["gain"].any()


@pytest.mark.parametrize("chirps", [SMALL, LINEAR], ids=["quartic", "linear"])
def test_users_come_go_and_restart(chirps):
    stays, goes, comes, restarts = drawn(range(4), 3, "shared", "apart")
    again = replace(restarts, delay=0.3, first=-3000 % PERIOD, on=(3000, np.inf))
    senders = [stays, replace(goes, on=(0, 4000)), replace(comes, on=(3000, np.inf)), again]
    senders.append(replace(restarts, on=(0, 3000)))
    _, found = synchronized(chirps, received(chirps, senders, 7000, 16).samples)
    heard = [is_heard(found, user, [100, 2900, 3200, 6000]) for user in range(4)]
    assert heard == [[0, 1, 1, 1], [0, 1, 1, 0], [0, 0, 0, 1], [0, 1, 0, 1]]
    assert not wrong_bits(chirps, [stays, comes, again], found, slice(6000, 6990), "joint").any()
    # The probe knows a silent user by this.
    for detector in ("matched", "noncoherent", "mmse", "joint"):
        assert not run_stage(Demodulator(chirps, "all", detector), found).symbols[4300:, 1].any()


@pytest.mark.parametrize("lost", [3, 12_345])
def test_it_locks_again_after_samples_are_lost(lost):
    """Three samples leave a tracker on a side lobe, where it would stay."""
    senders, length = drawn(range(4), 4, "shared"), SMALL.samples_per_symbol
    samples = received(SMALL, senders, 6000).samples
    stage, _ = synchronized(SMALL, np.delete(samples, np.arange(lost) + 1500 * length))
    assert_follows(stage, senders)
    for status, sender in zip(stage.status, senders, strict=True):
        assert abs((status.delay - sender.delay + lost / length + 0.5) % 1 - 0.5) < 0.01


def test_a_clock_cannot_take_a_user_ever_further_away(monkeypatch):
    monkeypatch.setattr("gnuradio.mucss.sync.state_writer.MAX_DELAY", 0.7)
    senders = [Sender(0, clock_ppm=190), Sender(2, frequency=0.3, clock_ppm=-190)]
    _, found = synchronized(SMALL, received(SMALL, senders, 8000, 16).samples, active=[0, 2])
    assert np.abs(found.states["delay"]).max() < 0.8
    assert not wrong_bits(SMALL, senders, found, slice(4500, 7990), "joint").any()


@pytest.mark.parametrize("sequence", ["prbs15", "gold"])
def test_a_linear_user_that_is_not_active_is_at_most_a_guess_for_one_that_is(sequence):
    senders = [Sender(2, frequency=-1, sequence=sequence)]  # exactly the chirps of user 1
    samples = received(LINEAR, senders, 3000).samples
    (status,) = synchronized(LINEAR, samples, active=[1], sequence=sequence)[0].status
    assert not (status.locked if sequence == "gold" else status.certain)


@pytest.mark.parametrize(("sequence", "certain"), [("prbs15", False), ("gold", True)])
def test_only_gold_codes_name_a_lone_linear_user_who_began_unseen(sequence, certain):
    senders = [Sender(2, frequency=-1, first=7777, sequence=sequence)]
    stage, _ = synchronized(LINEAR, received(LINEAR, senders, 3000).samples, sequence=sequence)
    found = [(status.user, status.certain) for status in stage.status if status.locked]
    assert found == [(2 if certain else 1, certain)]
