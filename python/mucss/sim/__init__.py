"""Error rate measurements: scenarios, sweeps over them, and their results."""

from ..theory.confidence import ErrorCounts
from .grids import grid
from .results import Point, Results
from .scenario import Scenario
from .stop_rule import StopRule
from .sweeps import measure, sweep

__all__ = ["ErrorCounts", "Point", "Results", "Scenario", "StopRule", "grid", "measure", "sweep"]
