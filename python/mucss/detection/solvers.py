"""The solver of `mmse` and `joint`, for use in detectors of one's own."""

from dataclasses import dataclass

import numpy as np

from .. import _kernels, checks
from ..arrays import Floats
from .protocol import LinearSystem

#: How often `joint` solves each window.
JOINT_ROUNDS = 4

# A value this much less likely than another, in nepers, is as good as ruled out.
_LEAST_LOG_PRIOR = -1e4


@dataclass(frozen=True)
class ExpectationPropagation:
    """A `Detector` that takes priors into account. One round is `mmse`, and four are `joint`."""

    rounds: int = JOINT_ROUNDS

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", checks.integer("rounds", self.rounds, 1, 100))

    def solve(self, system: LinearSystem) -> Floats:
        priors = np.maximum(system.priors - system.priors.max(1, keepdims=True), _LEAST_LOG_PRIOR)
        return _kernels.solve(system.correlations, system.bands, priors, self.rounds).astype(float)
