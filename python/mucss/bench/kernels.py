"""Single stages on one thread, against NumPy, OpenBLAS or the clock."""

import numpy as np

from ..arrays import Symbols
from ..channel.noise import Noise
from ..channel.offsets import Offsets
from ..channel.uplink import Uplink
from ..detection.demodulator import Demodulator
from ..link_state import Signal
from ..waveform import ChirpSet
from ..waveform.sampling import DEFAULT_SYMBOL_RATE
from .timing import (
    EBN0_DB,
    Comparison,
    against_real_time,
    best_rates,
    counts_agree,
    fastest_generator,
    own_delays,
    random_symbols,
    received,
    repeated,
)

_PIECE_SAMPLES = 2**18


def matched_filter(num_users: int, seconds: float) -> Comparison:
    """The peer gets its best case, aligned users; with delays it would need twice the columns."""
    chirps = ChirpSet("quartic", num_users)
    length, waveforms = chirps.samples_per_symbol, chirps.waveforms(range(num_users))
    rows = _PIECE_SAMPLES // length
    samples = received(chirps, random_symbols(chirps, rows), Offsets())
    contrasts = (waveforms[:, 1] - waveforms[:, 0]).view(np.float32).T.copy()

    def sgemm() -> Symbols:
        return (samples.view(np.float32).reshape(rows, -1) @ contrasts > 0).view(np.uint8)

    aligned = Demodulator(chirps).process(Signal(samples)).symbols
    differing = np.mean(aligned != sgemm()[: len(aligned)])
    ours = Demodulator(chirps, delays=own_delays(chirps) / length)
    rates = best_rates(seconds, repeated(lambda: ours.process(Signal(samples))), repeated(sgemm))
    return Comparison(
        f"Matched filters, N = {num_users}",
        "one sgemm",
        "samples",
        rates[0] * len(samples) / 1e6,
        rates[1] * len(samples) / 1e6,
        f"{differing:.3%} of decisions differ",
        bool(differing < 1e-4),
    )


def noise(seconds: float) -> Comparison:
    chirps, silence = ChirpSet(), Signal(np.zeros(2**16, np.complex64))
    stage = Noise(chirps, 10 * np.log10(chirps.samples_per_symbol / 2), 1)
    random, values = fastest_generator(), np.empty(2 * len(silence.samples), np.float32)
    steps = (
        lambda: stage.process(silence).samples.view(np.float32),
        lambda: random.standard_normal(dtype=np.float32, out=values),
    )
    tails = [sum(int(np.sum(np.abs(step()) > 3)) for _ in range(50)) for step in steps]
    rates = best_rates(seconds, *map(repeated, steps))
    return Comparison(
        "Gaussian noise",
        "NumPy's standard_normal",
        "samples",
        rates[0] * len(silence.samples) / 1e6,
        rates[1] * len(silence.samples) / 1e6,
        f"{tails[0]} and {tails[1]} values beyond 3σ",
        counts_agree(*tails),
    )


def joint(sigma: float, seconds: float) -> Comparison:
    chirps = ChirpSet("quartic", 50)
    symbols, random = random_symbols(chirps, 2048), np.random.default_rng(3)
    delays = 1 + (0 if sigma else random.normal(0, 0.1, 50))
    uplink = Uplink(chirps, "all", Offsets(delays, random.uniform(0, 7, 50), sigma=sigma), 1)
    signal = Noise(chirps, EBN0_DB, 1).process(uplink.process(symbols))

    def detect() -> Symbols:
        return Demodulator(chirps, "all", "joint", ebn0_db=EBN0_DB).process(signal).symbols

    decided = detect()
    ber = np.mean(decided != symbols[: len(decided)])
    return against_real_time(
        "Joint detector, N = 50" + (", new delays every 64 symbols" if sigma else ""),
        "bits",
        detect,
        decided.size,
        chirps.num_users * DEFAULT_SYMBOL_RATE,
        f"error rate {ber:.1e}",
        bool(ber < 1e-3),
        seconds,
    )
