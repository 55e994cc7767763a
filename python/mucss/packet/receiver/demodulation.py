"""Demodulates all frames that are on the air during one step of the stream, jointly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._kernels import Estimate
from ...arrays import Samples, Symbols
from ...detection.demodulator import DETECTORS
from ...link_state import LinkStates
from .incoming import Incoming
from .row_buffer import RowBuffer
from .tracking import MARGIN_ROWS, FrameRows, Tracker, link_states_of

STEP_ROWS = 120
#: Rows on either side of a step that are detected only to be cancelled.
GUARD_ROWS = 2

_ROWS = STEP_ROWS + 2 * GUARD_ROWS
# A prediction that was off by more than this, in radians, is worth detecting again.
_RETRY_CORRECTION = 0.25
_MAX_ATTEMPTS = 3


def demodulate_step(
    buffer: RowBuffer, tracker: Tracker, step: int, known: Sequence[Incoming]
) -> None:
    """Gives each frame its bits' likelihoods and a new estimate, and renews the step's residual."""
    begin, end = step * STEP_ROWS, (step + 1) * STEP_ROWS
    first_row = begin - GUARD_ROWS
    frames = [f for f in known if f.data_row < end + GUARD_ROWS and f.end_row > first_row]
    if not frames:
        buffer.residual(begin, end)[:] = buffer.clean(begin, end)
        return
    clean = buffer.clean(first_row - MARGIN_ROWS, first_row + _ROWS + MARGIN_ROWS)
    priors = [f.before_step(step).loosened(begin - f.first_row, STEP_ROWS) for f in frames]

    estimates = priors
    for _ in range(_MAX_ATTEMPTS):
        rows, residual = _rows_of(frames, first_row), clean.copy()
        states = link_states_of(rows, estimates)
        symbols, llrs = _detect(clean, tracker, rows, states, estimates)
        remainders = tracker.cancel(
            residual, rows, states, symbols, np.ones_like(symbols, np.complex64)
        )
        measurements = tracker.measure(rows, priors, estimates, symbols, remainders)
        estimates = [measurement.estimate for measurement in measurements]
        for place, frame in enumerate(frames):
            frame.store(begin, llrs[GUARD_ROWS:-GUARD_ROWS, place])
        # A header may have shown that a frame ends within this very step.
        was_right = all(measurement.correction < _RETRY_CORRECTION for measurement in measurements)
        if was_right and rows == _rows_of(frames, first_row):
            break

    buffer.residual(begin, end)[:] = residual[GUARD_ROWS + MARGIN_ROWS :][:STEP_ROWS]
    for frame, estimate, measurement in zip(frames, estimates, measurements, strict=True):
        frame.after_step[step] = estimate
        if measurement.is_lost:
            frame.lost_from = min(frame.lost_from, begin)


def _rows_of(frames: Sequence[Incoming], first_row: int) -> list[FrameRows]:
    return [
        FrameRows(
            frame.user,
            first_row - frame.first_row,
            max(frame.data_row - first_row, 0),
            min(max(frame.end_row - first_row, 0), _ROWS),
        )
        for frame in frames
    ]


def _detect(
    samples: Samples,
    tracker: Tracker,
    frames: Sequence[FrameRows],
    states: LinkStates,
    estimates: Sequence[Estimate],
) -> tuple[Symbols, NDArray[np.float32]]:
    """Symbols by row and frame, and likelihoods by row, frame and bit."""
    detector, length = (
        DETECTORS["joint"](tracker.waveforms_of(frames), tracker.reach, True),
        samples.shape[1],
    )
    densities = sorted(estimate.noise_ratio * estimate.amplitude**2 for estimate in estimates)
    detector.set_noise_variance(densities[len(densities) // 2] * length)
    detector.announce(states)
    # The padding lets even the latest frame's last row count as arrived.
    padding = np.zeros(MARGIN_ROWS * length, np.complex64)
    results = detector.push(samples), detector.push(padding), detector.flush()
    symbols, llrs = (np.concatenate(parts)[:_ROWS] for parts in zip(*results, strict=True))
    return symbols, llrs.reshape(*symbols.shape, -1)
