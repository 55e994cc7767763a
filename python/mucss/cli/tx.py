"""Sends frames to a file, a pipe or a radio. It transmits only with --device and --frequency."""

import argparse
import contextlib
import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .. import checks
from ..errors import InputError
from ..files import is_same_file
from ..measurement.frame_counter import prbs_payload
from ..packet import Transmitter
from ..packet.frames import MAX_PAYLOAD_BYTES, SEQUENCE_PERIOD
from ..packet.transmitter import DEFAULT_AMPLITUDE, GAP_SYMBOLS
from ..recordings import IDLE_S, Writer, create_recording
from ..recordings.byte_input import ByteInput, open_bytes
from ..recordings.kinds import PIPE, files_of
from . import link_flags
from .stopping import stop_request
from .values import number, whole_number

_DEFAULT_PRBS_BYTES = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--user", type=whole_number, required=True, help="who sends")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--input", type=Path, metavar="FILE", help="bytes to send; - for a pipe, or to type lines"
    )
    source.add_argument("--prbs", action="store_true", help="send test frames, for rx --prbs")
    parser.add_argument("--output", type=Path, metavar="FILE", help="a recording; - for a pipe")
    parser.add_argument("--frames", type=whole_number, metavar="COUNT", help="of test frames")
    parser.add_argument(
        "--frame-bytes",
        type=whole_number,
        metavar="BYTES",
        help=f"default: {MAX_PAYLOAD_BYTES}, or {_DEFAULT_PRBS_BYTES} with --prbs",
    )
    parser.add_argument("--gap", type=number, default=0, metavar="S", help="more between frames")
    parser.add_argument("--no-fec", action="store_true", help="leave payloads uncoded")
    parser.add_argument("--amplitude", type=number, default=DEFAULT_AMPLITUDE)
    link_flags.add_link_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    if (arguments.output is None) == (arguments.device is None):
        raise InputError("give either --output FILE, or --device with --frequency")
    if arguments.output == PIPE and sys.stdout.isatty():
        raise InputError("--output - writes samples, and standard output is a terminal")
    gap_s = checks.real("--gap", arguments.gap, 0, 3600)
    # SIGTERM and SIGHUP interrupt as Ctrl-C does: the radio stops, and no half file is left.
    with stop_request(), contextlib.ExitStack() as stack:
        payloads = _payloads(arguments, stack)
        transmitter, writer = _open_output(arguments, stack)
        rates = transmitter.rates
        trailing = round(GAP_SYMBOLS / rates.symbol_rate * rates.outer_rate)
        for payload in payloads:
            fields = {"user": transmitter.user, "sequence": transmitter.sequence}
            burst = transmitter.modulate(payload)
            writer.annotate(
                writer.position, len(burst) - trailing, {**fields, "payload_hex": payload.hex()}
            )
            writer.write(burst)
            writer.write_silence(round(gap_s * rates.outer_rate))
    return 0


def _open_output(
    arguments: argparse.Namespace, stack: contextlib.ExitStack
) -> tuple[Transmitter, Writer]:
    if arguments.device is None:
        link_flags.refuse_radio_flags(arguments)
        rates = link_flags.link_rates(arguments, {}, arguments.sample_rate)
    else:
        radio, rates, _ = link_flags.open_radio(arguments, transmit=True)
    transmitter = Transmitter(
        rates.chirps,
        arguments.user,
        sample_rate=rates.sample_rate,
        symbol_rate=rates.symbol_rate,
        offset_hz=rates.offset_hz,
        fec=not arguments.no_fec,
        amplitude=arguments.amplitude,
    )
    if arguments.device is not None:
        from ..blocks.radio_streams import transmitting

        return transmitter, Writer(stack.enter_context(transmitting(radio, rates.outer_rate)))
    centre_hz = arguments.frequency and arguments.frequency - rates.offset_hz
    link = link_flags.link_settings(rates)
    recording = create_recording(
        arguments.output, arguments.format, rates.outer_rate, link, centre_hz
    )
    return transmitter, stack.enter_context(recording)


def _payloads(arguments: argparse.Namespace, stack: contextlib.ExitStack) -> Iterator[bytes]:
    default = _DEFAULT_PRBS_BYTES if arguments.prbs else MAX_PAYLOAD_BYTES
    size = default if arguments.frame_bytes is None else arguments.frame_bytes
    size = checks.integer("--frame-bytes", size, 0 if arguments.prbs else 1, MAX_PAYLOAD_BYTES)
    count = checks.optional_integer("--frames", arguments.frames, 1, 10**12)
    if arguments.prbs:
        if count is None and arguments.output not in (None, PIPE):
            raise InputError("--prbs to a file needs --frames, or it would never end")
        numbers = itertools.islice(itertools.count(), count)
        return (prbs_payload(arguments.user, n % SEQUENCE_PERIOD, size) for n in numbers)
    if count is not None:
        raise InputError("--frames needs --prbs")
    path = arguments.input
    outputs = files_of(arguments.output) if arguments.output not in (None, PIPE) else []
    if path != PIPE and any(is_same_file(path, output) for output in outputs):
        raise InputError(f"--output would overwrite the input, {path}")
    return _split(stack.enter_context(open_bytes(path)), size)


def _split(source: ByteInput, size: int) -> Iterator[bytes]:
    """Full frames while there is more to read. What a pause would hold back leaves short."""
    payload, is_first, due_s = b"", True, 0.0
    while True:
        wait_s = max(0.0, due_s - time.monotonic()) if payload else IDLE_S
        data = source.read(size - len(payload), 0.0 if payload.endswith(b"\n") else wait_s)
        if data == b"":
            break
        if not payload:
            due_s = time.monotonic() + IDLE_S
        payload += data or b""
        if len(payload) == size or (payload and data is None):
            yield payload
            payload, is_first = b"", False
    # An empty input still gives one frame, so that an empty message arrives as one.
    if payload or is_first:
        yield payload
