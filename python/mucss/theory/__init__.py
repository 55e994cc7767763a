"""Correlations and error probabilities of the continuous-time signals."""

from ..waveform.measures import measure_set
from .averages import mean_ber, mean_correlation
from .correlations import correlation, correlation_matrix
from .error_probability import ber
from .single_user import single_user_ber

__all__ = [
    "ber",
    "correlation",
    "correlation_matrix",
    "mean_ber",
    "mean_correlation",
    "measure_set",
    "single_user_ber",
]
