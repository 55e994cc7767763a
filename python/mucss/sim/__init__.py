"""Bit error rate measurements: scenarios, the engines that run them, and plots."""

from ..theory.confidence import ErrorCounts
from .measurement import Point, StopRule, measure
from .scenario import Scenario

__all__ = ["ErrorCounts", "Point", "Scenario", "StopRule", "measure"]
