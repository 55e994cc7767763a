"""Several antennas, of which the receiver is told only the number."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError, sim
from gnuradio.mucss.packet import Receiver, Transmitter
from hypothesis import given, settings
from scipy import stats

from support import cuts, white_noise

CHIRPS = ChirpSet()


def stream(gains, esn0_db, count, address=1, seed=0):
    """Frames one after another, with these gains, in noise of unit power. And their payloads."""
    random, transmitter = (
        np.random.default_rng(seed),
        Transmitter(CHIRPS, 3, address=address, amplitude=1),
    )
    sent = [random.bytes(32) for _ in range(count)]
    clean = np.concatenate(
        [np.pad(transmitter.modulate(p), (random.integers(8000), 0)) for p in sent]
    )
    clean *= np.sqrt(10 ** (esn0_db / 10) / 80) * np.exp(0.1j * np.arange(len(clean)))
    noise = [white_noise(len(clean), seed + 100 + antenna) for antenna in range(len(gains))]
    return (np.outer(gains, clean) + noise).astype(np.complex64), sent


def receive(samples, **options):
    receiver = Receiver(CHIRPS, antennas=len(samples), **options)
    return [frame for frame in receiver.process(samples) + receiver.flush() if frame.crc_ok]


FADING = {"channel": "rayleigh"}
JAMMED = {"interferer_db": 30}


@pytest.mark.parametrize(
    ("settings", "loss"),
    [
        ({"antennas": 2, "esn0_db": 0}, 0.01),
        ({"antennas": 4, "esn0_db": -2.5}, 0.01),
        ({"antennas": 2, "esn0_db": 0.5, "frame_version": 1}, 0.01),
        ({"antennas": 2, "esn0_db": 12, **FADING, "doppler_hz": 2}, 0.01),
        ({"antennas": 4, "esn0_db": 5, **FADING, "doppler_hz": 100}, 0.01),
        ({"antennas": 2, "esn0_db": 20, **JAMMED, "interferer": "noise"}, 0.1),
        ({"antennas": 4, "esn0_db": 10, **JAMMED, "interferer": "video"}, 0.01),
    ],
    ids=str,
)
@pytest.mark.parametrize("frames", [24, pytest.param(240, marks=pytest.mark.slow)])
def test_frames_arrive_where_one_antenna_loses_them(settings, loss, frames):
    scenario = sim.FrameScenario(**{"frame_version": 2, **settings})
    point = sim.measure(scenario, sim.StopRule(max_frames=frames, min_errors=10**6), seed=7)
    assert point.lost <= stats.binom.ppf(0.999, point.frames, loss)
    assert not point.events.get("false_frames")
    assert not point.events.get("repeated_frames")


@pytest.mark.parametrize("address", [None, 1])
def test_frames_report_each_antenna(address):
    gains = np.array([1, 0.5j, -2, 0.7 - 0.7j])
    frames = receive(stream(gains, 12, 3, address)[0])
    assert len(frames) == 3
    for frame in frames:
        # The weakest has 6 dB a symbol over 500 symbols: deviations of 0.14 dB and 1 degree.
        levels_db = 10 * np.log10(np.abs(gains) ** 2 * 10**1.2 / 80)
        assert frame.antenna_levels_dbfs == pytest.approx(levels_db, abs=0.6)
        errors = np.angle(np.exp(1j * np.radians(frame.antenna_phases_deg)) / gains, deg=True)
        assert np.abs(errors).max() < 5
        assert frame.snr_db == pytest.approx(12 + 10 * np.log10(np.sum(np.abs(gains) ** 2)), abs=1)


def clipped(samples):
    return np.clip(30 * samples.view(np.float32), -1, 1).view(np.complex64)


FAULTS = {
    "silent": lambda own, other: 0 * own,
    "disconnected": lambda own, other: 1e-3 * white_noise(len(own), 5),
    "clipped": lambda own, other: clipped(own),
    "noisier": lambda own, other: own + 10 * white_noise(len(own), 5),
    "copy": lambda own, other: other,
    "scaled copy": lambda own, other: 3j * other,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("faulty", [0, 1])
def test_a_faulty_antenna_costs_under_half_a_decibel(fault, faulty):
    """One antenna loses under 1% at 2.5 dB."""
    samples, sent = stream([1, 1j], 3, 20)
    samples[faulty] = FAULTS[fault](samples[faulty], samples[1 - faulty])
    payloads = [frame.payload for frame in receive(samples)]
    assert set(payloads) <= set(sent)
    assert len(sent) - len(payloads) <= stats.binom.ppf(0.999, len(sent), 0.01)


@pytest.mark.parametrize("antennas", [2, 8])
def test_a_stream_without_noise_is_received(antennas):
    burst = Transmitter(CHIRPS, address=1).modulate(b"clean")
    (frame,) = receive(np.outer(np.exp(1j * np.arange(antennas)), burst))
    assert frame.payload == b"clean"
    assert frame.antenna_phases_deg[1] == pytest.approx(np.degrees(1), abs=0.1)


@given(cuts)
@settings(max_examples=4)
def test_cuts_and_threads_change_nothing(fractions):
    samples = stream([1, -1j, 0.5], 6, 3)[0]
    receiver = Receiver(CHIRPS, antennas=3, threads=2)
    places = sorted(int(fraction * samples.shape[1]) for fraction in fractions)
    frames = [f for piece in np.split(samples, places, axis=1) for f in receiver.process(piece)]
    assert frames + receiver.flush() == receive(samples) != []


def test_a_gap_keeps_the_antennas_in_step():
    samples, sent = stream([1, 1j], 10, 1)
    receiver = Receiver(CHIRPS, antennas=2)
    frames = receiver.process(samples[:, :30_000]) + receiver.skip(999)
    frames += receiver.process(samples[:, 30_999:]) + receiver.flush()
    assert [frame.payload for frame in frames] == sent


@pytest.mark.parametrize(
    "samples", [np.zeros(10), np.zeros((10, 2)), np.zeros((3, 10)), [np.zeros(3), np.zeros(4)]]
)
def test_samples_of_another_shape_are_refused(samples):
    with pytest.raises(InputError, match="antenna"):
        Receiver(CHIRPS, antennas=2).process(samples)


@pytest.mark.parametrize("antennas", [0, 9, 1.5])
def test_other_counts_are_refused(antennas):
    with pytest.raises(InputError, match="antennas"):
        Receiver(CHIRPS, antennas=antennas)
