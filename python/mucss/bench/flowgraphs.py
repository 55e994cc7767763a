"""Our blocks against GNU Radio's own, under its scheduler and on all cores."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import blocks as mucss

# isort: split
from gnuradio import analog, blocks, channels, digital, filter, gr

from ..arrays import Samples, Symbols
from ..channel.air_ground import channel_model
from ..channel.offsets import Offsets
from ..waveform import ChirpSet
from .timing import (
    EBN0_DB,
    WALL_CLOCK,
    Comparison,
    Work,
    best_rates,
    counts_agree,
    own_delays,
    random_symbols,
    received,
)

_UNIT_SAMPLES = 2**15
_CHECKED_SAMPLES = 2**21

#: Builds a flowgraph for some rows of symbols. Returns it, and a reader of its decisions.
_Builder = Callable[[int, bool], tuple[Any, Callable[[], Symbols]]]


def link(num_users: int, seconds: float) -> Comparison:
    chirps = ChirpSet("quartic", num_users)
    length, delays = chirps.samples_per_symbol, own_delays(chirps)
    symbols = random_symbols(chirps, _CHECKED_SAMPLES // length)

    def ours(rows: int, keep: bool) -> tuple[Any, Callable[[], Symbols]]:
        flowgraph, noise = gr.top_block(), mucss.awgn(chirps, EBN0_DB, 1)
        source = blocks.vector_source_b(symbols.ravel().tolist(), True, num_users)
        uplink = mucss.multiuser_uplink(chirps, delays=delays / length)
        flowgraph.connect(source, blocks.head(num_users, rows), uplink, noise)
        return flowgraph, _our_receiver(flowgraph, noise, chirps, keep)

    def stock(rows: int, keep: bool) -> tuple[Any, Callable[[], Symbols]]:
        flowgraph, adder = gr.top_block(), blocks.add_cc()
        for user in range(num_users):
            flowgraph.connect(
                blocks.vector_source_b(symbols[:, user].tolist(), True),
                blocks.head(1, rows),
                digital.chunks_to_symbols_bc(chirps.waveforms([user]).ravel().tolist(), length),
                blocks.delay(gr.sizeof_gr_complex, int(delays[user])),
                (adder, user),
            )
        deviation = math.sqrt(chirps.noise_variance(EBN0_DB))
        flowgraph.connect(
            analog.noise_source_c(analog.GR_GAUSSIAN, deviation, 1), (adder, num_users)
        )
        return flowgraph, _stock_receiver(flowgraph, adder, chirps, keep)

    errors = [
        int(np.sum(each != symbols[: len(each)])) for each in _decisions(len(symbols), ours, stock)
    ]
    return Comparison(
        f"Whole link in a flowgraph, N = {num_users}",
        "stock blocks",
        "samples",
        *_rates(seconds, length, ours, stock),
        f"{errors[0]} and {errors[1]} errors",
        counts_agree(*errors),
    )


def demodulator(num_users: int, seconds: float) -> Comparison:
    chirps = ChirpSet("quartic", num_users)
    length = chirps.samples_per_symbol
    rows = 2**18 // length
    samples = received(chirps, random_symbols(chirps, rows), Offsets(own_delays(chirps) / length))

    def with_receiver(receiver: Callable[..., Callable[[], Symbols]]) -> _Builder:
        def build(rows: int, keep: bool) -> tuple[Any, Callable[[], Symbols]]:
            flowgraph, head = _repeating(samples, rows * length)
            return flowgraph, receiver(flowgraph, head, chirps, keep)

        return build

    builders = with_receiver(_our_receiver), with_receiver(_stock_receiver)
    differing = np.mean(np.not_equal(*_decisions(rows, *builders)))
    return Comparison(
        f"Demodulator in a flowgraph, N = {num_users}",
        "a FIR filter per user",
        "samples",
        *_rates(seconds, length, *builders),
        f"{differing:.3%} of decisions differ",
        bool(differing < 1e-4),
    )


def channel(preset: str | None, seconds: float) -> Comparison:
    """Nine Rayleigh taps, as the peer has; or a preset, of whose nine most are absent at a time."""
    sample_rate, delays_samples = 8e5, np.arange(9) * 0.37
    powers = np.exp(-delays_samples) / np.exp(-delays_samples).sum()
    taps = [
        {"delay_ns": 1e9 * delay / sample_rate, "power_db": 10 * math.log10(power / powers[0])}
        for delay, power in zip(delays_samples[1:], powers[1:], strict=True)
    ]
    model = (
        channel_model(preset) if preset else channel_model("rayleigh", speed_m_per_s=90, taps=taps)
    )
    doppler = model.max_doppler_hz / sample_rate

    def stock() -> Any:
        profile = (delays_samples + 2).tolist(), np.sqrt(powers).tolist()
        return channels.selective_fading_model(8, doppler, False, 0, 1, *profile, 8)

    def run(make: Callable[[], Any], count: int, sink: Any) -> Callable[[], object]:
        flowgraph, head = _repeating(np.ones(2**16, np.complex64), count)
        flowgraph.connect(head, make(), sink)
        return flowgraph.run

    def work(make: Callable[[], Any]) -> Work:
        return lambda size: run(make, size * _UNIT_SAMPLES, blocks.null_sink(gr.sizeof_gr_complex))

    makers = (lambda: mucss.ag_channel(sample_rate, model, seed=1)), stock
    statistics = []
    for make in makers:
        run(make, 2**18, sink := blocks.vector_sink_c())()
        gains = np.array(sink.data())[100:-100]
        power, change = np.mean(np.abs(gains) ** 2), np.mean(np.abs(gains[16:] - gains[:-16]) ** 2)
        statistics.append((power, math.sqrt(change / power) / (32 * math.pi) * sample_rate))
    (power, spread_hz), (stock_power, stock_spread_hz) = statistics
    # A line of sight is at the full Doppler shift, where Clarke's spectrum has 1/√2 of it.
    expected_hz = stock_spread_hz * (math.sqrt(2) if preset else 1)
    our_rate, stock_rate = best_rates(seconds, *map(work, makers), clock=WALL_CLOCK)
    return Comparison(
        f"Channel in a flowgraph, {preset or 'nine Rayleigh taps'}",
        "selective_fading_model",
        "samples",
        our_rate * _UNIT_SAMPLES / 1e6,
        stock_rate * _UNIT_SAMPLES / 1e6,
        f"powers {power:.2f} and {stock_power:.2f}, "
        f"RMS Doppler {spread_hz:.0f} and {stock_spread_hz:.0f} Hz",
        abs(power / stock_power - 1) < 0.25 and abs(spread_hz / expected_hz - 1) < 0.15,
    )


def _repeating(samples: Samples, count: int) -> tuple[Any, Any]:
    flowgraph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, count)
    flowgraph.connect(blocks.vector_source_c(samples.tolist(), True), head)
    return flowgraph, head


def _our_receiver(
    flowgraph: Any, source: Any, chirps: ChirpSet, keep: bool
) -> Callable[[], Symbols]:
    count = chirps.num_users
    sink = blocks.vector_sink_b(count) if keep else blocks.null_sink(count)
    delays = own_delays(chirps) / chirps.samples_per_symbol
    flowgraph.connect(source, mucss.multiuser_demodulator(chirps, delays=delays), sink)
    return lambda: np.array(sink.data(), np.uint8).reshape(-1, count)


def _stock_receiver(
    flowgraph: Any, source: Any, chirps: ChirpSet, keep: bool
) -> Callable[[], Symbols]:
    sinks = []
    for user, delay in enumerate(own_delays(chirps).tolist()):
        contrast = (chirps.waveform(user, 1) - chirps.waveform(user, 0)).conj()[::-1]
        sinks.append(blocks.vector_sink_c() if keep else blocks.null_sink(gr.sizeof_gr_complex))
        matched = filter.fir_filter_ccc(chirps.samples_per_symbol, contrast.tolist())
        # The filter's output n ends at sample n L of its input, so this makes it symbol n - 2.
        lead = blocks.delay(gr.sizeof_gr_complex, chirps.samples_per_symbol + 1 - delay)
        flowgraph.connect(source, lead, matched, sinks[-1])

    def read() -> Symbols:
        columns = [np.real(sink.data())[2:] > 0 for sink in sinks]
        return np.column_stack([column[: min(map(len, columns))] for column in columns]).astype(
            np.uint8
        )

    return read


def _decisions(rows: int, *builders: _Builder) -> list[Symbols]:
    """Of the rows that all of them decide."""
    results = []
    for build in builders:
        flowgraph, read = build(rows, True)
        flowgraph.run()
        results.append(read())
    return [each[: min(map(len, results)) - 1] for each in results]


def _rates(seconds: float, length: int, ours: _Builder, stock: _Builder) -> tuple[float, float]:
    rows = _UNIT_SAMPLES // length

    def work(build: _Builder) -> Work:
        return lambda size: build(size * rows, False)[0].run

    our_rate, stock_rate = best_rates(seconds, work(ours), work(stock), clock=WALL_CLOCK)
    return our_rate * rows * length / 1e6, stock_rate * rows * length / 1e6
