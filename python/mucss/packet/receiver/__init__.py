"""The blind packet receiver, and its stages. docs/receiver.md has a diagram.

Some words of our own:

    row        one symbol period of the stream
    residual   the stream, less all that has been explained as frames or interference
    pass       one turn of estimating, detecting, decoding and cancelling a frame
    stuck      a frame that has all its symbols, and yet cannot be decoded
    head       the start of a preamble, which the search looks for; the rest is its tail
    anchor     the sub-band in which a frame has its preamble
    lookalike  a chirp a little later and a whole cycle per symbol higher, which is much the same
"""

from .receiver import DEFAULT_MAX_FREQUENCY, Receiver

__all__ = ["DEFAULT_MAX_FREQUENCY", "Receiver"]
