"""The blind packet receiver, and its stages."""

from .receiver import DEFAULT_MAX_FREQUENCY, Receiver

__all__ = ["DEFAULT_MAX_FREQUENCY", "Receiver"]
