"""The rate 1/2, K = 7 convolutional code (133, 171 octal). `_packet.Trellis` decodes it."""

import numpy as np

from ...arrays import Symbols

TAIL_BITS = 6

# In the order in which their parities are sent. The highest bit taps the newest input.
_GENERATORS = (0o133, 0o171)


def coded_length(num_bytes: int) -> int:
    return 2 * (8 * num_bytes + TAIL_BITS)


def encode(data: bytes) -> Symbols:
    """Highest bit first, from the zero state and back to it."""
    # Each parity sequence is the data times a generator, as polynomials modulo 2.
    value, products = int.from_bytes(data, "big") << 8 - TAIL_BITS, b""
    for generator in _GENERATORS:
        product = 0
        for tap in range(TAIL_BITS + 1):
            product ^= value << tap if generator >> tap & 1 else 0
        products += product.to_bytes(len(data) + 1, "big")
    parities = np.unpackbits(np.frombuffer(products, np.uint8)).reshape(2, -1)
    return parities[:, : 8 * len(data) + TAIL_BITS].T.ravel()
