"""Recomputes the paper's figures, and judges the claims of its text by the data."""

from collections.abc import Callable

from . import air_ground, correlations, error_rates, fixed_delays, literature, waveforms
from .section import Effort, Section

SECTIONS: dict[str, Callable[[Effort], Section]] = {
    "1": waveforms.figure_1,
    "2": waveforms.figure_2,
    "4": correlations.figure_4,
    "5": correlations.figure_5,
    "6": correlations.figure_6,
    "7": correlations.figure_7,
    "9": fixed_delays.figure_9,
    "10": fixed_delays.figure_10,
    "11": error_rates.figure_11,
    "12": error_rates.figure_12,
    "13": literature.figure_13,
    "table1": air_ground.table_1,
    "14": air_ground.figure_14,
}

__all__ = ["SECTIONS", "Effort", "Section"]
