"""Demodulates all frames that are on the air during one step of the stream, jointly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples, Symbols
from ..channel.link_state import LinkStates
from ..receiver.demodulator import DETECTORS
from ..receiver.tracking import Estimate, Measurement, Stretch, Tracker
from .incoming import Incoming
from .row_buffer import RowBuffer

STEP_ROWS = 120
#: Rows on either side of a step that are detected only to be cancelled.
GUARD_ROWS = 2

# A prediction that was off by more than this, in radians, is worth detecting again.
_RETRY_CORRECTION = 0.25
_MAX_ATTEMPTS = 3


def demodulate_step(
    buffer: RowBuffer, tracker: Tracker, step: int, known: Sequence[Incoming]
) -> None:
    """Gives each frame its bits' likelihoods and a new estimate, and renews the step's residual."""
    begin, end = step * STEP_ROWS, (step + 1) * STEP_ROWS
    first_row, rows = begin - GUARD_ROWS, STEP_ROWS + 2 * GUARD_ROWS
    frames = [f for f in known if f.data_row < end + GUARD_ROWS and f.end_row > first_row]
    if not frames:
        buffer.residual(begin, end)[:] = buffer.clean(begin, end)
        return
    clean = buffer.clean(first_row - Stretch.MARGIN_ROWS, first_row + rows + Stretch.MARGIN_ROWS)
    priors = [f.before_step(step).loosened(begin - f.first_row, STEP_ROWS) for f in frames]

    estimates = priors
    for _ in range(_MAX_ATTEMPTS):
        stretch = _stretch(frames, first_row, rows)
        residual = clean.copy()
        llrs, measurement = _detect_and_cancel(residual, tracker, stretch, priors, estimates)
        estimates = measurement.estimates
        for place, frame in enumerate(frames):
            frame.store(begin, llrs[GUARD_ROWS:-GUARD_ROWS, place])
        # A header may have shown that a frame ends within this very step.
        same_ends = np.array_equal(stretch.ends, _stretch(frames, first_row, rows).ends)
        if same_ends and measurement.corrections.max() < _RETRY_CORRECTION:
            break

    buffer.residual(begin, end)[:] = residual[GUARD_ROWS + Stretch.MARGIN_ROWS :][:STEP_ROWS]
    for frame, estimate, is_lost in zip(frames, estimates, measurement.is_lost, strict=True):
        frame.after_step[step] = estimate
        if is_lost:
            frame.lost_from = min(frame.lost_from, begin)


def _stretch(frames: Sequence[Incoming], first_row: int, rows: int) -> Stretch:
    users, starts, begins, ends = np.array(
        [(f.user, f.first_row, f.data_row, f.end_row) for f in frames]
    ).T
    begins, ends = np.clip(np.array([begins, ends]) - first_row, 0, rows)
    return Stretch(rows, users, first_row - starts, begins, ends)


def _detect_and_cancel(
    samples: Samples,
    tracker: Tracker,
    stretch: Stretch,
    priors: list[Estimate],
    estimates: list[Estimate],
) -> tuple[NDArray[np.float32], Measurement]:
    """Returns likelihoods by row, frame and bit."""
    states = stretch.link_states(estimates)
    symbols, llrs = _detect(samples, tracker, stretch, states, estimates)
    weights = np.ones(symbols.shape, np.complex64)
    remainders = tracker.cancel(samples, stretch, states, symbols, weights)
    measurement = tracker.measure(stretch, priors, estimates, symbols, remainders)
    return llrs.reshape(*symbols.shape, -1), measurement


def _detect(
    samples: Samples,
    tracker: Tracker,
    stretch: Stretch,
    states: LinkStates,
    estimates: list[Estimate],
) -> tuple[Symbols, NDArray[np.float32]]:
    waveforms = tracker.waveforms[stretch.users]
    detector = DETECTORS["joint"](waveforms, tracker.reach, True)
    densities = sorted(estimate.noise_ratio * estimate.amplitude**2 for estimate in estimates)
    detector.set_noise_variance(densities[len(densities) // 2] * waveforms.shape[2])
    detector.announce(states)
    # The padding lets even the latest frame's last row count as arrived.
    padding = np.zeros(Stretch.MARGIN_ROWS * waveforms.shape[2], np.complex64)
    results = detector.push(samples), detector.push(padding), detector.flush()
    symbols, llrs = (np.concatenate(parts)[: stretch.rows] for parts in zip(*results, strict=True))
    return symbols, llrs
