"""The packet receiver against real time, on what a radio tuned off centre would give it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Samples
from ..measurement.delivery import DeliveryChecker, SentFrame
from ..packet import Frame, Receiver
from ..packet.rate_conversion import RateConverter, Rates
from ..sim.air import Air
from ..sim.frame_scenario import FrameScenario
from .timing import Comparison, against_real_time

_RADIO_RATE, _OFFSET_HZ = 2e6, 300e3
_PIECE_SAMPLES = 2**16
# A stream lasts this many times the length of one timing, up to a limit that bounds the memory.
_STREAM_PER_TIMING, _LONGEST_STREAM_S = 4, 8.0

#: Users who start within about a tenth of a symbol of each other, on nearly the same carrier.
IN_STEP = FrameScenario(
    traffic="together", esn0_db=10, common_frequency_spread=5, frequency_spread=0.5
)
_ANY_START = FrameScenario(traffic="back_to_back", esn0_db=10)
_FLEET = FrameScenario(
    frame_version=2, load_per_s=600, random_chirps=True, power_spread_db=10, esn0_db=9
)


def ten_users(in_step: bool, seconds: float) -> Comparison:
    scenario = IN_STEP if in_step else _ANY_START
    frames_per_s = scenario.num_devices * scenario.symbol_rate / scenario.frame_symbols[1]
    work = "ten version 1 users " + ("at once" if in_step else "at any times")
    return _traffic(work, scenario, frames_per_s, 0.98, seconds)


def fleet(seconds: float) -> Comparison:
    assert _FLEET.load_per_s
    work = f"version 2 at {_FLEET.load_per_s:g} frames/s"
    return _traffic(work, _FLEET, _FLEET.load_per_s, 0.95, seconds)


def noise_alone(seconds: float) -> Comparison:
    duration_s = _stream_s(seconds)
    parts = np.random.default_rng(1).standard_normal(2 * round(duration_s * _RADIO_RATE), "float32")
    samples = parts.view(np.complex64)
    run = _radio_run(samples)
    found = len(run())
    return _compare("noise alone", run, duration_s, f"{found} frames", found == 0, seconds)


def record(scenario: FrameScenario, rows: int) -> tuple[list[SentFrame], Samples]:
    """The frames that are sent, and the whole stream at the chirps' own rate."""
    sent, pieces = zip(*Air(scenario, rows, 1).pieces(), strict=True)
    return [frame for frames in sent for frame in frames], np.concatenate(pieces)


def receive(receiver: Receiver, samples: Samples) -> list[Frame]:
    starts = range(0, len(samples), _PIECE_SAMPLES)
    return [f for start in starts for f in receiver.process(samples[start:][:_PIECE_SAMPLES])]


def count_delivered(sent: list[SentFrame], frames: Iterable[Frame]) -> int:
    checker, expected = DeliveryChecker(), [replace(frame) for frame in sent]
    for frame in expected:
        checker.expect(frame)
    checker.receive(frames)
    return sum(frame.is_delivered for frame in expected)


def _traffic(
    work: str, scenario: FrameScenario, frames_per_s: float, least_share: float, seconds: float
) -> Comparison:
    rows = max(1, round(_stream_s(seconds) * frames_per_s / scenario.trials_per_row))
    sent, samples = record(scenario, rows)
    rates = Rates(scenario.chirps, scenario.symbol_rate, _RADIO_RATE, _OFFSET_HZ)
    margin_hz = 6 * scenario.symbol_rate  # for the carrier offsets
    samples = RateConverter(rates, outwards=True, margin_hz=margin_hz).process(samples)
    run = _radio_run(samples)
    delivered = count_delivered(sent, run())
    # The stream also has lulls, and they would flatter us: they are processed but not credited.
    busy_s = len(sent) / frames_per_s
    check = f"{delivered} of {len(sent)} frames"
    return _compare(work, run, busy_s, check, delivered >= least_share * len(sent), seconds)


def _compare(
    work: str,
    run: Callable[[], object],
    duration_s: float,
    check: str,
    agrees: bool,
    seconds: float,
) -> Comparison:
    return against_real_time(
        f"Packet receiver from 2 MS/s, {work}",
        "samples",
        run,
        duration_s * _RADIO_RATE,
        _RADIO_RATE,
        check,
        agrees,
        seconds,
    )


def _radio_run(samples: Samples) -> Callable[[], list[Frame]]:
    """Receives the stream from its start. The receiver is made once, as in a live session."""
    receiver = Receiver(IN_STEP.chirps, sample_rate=_RADIO_RATE, offset_hz=_OFFSET_HZ)

    def run() -> list[Frame]:
        receiver.reset()
        return receive(receiver, samples) + receiver.flush()

    return run


def _stream_s(seconds: float) -> float:
    return min(_STREAM_PER_TIMING * seconds, _LONGEST_STREAM_S)
