"""What a detector is given, what it returns, and what it declares of itself."""

import functools
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .._kernels import JointDetector
from ..arrays import Floats, Integers
from ..errors import InputError
from ..waveform.chirp_set import ORDERS


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """All that a window of the stream says about the symbols in it.

    A symbol of order M is M − 1 coordinates of ±1, which `signs` gives for each of its values. A
    binary symbol has one: +1 for the value 0. With x the coordinates of all symbols in a row,

        correlations = gram @ x + noise,    where the noise has the covariance `gram`,

    so that x has the log-likelihood `x @ correlations - x @ gram @ x / 2`. Delays, gains, echoes
    and the noise level are all in these numbers. Several antennas' have been added up.

    Symbols go by the time at which they start, and silent users' are left out. Windows overlap, and
    of each only the middle is used.

    Attributes:
        correlations: By [coordinate], with each symbol's together.
        bands: The diagonals of `gram`, outside of which it is 0: `bands[d, i] = gram[i + d, i]`.
            SciPy's banded solvers take this form with `lower=True`.
        priors: Log-probabilities by [symbol, value], up to a constant for each symbol. Blocks and
            sweeps know of none, and give zeros.
        users: By [symbol]: its user's index.
        rows: By [symbol]: which of that user's symbols it is, from the start of the stream.
    """

    correlations: Floats
    bands: Floats
    priors: Floats
    users: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    rows: Integers = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        for name in ("correlations", "bands", "priors"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        if self.priors.ndim != 2 or self.order not in ORDERS:
            raise InputError(
                "priors must be by [symbol, value] with 2, 4, 8 or 16 values, "
                f"not of shape {self.priors.shape}"
            )
        size = len(self.priors) * (self.order - 1)
        if self.correlations.shape != (size,) or self.bands.shape[1:] != (size,):
            raise InputError(
                f"these priors need {size} correlations and as many columns of bands, not the "
                f"shapes {self.correlations.shape} and {self.bands.shape}"
            )
        is_finite = np.isfinite(self.correlations).all() and np.isfinite(self.bands).all()
        if not (is_finite and np.isfinite(self.priors.max(axis=1)).all()):
            raise InputError("correlations, bands and each symbol's highest prior must be finite")

    @classmethod
    def from_gram(
        cls, correlations: ArrayLike, gram: ArrayLike, priors: ArrayLike
    ) -> "LinearSystem":
        """From the whole symmetric matrix."""
        gram = np.asarray(gram, float)
        if gram.ndim != 2 or gram.shape[0] != gram.shape[1]:
            raise InputError(f"gram must be a square matrix, not of shape {gram.shape}")
        width = 1 + int(np.subtract(*np.nonzero(gram)).max(initial=0))
        bands = np.array([np.pad(np.diagonal(gram, -d), (0, d)) for d in range(width)])
        return cls(np.asarray(correlations), bands, np.asarray(priors))

    @property
    def order(self) -> int:
        return self.priors.shape[1]

    @property
    def signs(self) -> Floats:
        """By [value, coordinate]. They are the Walsh functions from the first on."""
        values = range(self.order)
        return np.array(
            [[(-1.0) ** (v & basis).bit_count() for basis in values[1:]] for v in values]
        )

    @functools.cached_property
    def gram(self) -> Floats:
        """By [coordinate, coordinate]. It is singular where users' chirps coincide."""
        size = len(self.correlations)
        gram = np.zeros((size, size))
        for offset, band in enumerate(self.bands[:size]):
            columns = np.arange(size - offset)
            gram[columns + offset, columns] = gram[columns, columns + offset] = band[columns]
        return gram


@runtime_checkable
class Detector(Protocol):
    """A detector of one's own. Any object with this method is one.

    It may also have a `name`, for tables and plots, and `traits`, a `Traits`. By default it goes by
    its class's name. Sweeps copy it to their workers, so its results must not depend on what it
    remembers from earlier calls.
    """

    def solve(self, system: LinearSystem, /) -> ArrayLike:
        """Log-likelihoods by [symbol, value], up to a constant for each symbol.

        They are extrinsic: a symbol's own prior is not in them. The highest is the decision.
        """
        ...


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

    def __post_init__(self) -> None:
        is_list = isinstance(self.orders, tuple | list) and len(self.orders) > 0
        if not (is_list and all(order in ORDERS for order in self.orders)):
            raise InputError(f"orders must list some of {ORDERS}, not {checks.quote(self.orders)}")
        checks.optional_integer("max_dimensions", self.max_dimensions, 1, 2**31)
