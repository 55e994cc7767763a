"""Senders that are far off in frequency: on slow links, and beyond the search."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError
from gnuradio.mucss.packet import Receiver, Transmitter
from scipy import stats

from support import white_noise


def receive(chirps, samples, **options):
    receiver = Receiver(chirps, **options)
    return [f for f in receiver.process(samples) + receiver.flush() if f.crc_ok], receiver


@pytest.mark.parametrize("address", [None, 1])
@pytest.mark.parametrize("num_users", [1, 4, 32])
@pytest.mark.parametrize("count", [4, pytest.param(40, marks=pytest.mark.slow)])
def test_a_cheap_crystal_is_found_and_followed_at_250_symbols_a_second(count, num_users, address):
    chirps, random, rate = ChirpSet("quartic", num_users), np.random.default_rng(1), 96e3
    link = {"sample_rate": rate, "symbol_rate": 250}
    offsets_hz, bursts = {}, []
    for index in range(count):
        transmitter = Transmitter(chirps, index % num_users, address=address, amplitude=1, **link)
        burst = transmitter.modulate(payload := random.bytes(32))
        time_s = np.arange(len(burst)) / rate
        first_hz, drift_hz_per_s = random.uniform(-20e3, 20e3), random.choice([-30, 30])
        offsets_hz[payload] = first_hz + drift_hz_per_s * time_s[-1] / 2
        turns = np.exp(2j * np.pi * (first_hz + drift_hz_per_s * time_s / 2) * time_s)
        bursts.append(np.pad(burst * turns, (random.integers(30_000), 0)))
    samples = np.concatenate(bursts) * np.sqrt(10**0.6 * 250 / rate)
    frames, _ = receive(chirps, samples + white_noise(len(samples)), max_frequency_hz=20e3, **link)
    assert count - len(frames) <= stats.binom.ppf(0.99, count, 0.05)
    for frame in frames:
        assert frame.frequency_offset_hz == pytest.approx(offsets_hz[frame.payload], abs=5)


@pytest.mark.parametrize("family", ["quartic", "linear"])
@pytest.mark.parametrize("address", [None, 1])
@pytest.mark.parametrize("offset_hz", [65e3, 80e3, -80e3])
def test_a_sender_beyond_the_search_is_reported_where_it_is(family, address, offset_hz):
    chirps = ChirpSet(family)
    link = {"address": address, "sample_rate": 2e6, "offset_hz": offset_hz}
    samples = np.concatenate(
        [Transmitter(chirps, user, **link).modulate(b"far") for user in (0, 4, 9)]
    )
    frames, _ = receive(chirps, samples + white_noise(len(samples)), sample_rate=2e6)
    assert [frame.frequency_offset_hz for frame in frames] == pytest.approx(3 * [offset_hz], abs=20)


def test_a_search_wider_than_the_stream_says_so():
    _, receiver = receive(ChirpSet(), white_noise(1000), max_frequency=80)
    assert "±390000 Hz, not ±800000" in receiver.warnings()[0]
    assert not receive(ChirpSet(num_users=1), white_noise(1000))[1].warnings()


@pytest.mark.parametrize("hz", [-1, np.nan, 251e3])
def test_an_impossible_search_is_refused(hz):
    with pytest.raises(InputError, match="max_frequency_hz"):
        Receiver(ChirpSet(), symbol_rate=250, max_frequency_hz=hz)
