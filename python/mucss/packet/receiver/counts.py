"""What a receiver has seen, so that a silent one can say why."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReceiverCounts:
    """Since the stream began.

    Attributes:
        candidates: Preambles that were found.
        bad_headers: Those whose header could not be read.
        bad_crcs: Frames whose header was read, but whose payload failed its check.
        frames: Good frames.
        samples_cut: Input samples that were dropped as impulses, or as not finite.
        samples_lost: Input samples that never came, as told to `Receiver.skip`.
        over_budget: Candidates that were given up early, to bound the work that yields no frames.
        shed: Those that were given up early to catch up, after `Receiver.set_backlog`.
    """

    candidates: int = 0
    bad_headers: int = 0
    bad_crcs: int = 0
    frames: int = 0
    samples_cut: int = 0
    samples_lost: int = 0
    over_budget: int = 0
    shed: int = 0
