"""What a detector needs and can do. Other code asks this, and never goes by a detector's name."""

from dataclasses import dataclass

from .._kernels import JointDetector
from ..waveform.chirp_set import ORDERS


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a detector needs and can do. The defaults suit most multiuser detectors.

    Attributes:
        needs_phase: Whether it must know each user's carrier phase, and so its frequency.
        orders: The numbers of symbol values that it takes.
        max_dimensions: The most that active users × (order − 1) may be; None for any number.
        gives_ratios: Whether its likelihoods are fit to be soft output, not just to be compared.
        has_single_user_theory: Whether `theory.single_user_ber` predicts it for one user.
        has_multiuser_theory: Whether `theory.mean_ber` predicts it for several.
    """

    needs_phase: bool = True
    orders: tuple[int, ...] = ORDERS
    max_dimensions: int | None = JointDetector.MAX_DIMENSIONS
    gives_ratios: bool = True
    has_single_user_theory: bool = False
    has_multiuser_theory: bool = False
