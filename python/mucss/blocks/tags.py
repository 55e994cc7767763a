"""Link states as stream tags.

A tag has the key `link_state`. Its value is a vector of doubles: the format version and the
samples per symbol, then symbol, user, delay, real gain, imaginary gain and frequency of each state.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pmt

from ..errors import InputError
from ..link_state import ANY_USER, NO_STATES, LinkStates, link_states
from ..waveform import ChirpSet
from ..waveform.sampling import max_delay

LINK_STATE_KEY = pmt.intern("link_state")

_FORMAT_VERSION = 1
_HEADER, _COLUMNS = 2, 6


def is_link_state(tag: Any) -> bool:
    return pmt.eq(tag.key, LINK_STATE_KEY)


def encode(states: LinkStates, chirps: ChirpSet) -> Iterator[tuple[int, Any]]:
    """Positions and values of tags: one for each run of states that are announced together."""
    gains = states["gain"]
    columns = [states["symbol"], states["user"], states["delay"], gains.real, gains.imag]
    numbers = np.column_stack([*columns, states["frequency"]]).ravel().tolist()
    starts = np.flatnonzero(np.diff(states["sample"], prepend=-1)).tolist()
    header = [_FORMAT_VERSION, chirps.samples_per_symbol]
    for start, end in zip(starts, [*starts[1:], len(states)], strict=True):
        vector = header + numbers[start * _COLUMNS : end * _COLUMNS]
        yield int(states["sample"][start]), pmt.init_f64vector(len(vector), vector)


def tag_makers(states: LinkStates, chirps: ChirpSet) -> Iterator[tuple[int, Callable[[int], Any]]]:
    """Where each tag is due, and what makes its value from the position that it is put at."""
    for position, value in encode(states, chirps):
        yield position, lambda _, value=value: value  # type: ignore[misc]


def decode(tags: Iterable[Any], chirps: ChirpSet, origin: int = 0) -> LinkStates:
    """The link states for a stage, whose stream begins at the tag offset `origin`."""
    states = read_link_states(tags, chirps)
    states["sample"] -= origin
    return states


def read_link_states(tags: Iterable[Any], chirps: ChirpSet) -> LinkStates:
    """The link states in a stream's tags, such as those of a vector sink. Others are skipped.

    Returns a structured array with the fields `sample` (the tag's offset), `symbol` (from which
    the state holds), `user`, `delay` (in symbols), `gain` (complex) and `frequency` (in cycles
    per symbol).
    """
    numbers: list[float] = []
    offsets: list[int] = []
    for tag in filter(is_link_state, tags):
        vector = pmt.f64vector_elements(tag.value) if pmt.is_f64vector(tag.value) else []
        if len(vector) % _COLUMNS != _HEADER or vector[0] != _FORMAT_VERSION:
            raise InputError(f"the link_state tag at sample {tag.offset} is in an unknown format")
        if vector[1] != chirps.samples_per_symbol:
            raise InputError(
                f"the stream has {vector[1]:g} samples per symbol, but this block's ChirpSet "
                f"has {chirps.samples_per_symbol}"
            )
        numbers += vector[_HEADER:]
        offsets += [tag.offset] * (len(vector) // _COLUMNS)
    if not numbers:
        return NO_STATES

    table = np.reshape(numbers, (-1, _COLUMNS))
    symbol, user, delay, gain_re, gain_im, frequency = table.T
    if not (np.all(np.abs(table) < 1e15) and symbol.min() >= 0 and user.min() >= ANY_USER):
        raise InputError(f"a link_state tag from sample {offsets[0]} on holds an impossible value")
    if np.abs(delay).max() > max_delay(chirps):
        raise InputError(f"the stream is delayed by more than {max_delay(chirps):g} symbols")
    states = link_states(symbol, user, delay, gain_re + 1j * gain_im, frequency, offsets)
    return states[user < chirps.num_users]
