"""A frame while it is being received."""

import math
import statistics

import numpy as np
from numpy.typing import NDArray

from ..._kernels import Estimate
from ..frame import Frame
from ..frames.version1 import VERSION, FrameCoder, Header


class Incoming:
    """Its rows are those of the stream. Any step of its demodulation can be done again.

    Attributes:
        acquired: The estimate that acquisition gave.
        at_preamble: The one that its preamble has been cancelled with.
        after_step: The estimate after each step.
        declared_end_row: Where its header says that it ends; until then, where the header does.
        lost_from: The row from which its signal was not where it was expected.
    """

    def __init__(
        self, user: int, first_row: int, acquired: Estimate, preamble_rows: int, coder: FrameCoder
    ) -> None:
        self.user, self.first_row, self.data_row = user, first_row, first_row + preamble_rows
        self.acquired = self.at_preamble = acquired
        self.after_step: dict[int, Estimate] = {}
        self.lost_from: float = math.inf
        self.header: Header | None = None
        self.payload: bytes | None = None
        self.crc_ok = False
        self._coder = coder
        self.header_end_row = self.declared_end_row = self.data_row + coder.header_symbols
        self._has_bad_header = False
        self._cut_row: float = math.inf
        self._llrs = np.zeros(coder.max_bits, np.float32)

    @property
    def end_row(self) -> int:
        """Until where it is taken to be on the air."""
        is_open = self.header is None and not self._has_bad_header
        end = self.data_row + self._coder.max_symbols if is_open else self.declared_end_row
        return int(min(end, self._cut_row))

    def cut(self, row: int) -> None:
        """Its user has begun another frame, so samples must have been lost."""
        self._cut_row = min(self._cut_row, row)

    def before_step(self, step: int) -> Estimate:
        return self.after_step.get(step - 1, self.at_preamble)

    def rescale(self, factor: float) -> None:
        def scaled(estimate: Estimate) -> Estimate:
            return estimate.with_amplitude(min(estimate.amplitude * factor, 1e4))

        self.acquired, self.at_preamble = scaled(self.acquired), scaled(self.at_preamble)
        self.after_step = {step: scaled(estimate) for step, estimate in self.after_step.items()}

    def store(self, begin_row: int, llrs: NDArray[np.float32]) -> None:
        """Takes a row of bit likelihoods for each row from `begin_row`, and decodes what it can."""
        end_row = begin_row + len(llrs)
        by_symbol = self._llrs.reshape(-1, llrs.shape[1])
        first, last = max(begin_row, self.data_row), min(end_row, self.end_row)
        if first < last:
            by_symbol[first - self.data_row : last - self.data_row] = llrs[
                first - begin_row : last - begin_row
            ]
        if self.header is None and begin_row < self.header_end_row <= end_row:
            self.header = self._coder.decode_header(self._llrs)
            self._has_bad_header = self.header is None
            if self.header and self.header.version == VERSION:
                self.declared_end_row = self.data_row + self._coder.num_symbols(self.header)
        has_body = self.declared_end_row > self.header_end_row
        if self.header and has_body and not self.crc_ok and self.end_row <= end_row:
            self.payload, self.crc_ok = self._coder.decode_payload(self.header, self._llrs)

    def report(self, symbol_rate: float, scale: float) -> Frame:
        assert self.header is not None
        assert self.payload is not None
        noise_ratio = statistics.median(each.noise_ratio for each in self.after_step.values())
        latest = self.after_step[max(self.after_step)]
        return Frame(
            user=self.user,
            payload=self.payload,
            sequence=self.header.sequence,
            fec=self.header.fec,
            crc_ok=self.crc_ok,
            time_s=(self.first_row + latest.delay) / symbol_rate,
            duration_s=(self.declared_end_row - self.first_row) / symbol_rate,
            snr_db=-10 * math.log10(noise_ratio),
            frequency_offset_hz=latest.turn_rate / (2 * math.pi) * symbol_rate,
            clock_error_ppm=-1e6 * latest.drift,
            level_dbfs=20 * math.log10(max(latest.amplitude, 1e-30) / scale),
        )
