"""Frames' times, against frames that were placed at known instants."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError
from gnuradio.mucss.packet import Receiver, Transmitter
from gnuradio.mucss.timestamps import format_datetime, parse_datetime
from hypothesis import given
from hypothesis import strategies as st

from support import cuts, split, white_noise
from support.radios import frame_at

CHIRPS = ChirpSet()
EPOCH_NS = 1_900_000_000_123_456_789
# The resampler's ratio is rounded by nearly a part in a million for each of these but the last.
RATES = [2e6 * (1 + 9.7e-7), 1e6 * (1 - 9.7e-7), 4_360_834, 61.44e6 / 31, 2.048e6]


def heard_after(wait_s, sample_rate, **sender):
    """The frame that starts after this long in one unbroken stream, 30 dB above the noise."""
    receiver = Receiver(CHIRPS, sample_rate=sample_rate)
    receiver.set_time(EPOCH_NS)
    first, burst = frame_at(wait_s, sample_rate, **sender)
    noise = 0.6 * (sample_rate / 1e4 / 1000) ** 0.5 * white_noise(2**20)
    for _ in range(first // len(noise)):
        assert receiver.process(noise) == []
    rest = np.pad(burst, (first % len(noise), 2000))
    (frame,) = receiver.process(rest + np.resize(noise, len(rest))) + receiver.flush()
    return frame


@pytest.mark.parametrize("sample_rate", RATES[:2])
def test_time_does_not_drift_through_the_rounded_ratio(sample_rate):
    frame = heard_after(0.700_000_123, sample_rate)
    assert frame.time_s == pytest.approx(0.700_000_123, abs=1e-7)
    assert abs(frame.absolute_time_ns - EPOCH_NS - 700_000_123) < 100


@pytest.mark.slow
@pytest.mark.parametrize(("sample_rate", "address"), list(zip(RATES, [None, 7] * 3, strict=False)))
def test_time_is_true_after_a_minute(sample_rate, address):
    frame = heard_after(60.000_000_123, sample_rate, address=address)
    print(f"\n{sample_rate:.0f} S/s: {frame.absolute_time_ns - EPOCH_NS - 60_000_000_123} ns off")
    assert frame.time_s == pytest.approx(60.000_000_123, abs=1e-7)
    assert abs(frame.absolute_time_ns - EPOCH_NS - 60_000_000_123) < 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("senders", "esn0_db", "most_rms_ns"), [(1, 30, 15), (1, 20, 33), (1, 10, 100), (3, 30, 100)]
)
def test_the_error_that_noise_and_other_frames_leave(senders, esn0_db, most_rms_ns):
    """An RMS of 200 errors has a deviation of 5%, and each bound is over four of those above it."""
    rng, errors_ns = np.random.default_rng(1), []
    for trial in range(-(-200 // senders)):
        rate, samples = rng.uniform(4.6e5, 2.5e6), 0
        for user in range(trial, trial + 3 * senders, 3):
            address = user if trial % 20 >= 10 else None
            sender = Transmitter(CHIRPS, user % 10, address=address, sample_rate=rate, amplitude=1)
            samples = samples + sender.modulate(rng.bytes(32)) * np.exp(2j * np.pi * rng.random())
        start = round(rng.uniform(0, 0.05) * rate)
        samples = np.pad(samples, (start, 3000))
        samples *= np.exp(2j * np.pi * rng.uniform(-3e3, 3e3) / rate * np.arange(len(samples)))
        samples += (rate / 1e4 / 10 ** (esn0_db / 10)) ** 0.5 * white_noise(len(samples), trial)
        receiver = Receiver(CHIRPS, sample_rate=rate)
        frames = receiver.process(samples) + receiver.flush()
        errors_ns += [1e9 * (frame.time_s - start / rate) for frame in frames if frame.crc_ok]
    rms_ns = np.sqrt(np.mean(np.square(errors_ns)))
    print(f"\n{senders} at {esn0_db} dB: RMS {rms_ns:.0f} ns, at most {max(np.abs(errors_ns)):.0f}")
    assert len(errors_ns) >= 200
    assert rms_ns < most_rms_ns


@pytest.mark.parametrize("user", range(0, 10, 2))
def test_a_frame_without_noise_is_timed_no_worse_than_one_with(user):
    burst = Transmitter(CHIRPS, user, sample_rate=1.3e6).modulate(bytes(32))
    receiver = Receiver(CHIRPS, sample_rate=1.3e6)
    (frame,) = receiver.process(np.pad(burst, 13_037)) + receiver.flush()
    assert frame.time_s == pytest.approx(13_037 / 1.3e6, abs=5e-9)


def test_a_true_clock_shows_no_error_through_the_rounded_ratio():
    _, burst = frame_at(0, RATES[1], payload=bytes(255))
    receiver = Receiver(CHIRPS, sample_rate=RATES[1])
    (frame,) = receiver.process(np.pad(burst, 2000)) + receiver.flush()
    assert abs(frame.clock_error_ppm) < 0.2


@given(cuts)
def test_each_frame_has_the_time_of_its_own_stretch_however_it_is_cut(fractions):
    burst, receiver, frames = Transmitter(CHIRPS, 3).modulate(b""), Receiver(CHIRPS, [3]), []
    times_ns = [None, EPOCH_NS, EPOCH_NS - 10**12, None]
    for index, time_ns in enumerate(times_ns):
        if index:
            receiver.set_time(time_ns)
        for piece in split(burst, fractions):
            frames += receiver.process(piece)
    frames += receiver.peek() + receiver.flush()
    for frame, time_ns in zip(frames, times_ns, strict=True):
        assert frame.absolute_time_ns == time_ns or abs(frame.absolute_time_ns - time_ns) < 100


def test_time_runs_on_across_a_gap_and_ends_with_a_reset():
    burst, receiver = np.pad(Transmitter(CHIRPS, 3).modulate(b""), 800), Receiver(CHIRPS)
    receiver.set_time(EPOCH_NS)
    receiver.skip(800_000 * 86_400)
    (frame,) = receiver.process(burst) + receiver.flush()
    assert abs(frame.absolute_time_ns - EPOCH_NS - 86_400_001_000_000) < 100
    receiver.reset()
    (frame,) = receiver.process(burst) + receiver.flush()
    assert frame.absolute_time_ns is None


@given(st.integers(-(2**63) + 1, 2**63 - 1))
def test_a_time_is_written_as_numpy_writes_it_and_read_back_whole(time_ns):
    assert format_datetime(time_ns) == f"{np.datetime64(time_ns, 'ns')}Z"
    assert parse_datetime(format_datetime(time_ns)) == time_ns


@pytest.mark.parametrize(
    "text",
    [
        "2030-01-31T12:00:00Z",
        " 2030-01-31 12:00 UTC\n",
        "2030-01-31t12:00:00,000z",
        "2030-01-31T12:00:00.0000000004",
        "2030-01-31T17:30:00+05:30",
        "2030-01-31T04:00:00-0800",
        "2030-01-31T11:59:60Z",
    ],
)
def test_the_ways_to_write_a_time(text):
    assert parse_datetime(text) == np.datetime64("2030-01-31T12:00", "ns").astype(int)


@pytest.mark.parametrize("text", ["12:00:00", "2030-02-30T00:00Z", "9999-01-01T00:00Z", 5, ""])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is no date and time"):
        parse_datetime(text)
