"""Times gr-mucss and a peer on the same work, in one run, and checks that they agree."""

from collections.abc import Callable
from functools import partial

from . import flowgraphs, kernels, sweeps
from .timing import Comparison

#: Each takes the seconds to spend on one timing.
BENCHMARKS: dict[str, Callable[[float], Comparison]] = {
    "link-10": partial(flowgraphs.link, 10, 10),
    "link-50": partial(flowgraphs.link, 50, 25),
    "demodulator-10": partial(flowgraphs.demodulator, 10, 4),
    "demodulator-50": partial(flowgraphs.demodulator, 50, 20),
    "kernel-10": partial(kernels.matched_filter, 10, 1.5),
    "kernel-50": partial(kernels.matched_filter, 50, 1),
    "noise": kernels.noise,
    "channel": partial(flowgraphs.channel, "palmdale"),
    "channel-rayleigh": partial(flowgraphs.channel, None),
    "joint": partial(kernels.joint, 0.0, 4),
    "joint-redrawn": partial(kernels.joint, 0.1, None),
    "packets": partial(kernels.packets, True),
    "packets-unaligned": partial(kernels.packets, False),
    "sweep": sweeps.direct,
    "workers": sweeps.two_workers,
}

__all__ = ["BENCHMARKS", "Comparison"]
