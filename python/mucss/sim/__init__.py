"""Bit and frame error rates: scenarios, sweeps over them, and their results."""

from ..theory.confidence import ErrorCounts
from .frame_scenario import FrameScenario
from .grids import frame_grid, grid
from .points import FramePoint, Point
from .results import Results
from .scenario import Scenario
from .stop_rule import StopRule
from .sweeps import measure, sweep

__all__ = [
    "ErrorCounts",
    "FramePoint",
    "FrameScenario",
    "Point",
    "Results",
    "Scenario",
    "StopRule",
    "frame_grid",
    "grid",
    "measure",
    "sweep",
]
