"""Receives every user's frames from a recording, a pipe or a radio. Ctrl-C ends it cleanly."""

import argparse
import contextlib
import json
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from rich.console import Console
from rich.live import Live

from .. import checks
from ..errors import InputError
from ..files import check_writable, replacing
from ..measurement.frame_counter import LinkCounter
from ..packet import Frame, Receiver
from ..packet.rate_conversion import Rates
from ..packet.receiver import DEFAULT_MAX_FREQUENCY
from ..recordings import Piece, Recording, Writer, create_recording, open_recording, sigmf_metadata
from ..recordings.kinds import PIPE, classify, sigmf_pair
from . import link_flags
from .display import note
from .link_table import link_records, link_table
from .values import number, whole_number, whole_numbers

_TABLE_PERIOD_S = 0.25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", nargs="?", type=Path, metavar="FILE", help="a recording; - for a pipe")
    add("--json", action="store_true", help="print a line of JSON for each good frame")
    add(
        "--user",
        type=whole_numbers,
        metavar="LIST",
        help="show only these; all are still cancelled",
    )
    add("--output", type=Path, metavar="FILE", help="write the good payloads; - for a pipe")
    add("--prbs", action="store_true", help="count the errors and losses of tx --prbs")
    add("--frames", type=whole_number, metavar="COUNT", help="test frames that each --user sends")
    add("--duration", type=number, metavar="S", help="stop after this much of the stream")
    add("--record", type=Path, metavar="FILE", help="keep the samples; SigMF keeps the frames too")
    add("--annotate", action="store_true", help="add the frames to FILE's SigMF metadata")
    add(
        "--max-frequency",
        type=number,
        default=DEFAULT_MAX_FREQUENCY,
        metavar="F",
        help="largest carrier offset to search, in symbol rates (default: %(default)s)",
    )
    link_flags.add_link_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    _check_combination(arguments)
    with contextlib.ExitStack() as stack:
        recording, rates = _open_input(arguments, stack)
        receiver = Receiver(
            rates.chirps,
            sample_rate=rates.sample_rate,
            symbol_rate=rates.symbol_rate,
            offset_hz=rates.offset_hz,
            max_frequency=arguments.max_frequency,
        )
        link = link_flags.link_settings(rates)
        writer = Writer(lambda samples: None, keeps_annotations=arguments.annotate)
        if arguments.record:
            copy = create_recording(
                arguments.record, None, rates.outer_rate, link, recording.frequency_hz
            )
            writer = stack.enter_context(copy)
        report = _Report(arguments, rates, writer, stack)
        for piece in _until_stopped(recording.pieces, arguments.duration, rates.outer_rate):
            if piece.lost:
                note(f"warning: {piece.lost} samples were lost")
                report.add(receiver.skip(piece.lost))
            writer.write(piece.samples)
            report.add(receiver.process(piece.samples))
        report.add(receiver.flush())
        if writer.position == 0:
            raise InputError(f"{arguments.recording or 'the device'} holds no samples")
    report.finish()
    for warning in receiver.warnings():
        note(f"warning: {warning}")
    if arguments.annotate:
        path = sigmf_pair(arguments.recording)[0]
        metadata = sigmf_metadata.load(path)
        sigmf_metadata.describe(metadata, link, writer.annotations)
        sigmf_metadata.save(metadata, path)
    return 0


def _check_combination(arguments: argparse.Namespace) -> None:
    source = arguments.recording
    if (source is None) == (arguments.device is None):
        raise InputError("give either a FILE, or --device with --frequency")
    if arguments.annotate and (
        not source or arguments.record or classify(source, "cf32")[0] != "sigmf"
    ):
        raise InputError("--annotate takes a .sigmf-meta FILE alone; otherwise use --record")
    if arguments.frames is not None and not (arguments.prbs and arguments.user):
        raise InputError("--frames needs --prbs, and --user to say who sends")
    if arguments.record == PIPE or (
        arguments.output == PIPE and (arguments.json or arguments.prbs)
    ):
        raise InputError("standard output can take only one of payloads, JSON and the table")
    if arguments.duration is not None:
        checks.real("--duration", arguments.duration, 1e-6, 1e9)
    inputs = (
        [path.resolve() for path in (source, *sigmf_pair(source))] if source and source.name else []
    )
    for path in filter(None, (arguments.output, arguments.record)):
        if path != PIPE and path.resolve() in inputs:
            raise InputError(f"{path} would overwrite the recording")
    if arguments.annotate:
        check_writable(sigmf_pair(source)[0])


def _open_input(
    arguments: argparse.Namespace, stack: contextlib.ExitStack
) -> tuple[Recording, Rates]:
    if arguments.device is not None:
        radio, rates, tuned_hz = link_flags.open_radio(arguments, transmit=False)
        from ..blocks.radio_streams import receiving

        given: Iterator[Any] = stack.enter_context(receiving(radio))
        pieces = (each if isinstance(each, Piece) else Piece(each) for each in given)
        return Recording(pieces, rates.outer_rate, tuned_hz), rates
    link_flags.refuse_radio_flags(arguments)
    recording = stack.enter_context(open_recording(arguments.recording, arguments.format))
    sample_rate = recording.sample_rate if arguments.sample_rate is None else arguments.sample_rate
    if sample_rate is None:
        raise InputError(f"{arguments.recording} does not give its sample rate; add --sample-rate")
    stored = dict(recording.link)
    if arguments.frequency is not None:
        if recording.frequency_hz is None:
            raise InputError("the recording does not give its frequency; use --offset")
        stored["offset_hz"] = arguments.frequency - recording.frequency_hz
    return recording, link_flags.link_rates(arguments, stored, sample_rate)


def _until_stopped(
    pieces: Iterator[Piece], duration_s: float | None, sample_rate: float
) -> Iterator[Piece]:
    """Ends after the duration, or at Ctrl-C. A second Ctrl-C interrupts as usual."""
    stopped = threading.Event()

    def stop(*_: Any) -> None:
        stopped.set()
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, stop)
    remaining = 2**62 if duration_s is None else round(duration_s * sample_rate)
    try:
        for piece in pieces:
            yield Piece(piece.samples[:remaining], piece.lost, piece.frequency_hz)
            remaining -= len(piece.samples)
            if remaining <= 0 or stopped.is_set():
                return
    finally:
        signal.signal(signal.SIGINT, previous)


class _Report:
    """Sends each frame wherever the flags ask."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        rates: Rates,
        writer: Writer,
        stack: contextlib.ExitStack,
    ) -> None:
        self._arguments, self._rate, self._writer = arguments, rates.outer_rate, writer
        self._users = rates.chirps.active_users(arguments.user or "all")
        frames = checks.optional_integer("--frames", arguments.frames, 1, 10**12)
        self._counter = LinkCounter(self._users, frames)
        self._payloads: IO[bytes] | None = None
        if arguments.output == PIPE:
            self._payloads = sys.stdout.buffer
        elif arguments.output:
            temporary = stack.enter_context(replacing(arguments.output))
            self._payloads = stack.enter_context(temporary.open("wb"))
        self._live: Live | None = None
        self._next_table_s = 0.0
        if arguments.prbs and (console := Console(stderr=True)).is_terminal:
            self._live = stack.enter_context(
                Live(console=console, transient=True, redirect_stdout=False)
            )

    def add(self, frames: list[Frame]) -> None:
        for frame in frames:
            self._counter.add(frame)
            if frame.crc_ok and frame.user in self._users:
                self._deliver(frame)
        if self._live and self._time_s >= self._next_table_s:
            self._next_table_s = self._time_s + _TABLE_PERIOD_S
            self._live.update(link_table(self._counter, self._users, self._time_s))

    def finish(self) -> None:
        counts = self._counter.counts()
        if self._arguments.prbs and self._arguments.json:
            for record in link_records(self._counter, self._users):
                print(json.dumps(record))
        elif self._arguments.prbs:
            Console().print(link_table(self._counter, self._users, self._time_s))
        elif counts.failed or counts.missed:
            note(
                f"warning: {counts.failed} frames failed their CRC, and {counts.missed} were missed"
            )
        elif not counts.good:
            note(f"no frames in {self._time_s:.1f} s")
        if self._payloads and len(self._counter.latest) > 1:
            note("warning: --output mixes several users' payloads; choose one with --user")

    @property
    def _time_s(self) -> float:
        return self._writer.position / self._rate

    def _deliver(self, frame: Frame) -> None:
        fields = {**frame.metadata(), "payload_hex": frame.payload.hex()}
        self._writer.annotate(
            round(frame.time_s * self._rate), round(frame.duration_s * self._rate), fields
        )
        if self._payloads:
            self._payloads.write(frame.payload)
            self._payloads.flush()
        if self._arguments.prbs or self._arguments.output == PIPE:
            return
        line = (
            f"{frame.time_s:10.4f} s  user {frame.user:<3}{frame.snr_db:5.1f} dB "
            f"{frame.frequency_offset_hz:+7.0f} Hz  {repr(frame.payload)[1:]}"
        )
        print(json.dumps(fields) if self._arguments.json else line, flush=True)
