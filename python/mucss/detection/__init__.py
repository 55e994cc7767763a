"""From received samples and link states to symbols.

To write a detector of your own, give a class the one method of `Detector`. Blocks and sweeps take
an object of it wherever they take a detector's name.
"""

from .catalogue import (
    DETECTOR_NAMES,
    DetectorInfo,
    DetectorSource,
    check_detector,
    describe_detector,
)
from .custom import load_detector
from .knowledge import ImperfectKnowledge, KnowledgeErrors
from .protocol import Detector, LinearSystem, Traits
from .solvers import ExpectationPropagation

__all__ = [
    "DETECTOR_NAMES",
    "Detector",
    "DetectorInfo",
    "DetectorSource",
    "ExpectationPropagation",
    "ImperfectKnowledge",
    "KnowledgeErrors",
    "LinearSystem",
    "Traits",
    "check_detector",
    "describe_detector",
    "load_detector",
]
