"""Says why a stream gave no frames.

Levels show silence and clipping. Swapped I and Q and a wrong sample format are put to the test:
excerpts of the stream are received again in each other reading, until one gives a frame's header.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Samples
from ..packet import Receiver
from ..packet.receiver.counts import ReceiverCounts
from ..recordings import Recording
from ..recordings.sample_formats import SampleFormat
from .display import plural
from .rx_input import swap_iq

# An excerpt starts a little before a change in power. It holds a preamble and a header even if
# the samples turn out to be four times as wide as they were taken for.
_BLOCK_SYMBOLS, _BLOCKS_BEFORE, _EXCERPT_BLOCKS = 250, 2, 10
_MAX_BLOCK_SAMPLES = 2**18

_COMMON_FORMATS = ("cf32", "cs16", "cs8", "cu8")
# No converter gives floats beyond this, but integers that are read as floats do.
_WILD_VALUE, _WILD_SHARE = 1e10, 1e-3
_FULL_SCALE, _CLIPPED_SHARE = 127 / 128, 0.01
# Below full scale, a limit shows only as this share of a block's values being its extremes.
_PINNED_SHARE = 0.3
_SILENT_DBFS = -90.0
# A stream of integers that varies by less than this many steps is as good as silent.
_SILENT_STEPS = 0.75


class StreamSurvey:
    """Levels and two excerpts of a stream, in bounded memory."""

    def __init__(self, samples_per_symbol: float) -> None:
        # A multiple of 4, so that a block is whole samples in every other format too.
        self._block_samples = min(
            4 * math.ceil(_BLOCK_SYMBOLS * samples_per_symbol / 4), _MAX_BLOCK_SAMPLES
        )
        self._waiting: list[Samples] = []
        self._num_waiting = 0
        self._recent: deque[Samples] = deque(maxlen=_BLOCKS_BEFORE)
        #: From where the samples first vary, and from the largest rise in power after that.
        self._excerpts: list[list[Samples]] = []
        self._previous_power, self._largest_rise = 0.0, 1.0
        self._values, self._energy, self._wild = 0, 0.0, 0
        #: Of the strongest block, without its DC.
        self.top_power = 0.0
        #: The share of values at the limit, in the block that has most.
        self.clipped_share = 0.0

    @property
    def level_dbfs(self) -> float:
        return _decibels(2 * self._energy / max(self._values, 1))

    @property
    def wild_share(self) -> float:
        return self._wild / max(self._values, 1)

    def add(self, samples: Samples) -> None:
        self._waiting.append(samples)
        self._num_waiting += len(samples)
        if self._num_waiting >= self._block_samples:
            joined = np.concatenate(self._waiting)
            whole = len(joined) - len(joined) % self._block_samples
            for block in joined[:whole].reshape(-1, self._block_samples):
                self._add_block(block)
            self._waiting, self._num_waiting = [joined[whole:]], len(joined) - whole

    def finish(self) -> list[Samples]:
        """The excerpts."""
        if self._num_waiting:
            self._add_block(np.concatenate(self._waiting))
        return [np.concatenate(blocks) for blocks in self._excerpts]

    def _add_block(self, block: Samples) -> None:
        values = block.view(np.float32)
        with np.errstate(invalid="ignore"):
            is_sane = np.abs(values) < _WILD_VALUE
        if not is_sane.all():
            values = np.where(is_sane, values, np.float32(0))
        self._values += len(values)
        self._wild += len(values) - int(np.count_nonzero(is_sane))
        self._energy += float(np.square(values).sum())
        power = float(values.view(np.complex64).var())
        self.top_power = max(self.top_power, power)
        self.clipped_share = max(self.clipped_share, _clipped_share(values) if power else 0.0)

        for blocks in self._excerpts:
            if len(blocks) < _EXCERPT_BLOCKS:
                blocks.append(block)
        if not self._excerpts and (power or not is_sane.all()):
            self._excerpts.append([*self._recent, block])
        elif self._previous_power and power / self._previous_power > self._largest_rise:
            self._largest_rise = power / self._previous_power
            self._excerpts[1:] = [[*self._recent, block]]
        self._previous_power = power
        self._recent.append(block)


def _clipped_share(values: np.ndarray) -> float:
    low, high = values.min(), values.max()
    pinned = np.count_nonzero((values == low) | (values == high)) / len(values)
    is_full_scale = _FULL_SCALE <= max(-low, high) <= 1
    return pinned if low < 0 < high and (is_full_scale or pinned > _PINNED_SHARE) else 0.0


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power else -math.inf


def explain(
    survey: StreamSurvey,
    counts: ReceiverCounts,
    recording: Recording,
    is_swapped: bool,
    new_receiver: Callable[[], Receiver],
) -> list[str]:
    """Two lines: what was seen, and the likely cause."""
    excerpts = survey.finish()
    seen = f"level {survey.level_dbfs:.1f} dBFS" if survey.level_dbfs > -math.inf else "all zeros"
    if survey.wild_share > _WILD_SHARE:
        seen = f"{survey.wild_share:.1%} of the values absurd or not finite"
    if counts.samples_cut:
        seen += f", {plural(counts.samples_cut, 'sample')} cut"
    seen += (
        f", {plural(counts.candidates, 'preamble')}, {plural(counts.bad_headers, 'bad header')}, "
        f"{plural(counts.bad_crcs, 'bad CRC')}"
    )
    best, cause = _score(counts), None
    for advice, reread in _other_readings(recording, is_swapped):
        score = max((_trial(new_receiver(), reread(each)) for each in excerpts), default=(0, 0, 0))
        if score[:2] > (0, 0) and score > best:
            best, cause = score, advice
    return [seen, cause or _cause_from_levels(survey, counts, recording)]


def _other_readings(
    recording: Recording, is_swapped: bool
) -> Iterator[tuple[str, Callable[[Samples], Samples]]]:
    yield f"I and Q are swapped; {'drop' if is_swapped else 'add'} --swap-iq", swap_iq
    if not recording.is_raw:
        return
    taken = SampleFormat(recording.datatype)
    as_flagged = swap_iq if is_swapped else lambda samples: samples
    for name in _COMMON_FORMATS:
        if (other := SampleFormat(name)).datatype != taken.datatype:

            def reread(samples: Samples, other: SampleFormat = other) -> Samples:
                data = taken.encode(as_flagged(samples))
                return as_flagged(other.decode(data[: len(data) - len(data) % other.sample_bytes]))

            yield f"the wrong sample format; frames show with --format {name}", reread


def _trial(receiver: Receiver, samples: Samples) -> tuple[int, int, float]:
    frames = receiver.process(samples) + receiver.flush()
    # Signed and unsigned bytes can both give frames. The wrong reading adds other power.
    frame_dbfs = max((frame.level_dbfs for frame in frames), default=0.0)
    with np.errstate(all="ignore"):
        power = float(np.mean(np.abs(samples) ** 2))
    return _score(receiver.counts, frame_dbfs - _decibels(power))


def _score(counts: ReceiverCounts, purity_db: float = math.inf) -> tuple[int, int, float]:
    """Better readings compare higher: good frames, headers read, the frames' share of power."""
    return counts.frames, max(counts.bad_crcs, counts.candidates - counts.bad_headers), purity_db


def _cause_from_levels(survey: StreamSurvey, counts: ReceiverCounts, recording: Recording) -> str:
    step = SampleFormat(recording.datatype or "cf32").step
    is_faint = _decibels(survey.top_power) < _SILENT_DBFS
    if survey.wild_share > _WILD_SHARE:
        return "the wrong sample format, as integers give such values when they are read as floats"
    if not counts.candidates and (is_faint or survey.top_power < 2 * (_SILENT_STEPS * step) ** 2):
        return "silence; check the antenna, the gain, and that the sender is on"
    if survey.clipped_share > _CLIPPED_SHARE:
        return (
            f"clipping, with up to {survey.clipped_share:.0%} of the values at the limit; "
            f"lower the gain{', or check --format' if recording.is_raw else ''}"
        )
    if counts.bad_crcs:
        return "frames arrive, but too weak or too disturbed"
    if counts.candidates > counts.bad_headers:
        return "frames begin, but are cut off or of an unknown version"
    return (
        "no sender is in reach, or the ends disagree on --frequency or --offset, --sample-rate, "
        "--symbol-rate, --family, --users or --order, or --max-frequency is too low"
    )
