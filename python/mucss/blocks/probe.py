"""The bit error rate probe."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .. import checks
from ..arrays import Booleans, Symbols
from ..measurement.comparison import ReferenceChecker
from ..measurement.error_counter import ErrorCounter
from ..measurement.prbs_checker import PrbsChecker
from ..prbs import check_sequence
from ..theory.confidence import ErrorCounts
from ..waveform import ChirpSet, Users, check_user, require_chirp_set
from ..waveform.modulator import check_symbols
from .base import Block, vector_of

_REPORT_PORT = pmt.intern("report")
_MAX_COUNT = 2**62


class ber_probe(Block):
    """Counts bit errors, for each user and in total.

    Input 0 takes the received symbols, and input 1, with `reference="stream"`, those sent.
    Either may lead by up to 64 MiB. Every `report_symbols` symbols and at the end, the counts
    so far go to the message port `report`, and to two optional outputs for QT sinks: the total
    error rate, and a vector of each user's.

    Args:
        chirps: Gives the users and the bits per symbol.
        active: "all", a count for that many evenly spaced, or their indices.
            With one user, such as `[3]`, the inputs are plain bytes.
        reference: "stream", or "prbs" to lock on to the data of `prbs_source` unaided. It then
            counts nothing of a user who is silent, or whose stream shows another user's data.
        max_errors: Ends the run at the symbol that brings the total to this; None never does.
        symbols_per_draw: The channel's: errors cluster by draw, and the interval allows for it.
        latency_symbols: How many received symbols come before the first that was sent.
        report_symbols: How many symbols pass between reports.
        recent_reports: Makes the output streams, for a live display, cover only that many
            latest reports. None covers all.
        sequence: That of the `prbs_source`, for `reference="prbs"`.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        *,
        reference: str = "stream",
        max_errors: int | None = None,
        symbols_per_draw: int = 1,
        latency_symbols: int = 0,
        report_symbols: int = 10_000,
        recent_reports: int | None = None,
        sequence: str = "prbs15",
    ) -> None:
        users = require_chirp_set(chirps).active_users(active)
        has_reference = checks.choice("reference", reference, ("stream", "prbs")) == "stream"
        self._symbols_per_draw = checks.integer("symbols_per_draw", symbols_per_draw, 1, _MAX_COUNT)
        self._latency = checks.integer("latency_symbols", latency_symbols, 0, _MAX_COUNT)
        self._report_symbols = checks.integer("report_symbols", report_symbols, 1, _MAX_COUNT)
        self._max_errors = checks.optional_integer("max_errors", max_errors, 1, _MAX_COUNT)
        self._recent_reports = checks.optional_integer("recent_reports", recent_reports, 1, 10_000)
        self._sequence = check_sequence(sequence)
        super().__init__(
            [vector_of(np.uint8, len(users))] * (2 if has_reference else 1),
            [np.float32, vector_of(np.float32, len(users))],
            required_outputs=0,
        )
        self._chirps, self._users, self._has_reference = chirps, users, has_reference
        self.message_port_register_out(_REPORT_PORT)
        self._restart()

    def counts(self, user: int | None = None) -> ErrorCounts:
        """Of one user, by index, or of all together; all figures from the same moment."""
        with self._lock:
            return self._counter.counts()[-1 if user is None else self._place(user)]

    def errors(self, user: int | None = None) -> int:
        return self.counts(user).errors

    def bits(self, user: int | None = None) -> int:
        return self.counts(user).bits

    def ber(self, user: int | None = None) -> float:
        """NaN until a bit has been compared."""
        return self.counts(user).ber

    def interval(self, user: int | None = None) -> tuple[float, float]:
        """The 95% confidence interval of `ber`."""
        return self.counts(user).interval

    def locked(self, user: int | None = None) -> bool:
        """Whether this user's bits, or all users', are being counted."""
        with self._lock:
            return bool(self._locked.all() if user is None else self._locked[self._place(user)])

    def reset(self) -> None:
        """Sets the counts to zero, and keeps alignment and lock."""
        with self._lock:
            self._counter = ErrorCounter(
                len(self._users), self._chirps.bits_per_symbol, self._symbols_per_draw
            )
            self._earlier_counts = deque([np.zeros(2)], self._recent_reports)

    def _place(self, user: int) -> int:
        return self._users.index(check_user(self._chirps, user, among=self._users))

    def _restart(self) -> None:
        self.reset()
        self._begin_streams()

    def _resume(self, unread: Sequence[NDArray[Any]]) -> None:
        # Symbols on their way were lost, on each path its own number. Both inputs now begin again
        # at their source's next symbol.
        self._compare(unread, is_last=True)
        self._begin_streams()

    def _begin_streams(self) -> None:
        self._reference = ReferenceChecker(len(self._users))
        self._prbs = PrbsChecker(
            self._users, self._chirps.num_users, self._chirps.bits_per_symbol, self._sequence
        )
        self._told_mix_ups: set[int] = set()
        self._locked = np.zeros(len(self._users), bool)
        self._taken = [0, 0]

    def _items_needed(self, waiting: Sequence[int], ended: Sequence[bool]) -> list[int]:
        needed = [0] * len(waiting)
        can_take = any(self._takeable(port, count) for port, count in enumerate(waiting))
        if not (can_take or self._ends(waiting, ended)):
            offered = self._offered(waiting)
            behind = offered.index(min(offered))
            needed[behind] = waiting[behind] + 1
        return needed

    def _step(self, inputs: Sequence[NDArray[Any]], ended: Sequence[bool]) -> list[int]:
        ends = self._ends([len(items) for items in inputs], ended)
        used = [len(i) if ends else self._takeable(port, len(i)) for port, i in enumerate(inputs)]
        self._compare([items[:count] for items, count in zip(inputs, used, strict=True)], ends)
        if ends:
            self._finish()
        return used

    def _finish(self) -> None:
        if not self._finished and self._counter.rows % self._report_symbols:
            self._report()
        super()._finish()

    def _compare(self, inputs: Sequence[NDArray[Any]], is_last: bool) -> None:
        taken = [self._take(port, items) for port, items in enumerate(inputs)]
        if self._has_reference:
            errors = self._reference.process(*taken)
            self._locked |= len(errors) > 0
            self._count(errors, None)
        else:
            errors, counted = self._prbs.process(taken[0], final=is_last)
            self._locked = self._prbs.locked
            self._tell_mix_ups()
            self._count(errors, counted)

    def _tell_mix_ups(self) -> None:
        users = sorted(self._prbs.mix_ups.keys() - self._told_mix_ups)
        if not users:
            return
        self._told_mix_ups.update(users)
        others = [self._prbs.mix_ups[user] for user in users]
        self._tell(
            f"warning: the streams of users {checks.quote(users)} carry the data of other users, "
            f"{checks.quote(others)}, and are not counted. Check each block's active users, and "
            "the carrier: an error of 1/T turns a linear chirp into the next user's"
            + ("" if self._sequence == "gold" else '. sequence="gold" always tells users apart')
        )

    def _offered(self, waiting: Sequence[int]) -> list[int]:
        """How many symbols each input has offered for comparison so far."""
        offered = [self._taken[port] + count for port, count in enumerate(waiting)]
        return [offered[0] - self._latency, *offered[1:]]

    def _ends(self, waiting: Sequence[int], ended: Sequence[bool]) -> bool:
        """Whether the items at hand are the last that can be compared."""
        offered = self._offered(waiting)
        return any(ended[port] and count == min(offered) for port, count in enumerate(offered))

    def _takeable(self, port: int, waiting: int) -> int:
        # The scheduler stops a sink as soon as any input has ended and is empty, so each input's
        # last item stays in its buffer until the end.
        return 0 if self._reference.is_full(port) else max(0, waiting - 1)

    def _take(self, port: int, items: NDArray[Any]) -> Symbols:
        rows = items.reshape(len(items), len(self._users))
        first, self._taken[port] = self._taken[port], self._taken[port] + len(rows)
        check_symbols(rows, self._chirps.order, first)
        return rows[max(0, self._latency - first) :] if port == 0 else rows

    def _count(self, errors: Symbols, counted: Booleans | None) -> None:
        has_enough = False
        if self._max_errors is not None:
            totals = self._counter.total_errors + np.cumsum(errors.sum(axis=1, dtype=np.int64))
            last = int(np.searchsorted(totals, self._max_errors))
            has_enough, errors = last < len(errors), errors[: last + 1]
        start = 0
        while start < len(errors):
            until_report = self._report_symbols - self._counter.rows % self._report_symbols
            rows = slice(start, min(len(errors), start + until_report))
            self._counter.add(errors[rows], None if counted is None else counted[rows])
            if self._counter.rows % self._report_symbols == 0:
                self._report()
            start = rows.stop
        if has_enough:
            self._finish()

    def _report(self) -> None:
        *users, total = self._counter.counts()
        low, high = total.interval
        report = {
            "errors": total.errors,
            "bits": total.bits,
            "ber": total.ber,
            "ci_low": low,
            "ci_high": high,
            "locked": bool(self._locked.all()),
            "users": list(self._users),
            "user_errors": [counts.errors for counts in users],
            "user_bits": [counts.bits for counts in users],
            "user_locked": self._locked.tolist(),
        }
        self.message_port_pub(_REPORT_PORT, pmt.to_pmt(report))
        self._emit_rates(np.array([(counts.errors, counts.bits) for counts in [total, *users]]))

    def _emit_rates(self, errors_and_bits: NDArray[Any]) -> None:
        errors, bits = (errors_and_bits - self._earlier_counts[0]).T
        if self._recent_reports:
            self._earlier_counts.append(errors_and_bits)
        # A sink cannot draw NaN. With nothing counted, the link is no better than a guess.
        rates = np.where(bits, errors / np.maximum(bits, 1), 0.5)
        self._emit(rates[None, 0], rates[None, 1:])
