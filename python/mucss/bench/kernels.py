"""Single stages on one thread, against NumPy, OpenBLAS or the clock."""

import numpy as np

from ..arrays import Samples, Symbols
from ..channel.noise import Noise
from ..channel.offsets import Offsets
from ..channel.uplink import Uplink
from ..detection.demodulator import Demodulator
from ..link_state import Signal
from ..packet import Receiver, Transmitter
from ..waveform import ChirpSet
from ..waveform.sampling import DEFAULT_SYMBOL_RATE
from .timing import (
    EBN0_DB,
    Comparison,
    best_rates,
    counts_agree,
    own_delays,
    random_symbols,
    received,
    repeated,
)

_PIECE_SAMPLES = 2**18


def matched_filter(num_users: int, target: float, seconds: float) -> Comparison:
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
        f"Matched filters, one thread, N = {num_users}",
        "one sgemm",
        "samples",
        rates[0] * len(samples) / 1e6,
        rates[1] * len(samples) / 1e6,
        target,
        f"{differing:.3%} of decisions differ",
        bool(differing < 1e-4),
    )


def noise(seconds: float) -> Comparison:
    chirps, silence = ChirpSet(), Signal(np.zeros(2**16, np.complex64))
    stage, random = (
        Noise(chirps, 10 * np.log10(chirps.samples_per_symbol / 2), 1),
        np.random.default_rng(1),
    )
    steps = (
        lambda: stage.process(silence).samples.view(np.float32),
        lambda: random.standard_normal(2 * len(silence.samples), np.float32),
    )
    tails = [sum(int(np.sum(np.abs(step()) > 3)) for _ in range(50)) for step in steps]
    rates = best_rates(seconds, *map(repeated, steps))
    return Comparison(
        "Gaussian noise, one thread",
        "NumPy's standard_normal",
        "samples",
        rates[0] * len(silence.samples) / 1e6,
        rates[1] * len(silence.samples) / 1e6,
        5,
        f"{tails[0]} and {tails[1]} values beyond 3σ",
        counts_agree(*tails),
    )


def joint(sigma: float, target: float | None, seconds: float) -> Comparison:
    chirps = ChirpSet("quartic", 50)
    symbols, random = random_symbols(chirps, 2048), np.random.default_rng(3)
    delays = 1 + (0 if sigma else random.normal(0, 0.1, 50))
    uplink = Uplink(chirps, "all", Offsets(delays, random.uniform(0, 7, 50), sigma=sigma), 1)
    signal = Noise(chirps, EBN0_DB, 1).process(uplink.process(symbols))

    def detect() -> Symbols:
        return Demodulator(chirps, "all", "joint", ebn0_db=EBN0_DB).process(signal).symbols

    decided = detect()
    ber = np.mean(decided != symbols[: len(decided)])
    (rate,) = best_rates(seconds, repeated(detect))
    return Comparison(
        "Joint detector, one thread, N = 50" + (", new delays every 64 symbols" if sigma else ""),
        "real time",
        "bits",
        rate * decided.size / 1e6,
        50 * DEFAULT_SYMBOL_RATE / 1e6,
        target,
        f"error rate {ber:.1e}",
        bool(ber < 1e-3),
    )


def packets(aligned: bool, seconds: float) -> Comparison:
    """Ten users who send 32-byte frames without pause, at 10 dB."""
    chirps, random, rounds = ChirpSet(), np.random.default_rng(4), 24
    length, streams = chirps.samples_per_symbol, []
    for user in range(chirps.num_users):
        transmitter = Transmitter(chirps, user, amplitude=1)
        start = random.normal(1, 0.1) if aligned else random.uniform(0, 800)
        frames = [transmitter.modulate(random.bytes(32)) for _ in range(rounds)]
        stream = np.concatenate([np.zeros(round(start * length)), *frames])
        frequency = 3 + random.uniform(-0.5, 0.5)
        streams.append(stream * np.exp(2j * np.pi * frequency * np.arange(len(stream)) / length))
    total = max(map(len, streams))
    clean: Samples = np.zeros(total, np.complex64)
    for stream in streams:
        clean[: len(stream)] += stream
    samples = Noise(chirps, 10, 1).process(Signal(clean)).samples

    def receive() -> int:
        receiver = Receiver(chirps)
        frames = [f for piece in np.array_split(samples, rounds) for f in receiver.process(piece)]
        return sum(frame.crc_ok for frame in frames + receiver.flush())

    (rate,) = best_rates(seconds, repeated(receive))
    delivered, sent = receive(), rounds * chirps.num_users
    return Comparison(
        "Packet receiver, one thread, ten users " + ("at once" if aligned else "at any times"),
        "real time",
        "samples",
        rate * total / 1e6,
        length * DEFAULT_SYMBOL_RATE / 1e6,
        4,
        f"{delivered} of {sent} frames",
        delivered >= 0.99 * sent,
    )
