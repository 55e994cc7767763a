"""Correlations and error probabilities of the continuous-time signals."""

from .averages import mean_ber, mean_correlation
from .correlations import correlation
from .error_probability import ber
from .single_user import single_user_ber

__all__ = ["ber", "correlation", "mean_ber", "mean_correlation", "single_user_ber"]
