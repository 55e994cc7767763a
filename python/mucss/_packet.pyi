"""The packet transmitter's and receiver's kernels. include/gnuradio/mucss/packet documents them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .arrays import Samples

MAX_EXCURSION: float

def select_simd_path(name: str, /) -> None: ...
def mix(out: Samples, samples: Samples, carrier: Samples, start: complex) -> None: ...
def resample(
    samples: Samples, taps: NDArray[np.float32], down: int, first: int, count: int, /
) -> Samples: ...
def row_powers(rows: Samples, /) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...

class Trellis:
    def __init__(self, llrs: NDArray[np.float32], /) -> None: ...
    def extrinsic(self) -> NDArray[np.float32]: ...
    def next_path(self, max_deficit: float, /) -> bytes | None: ...

class Residual:
    def __init__(self, samples: Samples, first: int) -> None: ...

class Chirp:
    def __init__(
        self,
        waveforms: Samples,
        reach: int,
        frequencies: Sequence[float],
        bandwidth: float,
        lookalike_delay: float,
        /,
    ) -> None: ...

class Arrival:
    row: int
    delay: float
    frequency: float
    amplitude: float

class Track:
    certainty: float
    delay: float
    drift: float
    frequency: float
    mean_power: float
    snr: float
    def __init__(
        self, chirp: Chirp, has_signs: bool, anchor: int, shared_symbols: int, arrival: Arrival, /
    ) -> None: ...
    def observe(
        self,
        residual: Residual,
        begin: int,
        end: int,
        phasors: Samples,
        priors: NDArray[np.float32],
        llrs: NDArray[np.float32],
        sides: int,
    ) -> None: ...
    def cancel(self, residual: Residual, priors: NDArray[np.float32], /) -> None: ...
    def relax(self, residual: Residual, /) -> None: ...
    def retime(self, residual: Residual, /) -> float: ...
    def try_lookalikes(self, residual: Residual, /) -> bool: ...
    def truncate(self, residual: Residual, end: int, /) -> None: ...
    def add_to(self, residual: Residual, begin: int, end: int, /) -> None: ...
    def evidence(self, begin: int, end: int, /) -> float: ...

class PreambleGroup:
    def __init__(
        self, slope: float, head_length: int, sub_band: int, words: Samples, users: Sequence[int], /
    ) -> None: ...

class ToneSearch:
    def __init__(self, groups: Sequence[PreambleGroup], bins: Sequence[int], /) -> None: ...
    def scan(self, spectra: Samples, /) -> list[tuple[float, int, float]]: ...

class Acquired:
    word: int
    arrival: Arrival

class Acquisition:
    def __init__(
        self,
        groups: Sequence[PreambleGroup],
        chirps: Sequence[Chirp | None],
        centre: float,
        width: float,
        max_frequency: float,
        /,
    ) -> None: ...
    def acquire(
        self, residual: Residual, window_row: int, group: int, tone: float, /
    ) -> Acquired | None: ...
