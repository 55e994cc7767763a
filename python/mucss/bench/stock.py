"""The peers in flowgraphs: GNU Radio's own blocks, arranged and tuned to be as fast as they go."""

import math
from typing import Any

import numpy as np
from gnuradio import analog, blocks, channels, digital, filter, gr

from ..arrays import Floats, Integers, Symbols
from ..waveform import ChirpSet

_BUFFER_SAMPLES = 2**16
# As in our channel: the length of a path's delay filter.
_DELAY_TAPS = 32
_SAMPLES_PER_GAIN = 64
_SINUSOIDS = 8


def buffered(block: Any) -> Any:
    """With long buffers, the scheduler's share of the time is small."""
    block.set_min_output_buffer(0, _BUFFER_SAMPLES)
    return block


def common_delay(chirps: ChirpSet, delays: Integers) -> int:
    """How many samples later than `delays` say the stream must come, for `matched_filters`.

    A filter's output n ends at sample nL of its input, for symbols of L samples. This puts the
    end of the latest user's symbol n - 2 there, so that no filter is longer than it must be.
    """
    return chirps.samples_per_symbol + 1 - int(delays.max())


def uplink(
    flowgraph: Any, chirps: ChirpSet, symbols: Symbols, rows: int, delays: Integers, ebn0_db: float
) -> Any:
    """Returns the block that gives the users' sum, in noise. Delays are in samples."""
    adder = buffered(blocks.add_cc())
    for user, delay in enumerate(delays.tolist()):
        table = chirps.waveforms([user]).ravel().tolist()
        flowgraph.connect(
            blocks.vector_source_b(symbols[:, user].tolist(), True),
            blocks.head(1, rows),
            buffered(digital.chunks_to_symbols_bc(table, chirps.samples_per_symbol)),
            buffered(blocks.delay(gr.sizeof_gr_complex, delay)),
            (adder, user),
        )
    # It picks from a fixed pool of values, which is less work than our fresh Gaussian draws.
    noise = analog.fastnoise_source_c(
        analog.GR_GAUSSIAN, math.sqrt(chirps.noise_variance(ebn0_db)), 1
    )
    flowgraph.connect(buffered(noise), (adder, len(delays)))
    return adder


def matched_filters(flowgraph: Any, source: Any, chirps: ChirpSet, delays: Integers) -> list[Any]:
    """A decimating filter for each user, with that user's delay folded into its taps as zeros."""
    filters = []
    for user, delay in enumerate(delays.tolist()):
        contrast = chirps.waveform(user, 1) - chirps.waveform(user, 0)
        taps = np.pad(contrast.conj()[::-1], (delays.max() - delay, 0))
        filters.append(filter.fir_filter_ccc(chirps.samples_per_symbol, taps.tolist()))
        flowgraph.connect(source, filters[-1])
    return filters


def fading_block(
    flowgraph: Any, source: Any, delays: Floats, powers: Floats, doppler: float
) -> Any:
    """The block made for the job. Delays are in samples, and Doppler in cycles per sample."""
    profile = (delays + 2).tolist(), np.sqrt(powers).tolist()
    fading = channels.selective_fading_model(_SINUSOIDS, doppler, False, 0, 1, *profile, 8)
    flowgraph.connect(source, buffered(fading))
    return fading


def fading_filters(
    flowgraph: Any, source: Any, delays: Floats, powers: Floats, doppler: float
) -> Any:
    """The same from parts, which is faster: gains are drawn at a low rate and interpolated."""
    adder = buffered(blocks.add_cc())
    ramps = np.bartlett(2 * _SAMPLES_PER_GAIN + 1)[:-1].tolist()
    for path, (delay, power) in enumerate(zip(delays, powers, strict=True)):
        lags = np.arange(_DELAY_TAPS) - (_DELAY_TAPS // 2 - 1) - delay % 1
        taps = np.pad(np.sinc(lags) * np.kaiser(_DELAY_TAPS, 9), (int(delay), 0))
        product = buffered(blocks.multiply_cc())
        flowgraph.connect(source, buffered(filter.fir_filter_ccf(1, taps.tolist())), product)
        flowgraph.connect(
            blocks.vector_source_c([math.sqrt(power)], True),
            channels.fading_model(_SINUSOIDS, doppler * _SAMPLES_PER_GAIN, False, 0, path + 1),
            buffered(filter.interp_fir_filter_ccf(_SAMPLES_PER_GAIN, ramps)),
            (product, 1),
        )
        flowgraph.connect(product, (adder, path))
    return adder
