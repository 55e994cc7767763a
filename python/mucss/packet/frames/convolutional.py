"""The rate 1/2, K = 7 convolutional code (171, 133 octal), decoded by Phil Karn's libfec."""

import ctypes
import ctypes.util
import functools

import numpy as np
from numpy.typing import NDArray

from ...arrays import Symbols
from ...errors import SetupError

TAIL_BITS = 6

# From the newest bit to the oldest: 133 and 171 octal, in the order in which they are sent.
_GENERATORS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]], np.uint8)
# libfec's soft values run from 0 to 255. A typical one lands this far from the middle.
_TYPICAL_LEVEL = 40


@functools.cache
def libfec() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libfec.so.0")
    except OSError:
        if (name := ctypes.util.find_library("fec")) is None:
            raise SetupError("receiving packets needs libfec (on Debian: libfec0)") from None
        library = ctypes.CDLL(name)
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    library.create_viterbi27.restype = pointer
    library.init_viterbi27.argtypes = [pointer, integer]
    library.update_viterbi27_blk.argtypes = [pointer, ctypes.c_char_p, integer]
    library.chainback_viterbi27.argtypes = [pointer, ctypes.c_char_p, integer, integer]
    library.delete_viterbi27.argtypes = [pointer]
    # Builds of libfec differ in their default order of the polynomials.
    library.delete_viterbi27(library.create_viterbi27(8))
    library.set_viterbi27_polynomial((integer * 2)(0x6D, 0x4F))
    return library


def coded_length(num_bytes: int) -> int:
    return 2 * (8 * num_bytes + TAIL_BITS)


def encode(data: bytes) -> Symbols:
    """Highest bit first, from the zero state and back to it."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    return np.column_stack([np.convolve(bits, taps) % 2 for taps in _GENERATORS]).ravel()


def decode(llrs: NDArray[np.float32]) -> bytes:
    """The likeliest data, from each coded bit's log-likelihood ratio; positive means 1."""
    library, num_bits = libfec(), len(llrs) // 2 - TAIL_BITS
    scale = _TYPICAL_LEVEL / max(float(np.abs(llrs).mean()), 1e-20)
    soft = np.clip(128 + scale * llrs, 0, 255).astype(np.uint8).tobytes()
    data = ctypes.create_string_buffer(num_bits // 8)
    decoder = library.create_viterbi27(num_bits)
    try:
        library.init_viterbi27(decoder, 0)
        library.update_viterbi27_blk(decoder, soft, num_bits + TAIL_BITS)
        library.chainback_viterbi27(decoder, data, num_bits, 0)
    finally:
        library.delete_viterbi27(decoder)
    return data.raw
