"""The source of a simulated fleet's frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Seed
from ..measurement.fleet import Fleet
from ..waveform import ChirpSet
from ..waveform.sampling import DEFAULT_SYMBOL_RATE
from .base import Block


class fleet_source(Block):
    """What a ground station hears of many devices that send test frames at random times.

    The frames are of version 2, on random chirps, for `link_probe` to count. The samples are at
    the chirps' own rate and have no noise: after `awgn`, its level is the weakest device's Es/N0.

    Args:
        chirps: A set of order 2.
        num_devices: Each has a random address, and sends one frame at a time.
        load_per_s: The mean rate of all their frames, which arrive as a Poisson process. A frame
            that finds every device busy is not sent.
        power_spread_db: The devices' powers lie up to this much above that of amplitude 1.
        frequency_spread: Their carrier offsets lie within ± this many symbol rates.
        clock_spread_ppm: Their clock errors lie within ± this.
        num_frames: Ends the stream after this many frames; None never does.
        seed: The same seed gives the same output. None never repeats.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        num_devices: int,
        load_per_s: float,
        *,
        payload_bytes: int = 32,
        power_spread_db: float = 10.0,
        frequency_spread: float = 5.0,
        clock_spread_ppm: float = 50.0,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        num_frames: int | None = None,
        seed: Seed = None,
    ) -> None:
        fleet = Fleet(
            chirps,
            num_devices,
            load_per_s,
            payload_bytes=payload_bytes,
            power_spread_db=power_spread_db,
            frequency_spread=frequency_spread,
            clock_spread_ppm=clock_spread_ppm,
            symbol_rate=symbol_rate,
            num_frames=num_frames,
            seed=seed,
        )
        super().__init__([], [np.complex64])
        self._fleet = fleet

    def addresses(self) -> list[int]:
        return self._fleet.addresses.tolist()

    def num_sent(self) -> int:
        """How many frames have begun, those still on their way to the receiver included."""
        return self._fleet.num_sent

    def set_load_per_s(self, load_per_s: float) -> None:
        with self._lock:
            self._fleet.set_load_per_s(load_per_s)

    def _restart(self) -> None:
        self._fleet.reset()

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        self._emit(self._fleet.next_piece())
        if self._fleet.has_ended:
            self._finish()
        return []
