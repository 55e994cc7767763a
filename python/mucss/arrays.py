"""Names for the array types that the layers exchange."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complex64]
Symbols: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

#: One number, or several: one per user, say, or one per point of a curve.
Numbers: TypeAlias = float | Sequence[float] | Floats
#: None draws a fresh seed from the operating system.
Seed: TypeAlias = int | np.random.SeedSequence | None
