"""The story of each preamble that the receiver finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PassTrace:
    """One pass over a frame: it is observed, decoded as far as can be, and cancelled.

    Attributes:
        time_s: How much of the stream had come.
        kind: What the pass was for. docs/receiver.md lists the kinds, and the states.
        symbols: How many of the frame's had been covered.
        snr_db: Es/N0, with all that was not yet cancelled as noise.
        state: That of the frame afterwards.
    """

    time_s: float
    kind: str
    symbols: int
    snr_db: float
    state: str


@dataclass(frozen=True)
class FrameTrace:
    """What became of one candidate: a preamble that the search found.

    Attributes:
        time_s, duration_s, frequency_offset_hz, level_dbfs, snr_db: As in `Frame`, from its last
            pass. Without a header, it lasts for as long as it was heard.
        user, frame_version, signature: Whose preamble it had.
        score: How far its preamble stood out in the search, in standard deviations of noise.
        passes: In order. The first tells when it was found, and how strong it was then.
        ending: "decoded", "bad_header", "bad_crc", "unknown_version", "truncated", "duplicate", or
            "withdrawn" to be searched for again.
        stopped_by: "budget" or "backlog", if it was lost after being denied passes for that reason.
    """

    time_s: float
    duration_s: float
    frequency_offset_hz: float
    level_dbfs: float
    snr_db: float
    user: int
    frame_version: int
    signature: int
    score: float
    passes: tuple[PassTrace, ...]
    ending: str
    stopped_by: str | None

    @property
    def is_lost(self) -> bool:
        """Whether it stands for a frame that did not arrive."""
        return self.ending not in ("decoded", "duplicate", "withdrawn")
