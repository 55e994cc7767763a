"""The uplink: many users' symbols as the one signal that the ground station hears."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import checks
from .._kernels import Superposer
from ..arrays import Numbers, Samples, Seed, Symbols
from ..link_state import NO_SAMPLES, NO_STATES, LinkStates, Signal, join_states
from ..waveform import ChirpSet, Users, require_chirp_set
from ..waveform.modulator import check_symbols
from ..waveform.sampling import DEFAULT_SYMBOL_RATE, filter_reach, waveform_table
from .air_ground import AirGround, Channels, models_per_user
from .antennas import FIRST_ANTENNA, Antenna
from .delayed_output import DelayedOutput
from .offsets import Offsets, OffsetSchedule


class Uplink:
    """The sum of a Modulator, a Delay and, if there is a `channel`, an AirGround for each user.

    It shapes each user's pulses once per delay, and does not filter every symbol.

    With one seed, each `antenna` hears the same users. It has its own view of their channels, or
    without any, its own draws of their phases.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users,
        offsets: Offsets,
        seed: Seed = None,
        channel: Channels | None = None,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        antenna: Antenna = FIRST_ANTENNA,
    ) -> None:
        self._chirps = require_chirp_set(chirps)
        self.users = chirps.active_users(active)
        phase_seed = antenna.own_seed(seed) if channel is None else seed
        self._schedule = OffsetSchedule(chirps, self.users, offsets, seed, phase_seed)
        sample_rate = checks.real("symbol_rate", symbol_rate, 1, 1e9) * chirps.samples_per_symbol
        models = [] if channel is None else models_per_user(channel, len(self.users))
        self.channels = [
            AirGround(
                antenna.realisation(model, checks.seed_sequence(seed, "user", user)),
                sample_rate,
                chirps,
            )
            for user, model in zip(self.users, models, strict=False)
        ]
        self.reset()

    def reset(self, keep_time: bool = False) -> None:
        """With `keep_time`, the flights go on from where they are."""
        for channel in self.channels:
            channel.reset(keep_time)
        self._schedule.reset()
        self._output = DelayedOutput(self._chirps, self._schedule)
        waveforms, reach = waveform_table(self._chirps, self.users), filter_reach(self._chirps)
        self._mixer: _SharedPath | _SeparatePaths
        if self.channels:
            self._mixer = _SeparatePaths(waveforms, reach, self.channels)
        else:
            self._mixer = _SharedPath(waveforms, reach)

    @property
    def offsets(self) -> Offsets:
        return self._schedule.offsets

    def change_offsets(self, **settings: Numbers) -> None:
        self._output.change_offsets(**settings)

    def process(self, symbols: Symbols) -> Signal:
        """Takes rows of one symbol per active user."""
        check_symbols(symbols, self._chirps.order, self._schedule.next_symbol)
        states = self._schedule.until(self._schedule.next_symbol + len(symbols))
        span = self._output.advance(self._output.final_until(self._nominal_length))
        return self._mixer.process(symbols.reshape(-1, len(self.users)), states, span)

    def process_in_pieces(self, symbols: Symbols, piece_rows: int) -> Iterator[Signal]:
        """Like `process`, with the samples in pieces that can stay in the cache.

        The link states are drawn all at once, which is cheaper, and come with the first piece.
        """
        first, length = self._schedule.next_symbol, self._chirps.samples_per_symbol
        check_symbols(symbols, self._chirps.order, first)
        states = self._schedule.until(first + len(symbols))
        for start in range(0, len(symbols), piece_rows):
            rows = symbols[start : start + piece_rows].reshape(-1, len(self.users))
            end = self._output.final_until((first + start + len(rows)) * length)
            yield self._mixer.process(rows, states, self._output.advance(end))
            states = NO_STATES

    def drain(self) -> Signal:
        """What else is final, for the end of a burst. The stream goes on."""
        if not self._nominal_length:
            return Signal()
        span = self._output.advance(self._output.drained_until(self._nominal_length))
        return self._mixer.process(np.empty((0, len(self.users)), np.uint8), NO_STATES, span)

    def flush(self) -> Signal:
        echo_samples = max((channel.echo_samples for channel in self.channels), default=0)
        span = self._output.advance(self._output.end(self._nominal_length, echo_samples))
        return self._mixer.flush(self._schedule.silence(), span)

    @property
    def _nominal_length(self) -> int:
        return self._schedule.next_symbol * self._chirps.samples_per_symbol


class _SharedPath:
    """Users who need no channel of their own, summed in one kernel."""

    def __init__(self, waveforms: Samples, reach: int) -> None:
        self._kernel = Superposer(waveforms, reach)

    def process(self, symbols: Symbols, states: LinkStates, span: tuple[int, int]) -> Signal:
        if len(states):
            self._kernel.announce(_by_place(states, symbols.shape[1]))
        self._kernel.add(symbols)
        return Signal(self._kernel.take(*span), states)

    def flush(self, states: LinkStates, span: tuple[int, int]) -> Signal:
        return Signal(self._kernel.take(*span), states)


def _by_place(states: LinkStates, num_users: int) -> LinkStates:
    """The states come in turns of a row per user. The kernel knows a user by its place in those."""
    if states["user"][:num_users].tolist() == list(range(num_users)):
        return states
    by_place = states.copy()
    by_place["user"] = np.arange(len(states)) % num_users
    return by_place


class _SeparatePaths:
    """Users who each pass through a channel before they are summed."""

    def __init__(self, waveforms: Samples, reach: int, channels: Sequence[AirGround]) -> None:
        self._paths = [_SharedPath(own[None], reach) for own in waveforms]
        self._channels = channels
        self._waiting = [NO_SAMPLES] * len(channels)
        self._given = 0

    def process(self, symbols: Symbols, states: LinkStates, span: tuple[int, int]) -> Signal:
        count = len(self._paths)
        faded = [
            channel.process(path.process(symbols[:, [place]], states[place::count].copy(), span))
            for place, (path, channel) in enumerate(zip(self._paths, self._channels, strict=True))
        ]
        return self._sum(faded, span[1])

    def flush(self, states: LinkStates, span: tuple[int, int]) -> Signal:
        faded = []
        for place, (path, channel) in enumerate(zip(self._paths, self._channels, strict=True)):
            rest = channel.process(path.flush(states[place : place + 1], span))
            tail = channel.flush()
            faded.append(
                Signal(np.append(rest.samples, tail.samples), join_states(rest.states, tail.states))
            )
        return self._sum(faded, span[1])

    def _sum(self, signals: Sequence[Signal], end: int) -> Signal:
        """Adds the samples that every channel has given, up to `end`, and keeps the rest."""
        pairs = list(zip(self._waiting, (signal.samples for signal in signals), strict=True))
        count = min(end - self._given, *(len(old) + len(new) for old, new in pairs))
        total = np.zeros(count, np.complex64)
        for place, (old, new) in enumerate(pairs):
            split = min(len(old), count)
            total[:split] += old[:split]
            total[split:] += new[: count - split]
            self._waiting[place] = np.append(old[split:], new[count - split :])
        self._given += count
        return Signal(total, join_states(*(signal.states for signal in signals)))
