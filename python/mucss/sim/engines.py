"""Runs one batch of a scenario: a finite stream with its own seed.

Both engines use the same stages and seeds, so they count the same errors.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Seed, Symbols
from ..channel.noise import Noise
from ..channel.uplink import Uplink
from ..detection.demodulator import Demodulator
from ..measurement.comparison import ReferenceChecker
from ..measurement.error_counter import ErrorCounter
from ..theory.confidence import ErrorCounts
from .scenario import Scenario

# Pieces of this many samples are worth a call's cost, and still fit the last-level cache.
_PIECE_SAMPLES = 2**17


def run_direct(scenario: Scenario, rows: int, seed: Seed) -> ErrorCounts:
    """Calls the stages one after the other, with no GNU Radio."""
    chirps, users = scenario.chirps, scenario.users
    symbols = _random_symbols(scenario, rows, seed)
    uplink = Uplink(
        chirps, users, scenario.causal_offsets, seed, scenario.channel_models, scenario.symbol_rate
    )
    noise = Noise(chirps, scenario.ebn0_db, seed)
    demodulator = Demodulator(chirps, users, **_receiver_settings(scenario))

    step = max(64, _PIECE_SAMPLES // chirps.samples_per_symbol)
    decided = [
        demodulator.process(noise.process(uplink.process(symbols[start : start + step]))).symbols
        for start in range(0, rows, step)
    ]
    decided.append(demodulator.process(noise.process(uplink.flush())).symbols)
    decided.append(demodulator.flush().symbols)

    counter = ErrorCounter(len(users), chirps.bits_per_symbol, scenario.draw_symbols)
    counter.add(ReferenceChecker(len(users)).process(np.concatenate(decided), symbols))
    return counter.counts()[-1 if scenario.user is None else users.index(scenario.user)]


def run_flowgraph(scenario: Scenario, rows: int, seed: Seed) -> ErrorCounts:
    """Runs the blocks under GNU Radio's scheduler."""
    # Ours first, since it explains a missing GNU Radio.
    from .. import blocks as mucss

    # isort: split
    from gnuradio import blocks, gr

    chirps, users = scenario.chirps, scenario.users
    symbols = _random_symbols(scenario, rows, seed)
    source = blocks.vector_source_b(symbols.ravel().tolist(), vlen=len(users))
    link = [
        mucss.multiuser_uplink(
            chirps,
            users,
            **vars(scenario.causal_offsets),
            channel=scenario.channel_models,
            symbol_rate=scenario.symbol_rate,
            seed=seed,
        ),
        mucss.awgn(chirps, scenario.ebn0_db, seed),
        mucss.multiuser_demodulator(chirps, users, **_receiver_settings(scenario)),
        probe := mucss.ber_probe(
            chirps, users, symbols_per_draw=scenario.draw_symbols, report_symbols=rows
        ),
    ]
    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False  # or Ctrl-C would pass for the end of the stream
    flowgraph.connect(source, *link)
    flowgraph.connect(source, (probe, 1))
    flowgraph.start()
    try:
        flowgraph.wait()
    except KeyboardInterrupt:
        flowgraph.stop()
        flowgraph.wait()
        raise
    _return_free_memory()
    for block in link:
        if block.error:
            raise block.error
    return probe.counts(scenario.user)


def _return_free_memory() -> None:
    """glibc keeps what each scheduler thread freed, which over many batches looks like a leak."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _receiver_settings(scenario: Scenario) -> dict[str, Any]:
    frequencies = None if scenario.track_frequency else 0.0
    return {"detector": scenario.detector, "ebn0_db": scenario.ebn0_db, "frequencies": frequencies}


def _random_symbols(scenario: Scenario, rows: int, seed: Seed) -> Symbols:
    random = np.random.default_rng(checks.seed_sequence(seed, "data"))
    return random.integers(0, scenario.chirps.order, (rows, len(scenario.users)), np.uint8)


SIMULATORS: dict[str, Callable[[Scenario, int, Seed], ErrorCounts]] = {
    "flowgraph": run_flowgraph,
    "direct": run_direct,
}
