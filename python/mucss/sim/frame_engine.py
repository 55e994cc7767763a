"""Runs one batch of a frame scenario through the real receiver, and counts what it lost."""

from collections import Counter
from typing import Any

from ..arrays import Seed
from ..measurement.delivery import DeliveryChecker, SentFrame
from ..packet import Receiver
from ..theory.confidence import ErrorCounts
from .air import Air
from .frame_scenario import FrameScenario
from .tally import Tally

#: What is counted besides lost frames.
EVENTS = ("false_frames", "repeated_frames", "bad_crcs", "strong_frames", "strong_lost")


def run_frames(scenario: FrameScenario, rows: int, seed: Seed) -> Tally:
    options: dict[str, Any] = {"symbol_rate": scenario.symbol_rate, "antennas": scenario.antennas}
    if scenario.max_frequency is not None:
        options["max_frequency"] = scenario.max_frequency
    receiver = Receiver(scenario.chirps, scenario.users, **options)
    air, checker = Air(scenario, rows, seed), DeliveryChecker()
    sent: list[SentFrame] = []
    for starting, samples in air.pieces():
        sent += starting
        for frame in starting:
            checker.expect(frame)
        checker.receive(receiver.process(samples))
    checker.receive(receiver.flush())

    events = {
        **dict.fromkeys(EVENTS, 0),
        "false_frames": checker.false_frames,
        "repeated_frames": checker.repeated_frames,
        "bad_crcs": checker.bad_crcs,
    }
    outcomes: dict[int, list[tuple[int, bool]]] = {}
    for arrival, frame in zip(air.arrivals, sent, strict=True):
        if arrival.is_strong:
            events["strong_frames"] += 1
            events["strong_lost"] += not frame.is_delivered
        elif arrival.row is not None:
            draw = arrival.row // scenario.draw_rows
            outcomes.setdefault(arrival.device, []).append((draw, not frame.is_delivered))
    everyone = [outcome for own in outcomes.values() for outcome in own]
    users = {device: _count(own) for device, own in outcomes.items()} if scenario.each_user else {}
    return Tally(_count(everyone), users, events)


def _count(outcomes: list[tuple[int, bool]]) -> ErrorCounts:
    """The counts of frames, given the draw that each belongs to and whether it was lost."""
    losses = Counter(draw for draw, is_lost in outcomes if is_lost).values()
    draws = len({draw for draw, _ in outcomes})
    squares = sum(lost**2 for lost in losses)
    return ErrorCounts(sum(losses), len(outcomes), draws, squares, max(losses, default=0))
