"""The samples of a test, at levels that never clip."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Samples
from ..packet.rate_conversion import Mixer
from . import markers
from .layout import Batch, resample
from .plan import Plan

#: The largest magnitude of any sample. The rest is room for the radio's own interpolation.
PEAK = 0.9
# A marker is at least 12 dB stronger than a user, so that it is found wherever a user can be.
_MARKER_OVER_USER = 4.0


def scaled(plan: Plan, progress: Callable[[float], None]) -> Plan:
    """Makes the signals once, to find their peaks, and sets the levels from those.

    With added noise, each signal is as strong as it can be. With the link's own, the signals
    keep to the steps of their Eb/N0, below the strongest that does not clip.
    """
    peaks, powers = np.zeros((2, len(plan.signals)))
    for number, (batch, samples) in enumerate(_blocks(plan)):
        squares = samples.real**2 + samples.imag**2
        peaks[batch.signal] = max(peaks[batch.signal], math.sqrt(squares.max()))
        powers[batch.signal] = max(powers[batch.signal], squares.mean())
        progress((number + 1) / plan.layout.num_blocks)

    scales = PEAK / np.maximum(peaks, _MARKER_OVER_USER)
    is_sent = np.array([signal.rows > 0 for signal in plan.signals])
    if plan.noise == "link":
        # The amplitudes at which a common noise density gives each signal its Eb/N0.
        scenarios = [signal.scenario for signal in plan.signals]
        steps = np.sqrt([s.sample_rate / s.chirps.noise_variance(s.ebn0_db) for s in scenarios])
        scales = steps * np.min((scales / steps)[is_sent])
    levels = scales * np.maximum(np.sqrt(powers), _MARKER_OVER_USER)
    return dataclasses.replace(
        plan,
        signals=[
            dataclasses.replace(signal, scale=float(scale))
            for signal, scale in zip(plan.signals, scales, strict=True)
        ],
        marker_amplitude=min(PEAK, float(levels[is_sent].max())),
    )


def samples_of(plan: Plan) -> Iterator[Samples]:
    """Each block behind its marker, and then the last marker."""
    layout, mixer = plan.layout, Mixer(plan.offset_hz / plan.sample_rate)
    times_s = np.arange(layout.marker_samples) / plan.sample_rate

    def marker(block: int) -> Samples:
        number = (plan.first_number + block) % markers.NUMBERS
        return layout.marker.waveform(number, times_s) * plan.marker_amplitude

    for block, (batch, samples) in enumerate(_blocks(plan)):
        yield mixer.process(np.append(marker(block), samples * plan.signals[batch.signal].scale))
    yield mixer.process(marker(layout.num_blocks))


def _blocks(plan: Plan) -> Iterator[tuple[Batch, Samples]]:
    """At the recording's rate, for users of amplitude 1."""
    for batch in plan.layout.batches:
        stream = batch.simulate(with_noise=plan.noise == "added")
        for block in range(batch.num_blocks):
            yield batch, resample(stream.samples[batch.span(block)], batch.rates, outwards=True)
