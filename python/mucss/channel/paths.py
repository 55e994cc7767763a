"""Makes the path rows of link states, and combines those of two channels in a row."""

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..link_state import MAX_PATHS, NO_STATES, LinkStates, Paths, join_states, link_states

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
#: Where a gain is sampled, in symbols from a symbol's centre, and the weights that average it.
#: These are Gauss-Legendre nodes, so the parabola through them is nearly the best-fitting one.
SYMBOL_NODES, SYMBOL_WEIGHTS = _NODES / 2, _WEIGHTS / 2


def path_rows(delays: Floats, gains: Complexes) -> LinkStates:
    """From delays by [path], in symbols, and gains by [path, node] at `SYMBOL_NODES`."""
    early, centre, late = gains.T
    rows = link_states(0, 0, delays, centre)
    rows["slope"] = (late - early) / (2 * SYMBOL_NODES[2])
    rows["curve"] = (late + early - 2 * centre) / (2 * SYMBOL_NODES[2] ** 2)
    return rows


def cascade(first: Paths, second: Paths, second_frequencies: Floats) -> Paths:
    """Every path of one channel followed by every path of the next, state by state."""
    if not len(first.rows):
        return second
    # A state without paths arrives by one direct path, whose row goes last.
    first_rows = join_states(first.rows, link_states(0, 0))
    first_starts = np.where(first.counts, first.starts, len(first.rows))
    pairs = Paths(np.maximum(first.counts, 1) * second.counts, NO_STATES)
    if pairs.counts.max() > MAX_PATHS:
        raise InputError(
            f"these channels in a row have {pairs.counts.max()} paths, and a link state holds "
            f"{MAX_PATHS}"
        )
    state = np.repeat(np.arange(len(pairs.counts)), pairs.counts)
    in_first, in_second = np.divmod(pairs.numbers, second.counts[state])
    one = first_rows.take(first_starts[state] + in_first)
    two = second.rows.take(second.starts[state] + in_second)
    # An echo of the first channel meets the second later, when its gains have moved on.
    lateness = one["delay"][:, None]
    turned = np.exp(2j * np.pi * second_frequencies[state, None] * lateness)
    gains = _gains_at(one, SYMBOL_NODES) * _gains_at(two, SYMBOL_NODES + lateness) * turned
    return Paths(pairs.counts, path_rows(one["delay"] + two["delay"], gains))


def _gains_at(rows: LinkStates, times: Floats) -> Complexes:
    gain, slope, curve = (rows[name][:, None] for name in ("gain", "slope", "curve"))
    return gain + times * (slope + times * curve)
