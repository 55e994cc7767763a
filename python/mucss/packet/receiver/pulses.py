"""A set's chirps, with the properties that the receiver's kernels need of them."""

import numpy as np
from scipy import fft

from ..._packet import Chirp
from ...arrays import Samples
from ...waveform import ChirpSet
from ...waveform.sampling import filter_reach

# A longer delay filter would only follow a critically sampled chirp's very edge more closely.
_MAX_REACH = 48
# Below this likeness in amplitude, a chirp is never mistaken for itself at another frequency.
_LEAST_LIKENESS = 0.4
_DELAY_STEPS = 8


def describe_chirp(chirps: ChirpSet, user: int) -> Chirp:
    waveforms, length = chirps.waveforms([user])[0], chirps.samples_per_symbol
    steps = np.sum(waveforms[:, 1:] * waveforms[:, :-1].conj(), axis=1)
    frequencies = np.angle(steps).astype(float) / (2 * np.pi) * length
    # At the lowest sample rate, the bottom sub-band's mean can alias to the top.
    centres = chirps.num_users * (2 * np.arange(chirps.order) - chirps.order + 1)
    frequencies -= length * np.round((frequencies - centres) / length)
    # Two neighbouring samples are the less alike the wider the spectrum is.
    bandwidth = np.sqrt(max(2 - 2 * abs(steps[0]) / length, 0)) * length / (2 * np.pi)
    centred = waveforms[0] * np.exp(-2j * np.pi * frequencies[0] * np.arange(length) / length)
    reach = min(filter_reach(chirps), _MAX_REACH)
    return Chirp(waveforms, reach, list(frequencies), bandwidth, _ambiguous_delay(centred))


def _ambiguous_delay(pulse: Samples) -> float:
    """The delay at which a pulse one cycle per symbol higher matches best; 0 if it hardly does."""
    length = len(pulse)
    spectrum = fft.fft(pulse, 2 * length)
    cross = fft.fftshift(spectrum * np.roll(spectrum, 2).conj())
    likeness = np.abs(fft.ifft(cross, 2 * length * _DELAY_STEPS)) * _DELAY_STEPS / length
    best = int(likeness.argmax())
    return (best / length / _DELAY_STEPS + 1) % 2 - 1 if likeness[best] > _LEAST_LIKENESS else 0.0
