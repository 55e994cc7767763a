"""The detectors that can be chosen, and how each becomes a kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .. import _kernels, checks
from ..errors import InputError
from ..waveform import ChirpSet
from ..waveform.sampling import filter_reach
from .dechirp import Dechirper
from .traits import Traits

#: How often `joint` solves each window.
JOINT_ROUNDS = 4


@dataclass(frozen=True)
class DetectorInfo:
    """A detector as the rest of the package sees it.

    Attributes:
        make_kernel: Takes the set, the active users, and whether soft output is wanted.
    """

    name: str
    traits: Traits
    make_kernel: Callable[[ChirpSet, tuple[int, ...], bool], _kernels.Detector]


def _matched_filter(
    chirps: ChirpSet, users: tuple[int, ...], soft: bool, *, coherent: bool
) -> _kernels.Detector:
    reach = filter_reach(chirps)
    if not Dechirper.suits(chirps, users):
        return _kernels.MatchedFilter(chirps.waveforms(users), reach, soft, coherent)
    return _kernels.MatchedFilter.with_shortcut(
        (len(users), chirps.order, chirps.samples_per_symbol),
        reach,
        soft,
        coherent,
        correlate=Dechirper(chirps, users).correlate,
        make_waveforms=partial(chirps.waveforms, users),
    )


def _joint_detector(
    chirps: ChirpSet, users: tuple[int, ...], soft: bool, *, rounds: int
) -> _kernels.Detector:
    return _kernels.JointDetector(chirps.waveforms(users), filter_reach(chirps), soft, rounds)


_BUILT_IN = {
    info.name: info
    for info in [
        DetectorInfo(
            "matched",
            Traits(max_dimensions=None, has_single_user_theory=True, has_multiuser_theory=True),
            partial(_matched_filter, coherent=True),
        ),
        DetectorInfo(
            "noncoherent",
            Traits(needs_phase=False, max_dimensions=None, has_single_user_theory=True),
            partial(_matched_filter, coherent=False),
        ),
        DetectorInfo(
            "mmse", Traits(has_single_user_theory=True), partial(_joint_detector, rounds=1)
        ),
        DetectorInfo(
            "joint",
            Traits(has_single_user_theory=True),
            partial(_joint_detector, rounds=JOINT_ROUNDS),
        ),
    ]
}
DETECTOR_NAMES = tuple(_BUILT_IN)


def describe_detector(detector: str) -> DetectorInfo:
    return _BUILT_IN[checks.choice("detector", detector, _BUILT_IN)]


def check_detector(
    detector: str, chirps: ChirpSet, num_active: int, soft: bool = False
) -> DetectorInfo:
    """Raises InputError unless the detector can do this work."""
    info = describe_detector(detector)
    name, traits = info.name, info.traits
    if chirps.order not in traits.orders:
        orders = " or ".join(map(str, traits.orders))
        raise InputError(f"the {name} detector takes symbols of order {orders}, not {chirps.order}")
    limit = (
        num_active if traits.max_dimensions is None else traits.max_dimensions // (chirps.order - 1)
    )
    if num_active > limit:
        raise InputError(
            f"the {name} detector takes up to {limit} active users of order {chirps.order}, "
            f"not {num_active}"
        )
    if soft and not traits.gives_ratios:
        raise InputError(f"the {name} detector gives no soft output")
    return info
