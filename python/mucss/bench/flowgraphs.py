"""Our blocks against GNU Radio's own, under its scheduler and on all cores."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import blocks as mucss

# isort: split
from gnuradio import blocks, gr

from ..arrays import Samples, Symbols
from ..channel.air_ground import channel_model
from ..channel.offsets import Offsets
from ..waveform import ChirpSet
from . import stock
from .timing import (
    EBN0_DB,
    Comparison,
    Work,
    counts_agree,
    flowgraph_rates,
    own_delays,
    random_symbols,
    received,
)

_UNIT_SAMPLES = 2**15
_CHECKED_SAMPLES = 2**21

_Reader = Callable[[], Symbols]
#: Fills a flowgraph that is to run for some rows of symbols. If the flag is set, it keeps its
#: decisions for the reader that it returns.
_Builder = Callable[[Any, int, bool], _Reader]


def link(num_users: int, seconds: float) -> Comparison:
    chirps = ChirpSet("quartic", num_users)
    length, delays = chirps.samples_per_symbol, own_delays(chirps)
    symbols = random_symbols(chirps, _CHECKED_SAMPLES // length)

    def ours(flowgraph: Any, rows: int, keep: bool) -> _Reader:
        demodulator = mucss.multiuser_demodulator(chirps)
        flowgraph.connect(
            blocks.vector_source_b(symbols.ravel().tolist(), True, num_users),
            blocks.head(num_users, rows),
            mucss.multiuser_uplink(chirps, delays=delays / length),
            mucss.awgn(chirps, EBN0_DB, 1),
            demodulator,
        )
        return _read_ours(flowgraph, [demodulator], num_users, keep)

    def peer(flowgraph: Any, rows: int, keep: bool) -> _Reader:
        later = delays + stock.common_delay(chirps, delays)
        source = stock.uplink(flowgraph, chirps, symbols, rows, later, EBN0_DB)
        return _read_stock(flowgraph, source, chirps, keep)

    errors = [
        int(np.sum(each != symbols[: len(each)])) for each in _decisions(len(symbols), ours, peer)
    ]
    return Comparison(
        f"Whole link in a flowgraph, N = {num_users}",
        "stock blocks",
        "samples",
        *_rates(seconds, length, ours, peer),
        f"{errors[0]} and {errors[1]} errors",
        counts_agree(*errors),
    )


def demodulator(num_users: int, block_per_user: bool, seconds: float) -> Comparison:
    """With a block per user, the source keeps the default buffers that Companion gives it."""
    chirps = ChirpSet("quartic", num_users)
    length, delays = chirps.samples_per_symbol, own_delays(chirps)
    rows = 2**18 // length
    samples = received(chirps, random_symbols(chirps, rows), Offsets(delays / length))

    def ours(flowgraph: Any, rows: int, keep: bool) -> _Reader:
        source = _repeating(flowgraph, samples, rows * length, not block_per_user)
        receivers: list[Any] = (
            [mucss.demodulator(chirps, user, delay / length) for user, delay in enumerate(delays)]
            if block_per_user
            else [mucss.multiuser_demodulator(chirps, delays=delays / length)]
        )
        for receiver in receivers:
            flowgraph.connect(source, receiver)
        return _read_ours(flowgraph, receivers, num_users // len(receivers), keep)

    def peer(flowgraph: Any, rows: int, keep: bool) -> _Reader:
        later = np.pad(samples, (stock.common_delay(chirps, delays), 0))
        source = _repeating(flowgraph, later, rows * length, not block_per_user)
        return _read_stock(flowgraph, source, chirps, keep)

    differing = np.mean(np.not_equal(*_decisions(rows, ours, peer)))
    work = "A demodulator per user, default buffers" if block_per_user else "Multiuser demodulator"
    return Comparison(
        f"{work}, N = {num_users}",
        "a FIR filter per user",
        "samples",
        *_rates(seconds, length, ours, peer),
        f"{differing:.3%} of decisions differ",
        bool(differing < 1e-4),
    )


def channel(peer_has_parts: bool, seconds: float) -> Comparison:
    """Nine Rayleigh paths at fractional delays, all present all the time."""
    sample_rate, delays_samples = 8e5, np.arange(9) * 0.37
    powers = np.exp(-delays_samples) / np.exp(-delays_samples).sum()
    taps = [
        {"delay_ns": 1e9 * delay / sample_rate, "power_db": 10 * math.log10(power / powers[0])}
        for delay, power in zip(delays_samples[1:], powers[1:], strict=True)
    ]
    model = channel_model("rayleigh", speed_m_per_s=90, taps=taps)

    def ours(flowgraph: Any, source: Any) -> Any:
        flowgraph.connect(source, block := mucss.ag_channel(sample_rate, model, seed=1))
        return block

    def peer(flowgraph: Any, source: Any) -> Any:
        build = stock.fading_filters if peer_has_parts else stock.fading_block
        return build(flowgraph, source, delays_samples, powers, model.max_doppler_hz / sample_rate)

    def prepare(build: Callable[[Any, Any], Any], count: int, sink: Any) -> Callable[[], object]:
        flowgraph = gr.top_block()
        source = _repeating(flowgraph, np.ones(2**16, np.complex64), count, True)
        flowgraph.connect(build(flowgraph, source), sink)
        return flowgraph.run

    def work(build: Callable[[Any, Any], Any]) -> Work:
        item_bytes = gr.sizeof_gr_complex
        return lambda size: prepare(build, size * _UNIT_SAMPLES, blocks.null_sink(item_bytes))

    statistics = []
    for build in (ours, peer):
        prepare(build, 2**18, sink := blocks.vector_sink_c())()
        statistics.append(_power_and_doppler(np.array(sink.data())[100:-100], sample_rate))
    (power, spread_hz), (peer_power, peer_spread_hz) = statistics
    our_rate, peer_rate = flowgraph_rates(seconds, work(ours), work(peer))
    return Comparison(
        "Channel in a flowgraph, nine Rayleigh paths",
        "filters and slow faders" if peer_has_parts else "selective_fading_model",
        "samples",
        our_rate * _UNIT_SAMPLES / 1e6,
        peer_rate * _UNIT_SAMPLES / 1e6,
        f"powers {power:.2f} and {peer_power:.2f}, "
        f"RMS Doppler {spread_hz:.0f} and {peer_spread_hz:.0f} Hz",
        abs(power / peer_power - 1) < 0.25 and abs(spread_hz / peer_spread_hz - 1) < 0.15,
    )


def _power_and_doppler(gains: Samples, sample_rate: float) -> tuple[float, float]:
    """The RMS Doppler shift, in Hz, follows from how much the gain changes over a short lag."""
    lag = 16
    power, change = np.mean(np.abs(gains) ** 2), np.mean(np.abs(gains[lag:] - gains[:-lag]) ** 2)
    return float(power), math.sqrt(change / power) / (2 * math.pi * lag) * sample_rate


def _repeating(flowgraph: Any, samples: Samples, count: int, has_long_buffers: bool) -> Any:
    chain = blocks.vector_source_c(samples.tolist(), True), blocks.head(gr.sizeof_gr_complex, count)
    flowgraph.connect(*(map(stock.buffered, chain) if has_long_buffers else chain))
    return chain[-1]


def _read_ours(flowgraph: Any, receivers: list[Any], users_each: int, keep: bool) -> _Reader:
    sinks = [(blocks.vector_sink_b if keep else blocks.null_sink)(users_each) for _ in receivers]
    for receiver, sink in zip(receivers, sinks, strict=True):
        flowgraph.connect(receiver, sink)
    return lambda: _side_by_side([np.reshape(sink.data(), (-1, users_each)) for sink in sinks])


def _read_stock(flowgraph: Any, source: Any, chirps: ChirpSet, keep: bool) -> _Reader:
    sinks = []
    for matched in stock.matched_filters(flowgraph, source, chirps, own_delays(chirps)):
        sinks.append(blocks.vector_sink_c() if keep else blocks.null_sink(gr.sizeof_gr_complex))
        flowgraph.connect(matched, sinks[-1])
    # The filters' output n is symbol n - 2.
    return lambda: _side_by_side([np.real(sink.data())[2:, None] > 0 for sink in sinks])


def _side_by_side(columns: list[Any]) -> Symbols:
    return np.hstack([each[: min(map(len, columns))] for each in columns]).astype(np.uint8)


def _decisions(rows: int, *builders: _Builder) -> list[Symbols]:
    """Of the rows that all of them decide."""
    results = []
    for build in builders:
        read = build(flowgraph := gr.top_block(), rows, True)
        flowgraph.run()
        results.append(read())
    return [each[: min(map(len, results)) - 1] for each in results]


def _rates(seconds: float, length: int, ours: _Builder, peer: _Builder) -> tuple[float, float]:
    rows = _UNIT_SAMPLES // length

    def work(build: _Builder) -> Work:
        def prepare(size: int) -> Callable[[], object]:
            build(flowgraph := gr.top_block(), size * rows, False)
            return flowgraph.run

        return prepare

    our_rate, peer_rate = flowgraph_rates(seconds, work(ours), work(peer))
    return our_rate * rows * length / 1e6, peer_rate * rows * length / 1e6
