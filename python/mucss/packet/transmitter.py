"""From payloads to samples."""

import math

import numpy as np

from .. import checks
from ..arrays import Samples
from ..errors import InputError
from ..waveform import ChirpSet, check_user
from ..waveform.sampling import DEFAULT_SYMBOL_RATE
from .frames.preamble import Preamble
from .frames.version1 import MAX_PAYLOAD_BYTES, SEQUENCE_PERIOD, FrameCoder, Header
from .rate_conversion import RateConverter, Rates

#: Resampling overshoots where the phase steps between symbols. This keeps it below full scale.
DEFAULT_AMPLITUDE = 0.6
#: The silence after each frame.
GAP_SYMBOLS = 4

_RAMP_SYMBOLS = 1 / 8


class Transmitter:
    """Makes one user's frames. Each is whole, so any silence may go between them.

    Args:
        chirps: The waveforms; up to 128 users.
        user: Who sends.
        sample_rate: Of the output; None for `symbol_rate * chirps.samples_per_symbol`.
        symbol_rate: In symbols per second.
        offset_hz: Where to put the centre of the band, so that a radio can tune off centre.
        fec: Whether payloads are coded. Headers always are.
        amplitude: The peak, before any resampling.

    Attributes:
        sequence: The number of the next frame.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        user: int,
        *,
        sample_rate: float | None = None,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        offset_hz: float = 0.0,
        fec: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
    ) -> None:
        self.rates = Rates(chirps, symbol_rate, sample_rate, offset_hz)
        self.user, self._fec = check_user(chirps, user), checks.flag("fec", fec)
        preamble, waveforms = Preamble(chirps), chirps.waveforms([user])[0]
        peak = float(np.abs(waveforms).max())
        self._waveforms = waveforms * (checks.real("amplitude", amplitude, 0, 1) / peak)
        self._preamble = self._waveforms[preamble.symbols] * preamble.phasors(self.user)[:, None]
        self._coder = FrameCoder(self.user, chirps.bits_per_symbol)
        ramp_length = math.ceil(_RAMP_SYMBOLS * chirps.samples_per_symbol)
        self._ramp = np.sin(np.pi / 2 * (np.arange(ramp_length) + 0.5) / ramp_length) ** 2
        self._converter = RateConverter(self.rates, outwards=True, margin_hz=2 * symbol_rate)
        self.sequence = 0

    def modulate(self, payload: bytes) -> Samples:
        """A frame of 0 to 255 bytes, and the gap after it."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise InputError(f"a payload has up to {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
        symbols = self._coder.encode(Header(len(payload), self._fec, self.sequence), bytes(payload))
        self.sequence = (self.sequence + 1) % SEQUENCE_PERIOD
        gap = np.zeros((GAP_SYMBOLS, self._waveforms.shape[1]), np.complex64)
        samples = np.concatenate([self._preamble, self._waveforms[symbols], gap]).ravel()
        samples[: len(self._ramp)] *= self._ramp
        samples[: -gap.size][-len(self._ramp) :] *= self._ramp[::-1]
        return np.concatenate([self._converter.process(samples), self._converter.flush()])
