"""The source of test data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..prbs import check_sequence, prbs_symbols
from ..waveform import ChirpSet, Users, require_chirp_set
from .base import Block, vector_of

_SYMBOLS_PER_CALL = 2**15


class prbs_source(Block):
    """Pseudo-random test data: vectors of one symbol per active user.

    Args:
        chirps: Gives the users and the bits per symbol.
        active: "all", a count for that many evenly spaced, or their indices.
            With one user, such as `[3]`, the output is plain bytes.
        num_symbols: How many symbols each user sends; None for no end.
        sequence: "prbs15", which each user starts at its own place; or "gold", a Gold code for
            each user, which tells users apart whenever they began.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        num_symbols: int | None = None,
        *,
        sequence: str = "prbs15",
    ) -> None:
        users = np.array(require_chirp_set(chirps).active_users(active))
        self._sequence = check_sequence(sequence)
        limit = 2**62
        total = (
            limit if num_symbols is None else checks.integer("num_symbols", num_symbols, 0, limit)
        )
        super().__init__([], [vector_of(np.uint8, len(users))])
        self._users, self._total, self._bits_per_symbol = users, total, chirps.bits_per_symbol
        self._restart()

    def _restart(self) -> None:
        self._sent = 0

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        count = min(_SYMBOLS_PER_CALL // len(self._users), self._total - self._sent)
        self._emit(
            prbs_symbols(self._users, self._sent, count, self._bits_per_symbol, self._sequence)
        )
        self._sent += count
        if self._sent == self._total:
            self._finish()
        return []
