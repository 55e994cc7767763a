"""The marker before each block of a test. It tells the time, the carrier and the block's number.

A marker has six slots: an up-chirp, a down-chirp, three tones, and silence. A carrier error moves
the two chirps' correlation peaks in opposite directions and a delay moves them alike, which
separates the two, as in LoRa's preamble. Swapping I and Q reverses the chirps' order. Each tone
is one digit of the number. The silence shows the link's own noise, and the receiver's DC.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..arrays import Floats, Samples
from ..channel.chunks import phasors, tone

SLOTS, _DIGITS, _BASE = 6, 3, 128
#: Markers count modulo this.
NUMBERS = _BASE**_DIGITS
#: A slot's least time-bandwidth product, at which neighbouring tones are two FFT bins apart.
MIN_TIME_BANDWIDTH = 2 * _BASE

# A correlation peak must be so many times the mean power around it. By chance, noise passes the
# first about once a second at 2 MS/s, and then both chirps pass the second once in 10^4 times.
_SEARCH_THRESHOLD, _READ_THRESHOLD = 16.0, 10.0
# With this much zero padding, a parabola finds a peak to a fiftieth of a bin.
_PADDING = 2

#: Gives a capture's samples from a first to an end position; zeros where it has none.
Reader = Callable[[int, int], Samples]


@dataclass(frozen=True)
class MarkerShape:
    """What all markers of a test share."""

    slot_s: float
    bandwidth_hz: float

    def waveform(self, number: int, times_s: Floats) -> Samples:
        """At times from the marker's start. It is centred on 0 Hz, and has amplitude 1."""
        slots = np.floor(times_s / self.slot_s).astype(int).clip(0, SLOTS - 1)
        from_centre_s = times_s - (slots + 0.5) * self.slot_s
        digits = np.array(np.unravel_index(number, (_BASE,) * _DIGITS))
        tones_hz = np.r_[0, 0, ((digits + 0.5) / _BASE - 0.5) * self.bandwidth_hz, 0]
        sweeps = self.sweep_hz_per_s * np.array([1, -1, 0, 0, 0, 0])
        cycles = (tones_hz[slots] + sweeps[slots] / 2 * from_centre_s) * from_centre_s
        return phasors(cycles) * (slots < SLOTS - 1)

    @property
    def sweep_hz_per_s(self) -> float:
        return self.bandwidth_hz / self.slot_s


class Marker(NamedTuple):
    """One that was found in a capture.

    Attributes:
        position: Of its start, in samples.
        carrier_hz: Of the band's centre, once I and Q are the right way round.
    """

    number: int
    position: float
    carrier_hz: float
    is_swapped: bool


class MarkerFinder:
    """Finds markers in a capture, at any carrier that it holds."""

    def __init__(self, shape: MarkerShape, sample_rate: float, reader: Reader) -> None:
        self._shape, self._rate, self._reader = shape, sample_rate, reader
        self.slot_samples = shape.slot_s * sample_rate
        # The correlation with the up-chirp is taken for carriers half a band apart, which loses
        # at most a quarter of the chirp. Each is an inverse FFT of only the bins near its carrier.
        self._size = fft.next_fast_len(math.ceil(8 * self.slot_samples))
        band_bins = shape.bandwidth_hz / sample_rate * self._size
        count = fft.next_fast_len(round(min(1.5 * band_bins, self._size)))
        near = np.rint(fft.fftfreq(count, 1 / count)).astype(int)
        self._carrier_bins = np.arange(0, self._size, round(band_bins / 2))
        self._bins = (self._carrier_bins[:, None] + near) % self._size
        chirp = shape.waveform(0, np.arange(int(self.slot_samples)) / sample_rate)
        self._filter = fft.fft(chirp, self._size)[near].conj()
        #: How many positions one `search` covers.
        self.search_samples = self._size - math.ceil(3 * self.slot_samples)

    def search(self, start: int) -> Marker | None:
        """The marker whose up-chirp lies within `search_samples` from `start`, if there is one."""
        samples = _normalised(self._reader(start, start + self._size))
        spectrum = fft.fft(samples - samples.mean())
        powers = np.abs(fft.ifft(spectrum[self._bins] * self._filter, overwrite_x=True)) ** 2
        lag_samples = self._size / powers.shape[1]
        whole = powers[:, : int((self._size - self.slot_samples) / lag_samples)]
        peaks = whole.max(axis=1)
        peaks *= peaks > _SEARCH_THRESHOLD * powers.mean(axis=1)
        # Only the strongest will do, even if it is left to the next search. A radio's image of a
        # marker is a good marker too, with I and Q swapped.
        row = int(peaks.argmax())
        lag = whole[row].argmax() * lag_samples
        if not peaks[row] or lag >= self.search_samples:
            return None
        carrier_hz = self._carrier_bins[row] / self._size * self._rate
        return self.read(Marker(0, start + lag, carrier_hz, False)) or self.read(
            Marker(0, start + lag - self.slot_samples, -carrier_hz, True)
        )

    def read(self, guess: Marker) -> Marker | None:
        """The marker within a quarter of a slot and of the band from a guess, if there is one."""
        shape, (_, position, carrier_hz, is_swapped) = self._shape, guess
        for _ in range(3):
            peaks_hz, prominences = self._dechirp(position, carrier_hz, is_swapped)
            if prominences[:2].min() < _READ_THRESHOLD:
                return None
            up_hz, down_hz = peaks_hz[:2]
            position += (down_hz - up_hz) / 2 / shape.sweep_hz_per_s * self._rate
            carrier_hz += (down_hz + up_hz) / 2
            # Until the slots are where the guess has them, each holds a part of its neighbour.
            if max(abs(up_hz), abs(down_hz)) < shape.bandwidth_hz / 32:
                tones = (peaks_hz[2:] - (down_hz + up_hz) / 2) / shape.bandwidth_hz
                digits = np.floor((tones + 0.5) * _BASE).astype(int)
                number = np.ravel_multi_index(tuple(digits), (_BASE,) * _DIGITS, mode="clip")
                carrier_hz = (carrier_hz + self._rate / 2) % self._rate - self._rate / 2
                return Marker(int(number), position, carrier_hz, is_swapped)
        return None

    def samples(self, marker: Marker, first_slot: float, end_slot: float) -> tuple[Samples, Floats]:
        """A part of a marker as it was received, and the samples' times from its start."""
        first = math.ceil(marker.position + first_slot * self.slot_samples)
        end = first + int((end_slot - first_slot) * self.slot_samples)
        samples = self._reader(first, end)
        times_s = (np.arange(first, end) - marker.position) / self._rate
        return samples.conj() if marker.is_swapped else samples, times_s

    def silence(self, marker: Marker) -> Samples:
        """The silent slot, less its ends, where filters ring."""
        return self.samples(marker, SLOTS - 0.9, SLOTS - 0.1)[0]

    def _dechirp(
        self, position: float, carrier_hz: float, is_swapped: bool
    ) -> tuple[Floats, Floats]:
        """For each slot but the silence: the strongest beat frequency, and its relative power."""
        guess = Marker(0, position, carrier_hz, is_swapped)
        received, times_s = self.samples(guess, 0, SLOTS - 1)
        received = _normalised(received - self.silence(guess).mean())
        chirps = slice(int(2 * self.slot_samples))
        received[chirps] *= self._shape.waveform(0, times_s[chirps]).conj()
        received *= tone(-carrier_hz / self._rate, len(received))

        length = int(self.slot_samples)
        starts = (np.arange(SLOTS - 1) * self.slot_samples).astype(int)
        size = fft.next_fast_len(_PADDING * length)
        reach = int(min(0.6 * self._shape.bandwidth_hz / self._rate, 0.5) * size)
        spectra = fft.fft([received[start : start + length] for start in starts], size)
        heights = np.abs(np.hstack([spectra[:, -reach:], spectra[:, :reach]]))
        tops = heights[:, 1:-1].argmax(axis=1) + 1
        left, top, right = (heights[np.arange(len(tops)), tops + side] for side in (-1, 0, 1))
        tiny = np.finfo(np.float32).tiny
        bins = tops - reach + (right - left) / (2 * (2 * top - left - right) + tiny)
        return bins * self._rate / size, top**2 / (np.mean(heights**2, axis=1) + tiny)


def _normalised(samples: Samples) -> Samples:
    """A capture may have any scale, at which its squares could overflow or vanish."""
    return samples * (1 / float(np.abs(samples.view(np.float32)).max() or 1))
