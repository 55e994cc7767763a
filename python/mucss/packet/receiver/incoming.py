"""One frame, from its preamble until it is decoded or given up."""

import copy
import math
from typing import Any

import numpy as np

from ..._packet import Track
from ..frame import Frame
from ..frames.format import Contents, Header, Reading, as_certain
from .echoes import LATEST_ECHO, cancel_echoes
from .search import Found
from .store import Store

# A pass over a frame that is still arriving goes back this far from its new symbols.
_CONTEXT_SYMBOLS = 256
# Until its header is read, a frame may be as short as this beyond it.
_BEYOND_HEADER = 64
# A frame of unknown length has ended when so many symbols give less evidence than this, in nats.
_HEARING_SYMBOLS, _LEAST_EVIDENCE = 128, 8.0
# Max-log decoding overstates its ratios. This is the usual correction (Vogt and Finger, 2000).
_EXTRINSIC_SCALE = 0.8

#: How many of the likeliest bodies are checked against the CRC: in any pass, and as a last resort.
SHORT_LIST, LONG_LIST = 4, 1024
MAX_PASSES, MAX_LONG_LISTS = 60, 3
# A long list helps only a frame that is nearly right. This is its certainty after the decoder.
_NEARLY_RIGHT = 0.85

# Below this Es/N0, knowing the symbols improves the gains enough to estimate them again.
_WEAK_SNR = 10
# A correction of the timing that removes this share of the noise calls for new gains too.
_LARGE_CORRECTION, _MAX_CORRECTIONS = 0.3, 3
# Echoes matter if a frame has this many times the energy of all that is left around it.
_STRONG_RATIO = 1.5
_MAX_SNR_DB = 40.0


class Incoming:
    """Each pass estimates its channel, detects it, decodes what it can, and cancels it.

    Attributes:
        length: In symbols. Without a header that gives it, it is None while the frame is heard.
        seen: How many of its symbols the passes have covered.
        contents: The likeliest so far; right if `is_decoded`.
        energy: Of the residual around it, per row, when its last pass began.
    """

    def __init__(self, found: Found, margin_rows: int) -> None:
        self.coder, self._margin = found.coder, margin_rows
        self.first_row, self._amplitude = found.arrival.row, found.arrival.amplitude
        self._track = Track(found.chirp, self.coder.has_signs, self.coder.anchor, found.arrival)
        self.header: Header | None = None
        self.header_is_sure = self.is_decoded = self.is_reported = False
        self.contents: Contents | None = None
        self.length: int | None = None
        self.seen = self.passes = self._long_lists = 0
        self.energy = self._listed_at = math.inf
        self._has_tried_lookalikes = False
        self._redo_from = 0
        self._priors = self.coder.priors(self.coder.max_length, None)
        self._llrs = np.zeros_like(self._priors)

    @property
    def is_readable(self) -> bool:
        return self.header is not None and self.header.version == self.coder.version

    @property
    def is_complete(self) -> bool:
        return self.seen == self.length

    @property
    def is_truncated(self) -> bool:
        """Whether it would be lost if the stream ended here."""
        if self.header is None:
            return self.seen < self.coder.header_end
        return self.is_readable and not (self.is_complete or self.is_decoded)

    @property
    def is_stuck(self) -> bool:
        """Whether it has all that it needs to go on, and yet cannot."""
        if self.is_decoded or self.passes >= MAX_PASSES:
            return False
        if self.header is None:
            return self.seen >= self.coder.header_end
        return self.is_readable and self.is_complete

    @property
    def deserves_long_list(self) -> bool:
        is_new = self._long_lists < MAX_LONG_LISTS and self.energy != self._listed_at
        return (
            is_new and self.is_stuck and self.is_readable and self._track.certainty > _NEARLY_RIGHT
        )

    def lags(self, end_row: int) -> bool:
        """Whether it has symbols before `end_row` that no pass has covered."""
        return self.seen < self._available(end_row)

    def begin_step(self) -> None:
        """Passes from now on cover all that arrives from now on."""
        self._redo_from = self.seen

    def improve(self, store: Store, end_row: int, long_list: bool = False) -> None:
        """One pass, over symbols before `end_row`."""
        self.passes += self.is_stuck or self.is_decoded
        if self.is_decoded:
            self._polish(store, observe=True)
            return
        if not self.header_is_sure:
            self._read_header(store, end_row)
        else:
            self._observe(store, self._available(end_row))
        if self.is_readable and self.is_complete and self._decode(store, long_list):
            return
        self._track.cancel(store.residual, self._priors)
        if self.passes % 4 == 0:
            self._track.retime(store.residual)
        if self.passes == 2 and self.is_stuck:
            self._track.try_lookalikes(store.residual)
        if self.length is None and self._has_ended():
            self.length = self.seen

    def decode_truncated(self) -> None:
        """The stream has ended within it. The code may make up for the missing symbols."""
        if self.is_readable:
            self._read_body(SHORT_LIST)

    def is_same_as(self, other: "Incoming") -> bool:
        """Whether they have the same preamble, and arrive too alike to be told apart."""
        if self.coder is not other.coder and (
            (self.coder.version, self.coder.user) != (other.coder.version, other.coder.user)
            or not np.array_equal(self.coder.phasors(128), other.coder.phasors(128))
        ):
            return False
        # What cancelling a strong frame leaves can look like a weak one at any frequency.
        is_faint = self._amplitude < 0.1 * other._amplitude
        cycles = self._track.frequency - other._track.frequency
        turns_alike = abs(cycles - round(cycles)) < 1 / self.coder.preamble_length
        return abs(self.start - other.start) < LATEST_ECHO and (is_faint or turns_alike)

    @property
    def start(self) -> float:
        """In rows."""
        return self.first_row + self._track.delay

    def report(self, start_s: float, symbol_rate: float, scale: float) -> Frame:
        """For a stream whose row 0 is at `start_s`, and which was multiplied by `scale`."""
        assert self.contents is not None
        assert self.length is not None
        contents, track = self.contents, self._track
        return Frame(
            user=self.coder.user,
            payload=contents.payload,
            sequence=contents.sequence,
            fec=contents.fec,
            crc_ok=self.is_decoded,
            time_s=start_s + self.start / symbol_rate,
            duration_s=self.length / symbol_rate,
            snr_db=min(10 * math.log10(track.snr), _MAX_SNR_DB),
            frequency_offset_hz=track.frequency * symbol_rate,
            clock_error_ppm=-1e6 * track.drift,
            level_dbfs=10 * math.log10(track.mean_power) - 20 * math.log10(scale),
            frame_version=self.coder.version,
            address=contents.address,
            offset_bytes=contents.offset_bytes,
            is_last=contents.is_last,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Incoming":
        twin = copy.copy(self)
        twin._track = copy.deepcopy(self._track)
        twin._priors, twin._llrs = self._priors.copy(), self._llrs.copy()
        return twin

    def _available(self, end_row: int) -> int:
        # The preamble is always there, or it would not have been found.
        arrived = max(end_row - self.first_row, self.coder.preamble_length)
        return min(arrived, self.length or self.coder.max_length)

    def _observe(self, store: Store, end: int, whole: bool = False) -> None:
        whole = whole or end == self.length
        begin = 0 if whole else max(min(self._redo_from, end) - _CONTEXT_SYMBOLS, 0) // 64 * 64
        phasors = self.coder.phasors(end)
        self._track.observe(store.residual, begin, end, phasors, self._priors, self._llrs)
        self.seen = max(self.seen, end)
        store.touch(self.first_row - self._margin, self.first_row + self.seen + self._margin)

    def _read_header(self, store: Store, end_row: int) -> None:
        """Leaves the frame observed as far as it is available."""
        end = self._available(end_row)
        if self.header is None:  # it may be short, and what follows would mislead the estimates
            end = min(end, self.coder.header_end + _BEYOND_HEADER)
        self._observe(store, end, whole=True)
        header = self.header
        if end >= self.coder.header_end:
            header, self.header_is_sure = self.coder.read_header(self._llrs)
        if self.header_is_sure or header not in (None, self.header):
            self._adopt(store, header)
        if end != self._available(end_row):
            self._observe(store, self._available(end_row))

    def _adopt(self, store: Store, header: Header | None) -> None:
        self.header, self.contents = header, None
        if header and self.is_readable:
            self.length = self.coder.length(header)
            self.seen = min(self.seen, self.length)
            self._track.truncate(store.residual, self.length)
        self._priors = self.coder.priors(
            self.coder.max_length, header if self.header_is_sure else None
        )

    def _has_ended(self) -> bool:
        if self.seen < self.coder.header_end + _HEARING_SYMBOLS:
            return False
        evidence = self._track.evidence(self.seen - _HEARING_SYMBOLS, self.seen)
        return self.seen == self.coder.max_length or evidence < _LEAST_EVIDENCE

    def _decode(self, store: Store, long_list: bool) -> bool:
        if long_list:
            self._long_lists, self._listed_at = self._long_lists + 1, self.energy
        reading = self._read_body(LONG_LIST if long_list else SHORT_LIST)
        if self.is_decoded:
            assert self.contents is not None
            self._priors = as_certain(self.coder.encode(self.contents))
            self._polish(store, observe=self._track.snr < _WEAK_SNR)
        else:
            reading.write_extrinsic(self._priors, _EXTRINSIC_SCALE)
        return self.is_decoded

    def _read_body(self, list_size: int) -> Reading:
        assert self.header is not None
        reading = Reading(self.coder.body(self.header), self._llrs)
        for rank, data in enumerate(reading.likeliest(list_size)):
            self.is_decoded = self.coder.body_is_good(self.header, data)
            if self.is_decoded or rank == 0:
                self.contents = self.coder.parse_body(self.header, data)
            if self.is_decoded:
                break
        return reading

    def _polish(self, store: Store, observe: bool) -> None:
        """Cancels it as well as can be, now that its symbols are known."""
        for _ in range(_MAX_CORRECTIONS):
            if observe:
                self._observe(store, self.seen)
            self._track.cancel(store.residual, self._priors)
            observe = self._track.retime(store.residual) > _LARGE_CORRECTION
            if not self._has_tried_lookalikes:
                self._has_tried_lookalikes = True
                observe |= self._track.try_lookalikes(store.residual)
            if not observe:
                break
        if self._track.mean_power * store.samples_per_symbol > _STRONG_RATIO * self.energy:
            cancel_echoes(store, self._track, self.first_row, self.seen, self._margin)
