"""Correlations and error probabilities of the continuous-time signals."""

from ..waveform.measures import concentrations, measure_set
from .averages import mean_ber, mean_correlation
from .correlations import correlation, correlation_matrix
from .error_probability import ber
from .single_user import single_user_ber

__all__ = [
    "ber",
    "concentrations",
    "correlation",
    "correlation_matrix",
    "mean_ber",
    "mean_correlation",
    "measure_set",
    "single_user_ber",
]
