"""The rate 1/2, K = 7 convolutional code (133, 171 octal). `_packet.Trellis` decodes it."""

import numpy as np

from ...arrays import Symbols

TAIL_BITS = 6

# From the newest bit to the oldest, in the order in which their parities are sent.
_GENERATORS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]], np.uint8)


def coded_length(num_bytes: int) -> int:
    return 2 * (8 * num_bytes + TAIL_BITS)


def encode(data: bytes) -> Symbols:
    """Highest bit first, from the zero state and back to it."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    coded = np.empty((len(bits) + TAIL_BITS, 2), np.uint8)
    for column, taps in enumerate(_GENERATORS):
        coded[:, column] = np.convolve(bits, taps)
    return coded.ravel() & np.uint8(1)
