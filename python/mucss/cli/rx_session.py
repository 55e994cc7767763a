"""One run of `rx`: where its samples and its frames go."""

import argparse
import contextlib
import math
from pathlib import Path

from ..errors import InputError
from ..files import check_writable_in_place, is_same_file
from ..measurement.senders import Sender
from ..packet import Frame, Receiver
from ..recordings import NullWriter, Piece, Writer, create_recording, sigmf_metadata
from ..recordings.kinds import PIPE, files_of, sigmf_pair
from . import diagnosis, link_flags, rx_input
from .display import StandardOutput, note
from .payload_output import PayloadFiles, PayloadOutput, path_for
from .reception import PauseDetector, Reception, until_stopped
from .rx_report import Report, frame_fields
from .stopping import StopRequest
from .stream_survey import StreamSurvey


class Session:
    def __init__(
        self,
        arguments: argparse.Namespace,
        source: rx_input.Input,
        stdout: StandardOutput,
        stack: contextlib.ExitStack,
    ) -> None:
        self._arguments, self._source, self._stdout = arguments, source, stdout
        rates = source.rates
        self._users = rates.chirps.active_users(arguments.user or "all")
        self._link = {**link_flags.link_settings(rates), "offset_hz": source.first_offset_hz}
        self._receiver = self._new_receiver()
        self._copy = self._open_copy(stack)
        self._payloads = self._open_payloads(stack)
        self._reception = Reception(source, self._receiver, self._copy)
        self._report = Report(arguments, self._users, stdout, stack)
        self._annotations = sigmf_metadata.FrameAnnotations()
        self._samples_per_symbol = rates.outer_rate / rates.symbol_rate
        self._survey = StreamSurvey(self._samples_per_symbol)
        self._good_senders: set[Sender] = set()
        self._is_whole_stream = True

    def receive(self, stop: StopRequest) -> None:
        duration_s, rate = self._arguments.duration, self._source.rates.outer_rate
        limit = None if duration_s is None else max(1, round(duration_s * rate))
        pieces = until_stopped(
            self._source.recording.pieces, limit, lambda: stop.is_set or self._stdout.has_failed
        )
        try:
            for piece, is_paused in PauseDetector(self._samples_per_symbol).watch(pieces):
                self._take(piece, is_paused)
        except (InputError, OSError):
            # A radio that is unplugged, or a full disk, must not cost the frames that are in.
            self._deliver(self._receiver.flush(), is_paused=True)
            raise
        self._deliver(self._receiver.flush(), is_paused=True)
        self._is_whole_stream = limit is None and not (stop.is_set or self._stdout.has_failed)
        if self._reception.received == 0 and not stop.is_set:
            path = self._arguments.recording
            name = "standard input" if path == PIPE else path or "the device"
            raise InputError(f"{name} holds no samples")

    def conclude(self) -> None:
        """Once the files are closed."""
        if self._arguments.annotate and self._annotations:
            self._annotate()
        self._report.finish(self._reception.time_s)
        if self._payloads:
            self._payloads.finish()
        self._reception.tell_losses()
        for warning in self._receiver.warnings():
            note(f"warning: {warning}")
        if not self._report.counter.counts().good:
            self._tell_why_no_frames()

    def _new_receiver(self) -> Receiver:
        rates = self._source.rates
        return Receiver(
            rates.chirps,
            sample_rate=rates.sample_rate,
            symbol_rate=rates.symbol_rate,
            offset_hz=rates.offset_hz,
            max_frequency=self._arguments.max_frequency,
        )

    def _open_copy(self, stack: contextlib.ExitStack) -> Writer:
        if not (path := self._arguments.record):
            return NullWriter()
        for each in files_of(path):
            _refuse_overwriting(each, self._source.recording.paths)
        rate, centre_hz = self._source.rates.outer_rate, self._source.recording.frequency_hz
        return stack.enter_context(
            create_recording(path, None, rate, self._link, centre_hz, growing=True)
        )

    def _open_payloads(self, stack: contextlib.ExitStack) -> PayloadOutput | None:
        if not (template := self._arguments.output):
            return None
        record = self._arguments.record
        recordings = [*self._source.recording.paths, *(files_of(record) if record else [])]

        def check(path: Path) -> None:
            _refuse_overwriting(path, recordings)
            check_writable_in_place(path)

        for path in {path_for(template, Sender(user)) for user in self._users} - {PIPE}:
            check(path)
        files = stack.enter_context(contextlib.closing(PayloadFiles(self._stdout, check)))
        return PayloadOutput(template, files, self._source.rates.symbol_rate)

    def _take(self, piece: Piece, is_paused: bool) -> None:
        if self._arguments.swap_iq:
            piece = Piece(rx_input.swap_iq(piece.samples), piece.lost, piece.frequency_hz)
        if not self._good_senders and len(piece.samples):
            self._survey.add(piece.samples)
        frames = self._reception.take(piece)
        self._deliver(frames + self._receiver.peek() if is_paused else frames, is_paused)

    def _deliver(self, frames: list[Frame], is_paused: bool) -> None:
        """Files come first, so that a frame that has been shown is also in them."""
        self._good_senders.update(Sender.of(frame) for frame in frames if frame.crc_ok)
        frames = [frame for frame in frames if frame.user in self._users]
        if self._payloads:
            for frame in frames:
                self._payloads.add(frame)
            self._payloads.release(math.inf if is_paused else self._reception.time_s)
        for frame in frames:
            if frame.crc_ok:
                annotation = *self._reception.place_of(frame), frame_fields(frame)
                self._copy.annotate(*annotation)
                if self._arguments.annotate:
                    self._annotations.add(*annotation)
        self._copy.checkpoint()
        for frame in frames:
            self._report.add(frame)
        self._report.refresh(self._reception.time_s, is_paused)

    def _annotate(self) -> None:
        """Replaces earlier annotations only where this run has looked."""
        path = sigmf_pair(self._arguments.recording)[0]
        metadata = sigmf_metadata.load(path)
        offset, received = sigmf_metadata.first_index(metadata), self._reception.received
        new = self._annotations.within(received, offset)
        last_start = math.inf if self._is_whole_stream else new[-1]["core:sample_start"]
        last_start += self._samples_per_symbol  # two estimates of one start may differ a little

        def is_outdated(old: sigmf_metadata.Metadata) -> bool:
            return old.get("mucss:user") in self._users and old["core:sample_start"] <= last_start

        sigmf_metadata.set_link(metadata, self._link)
        sigmf_metadata.replace_annotations(metadata, new, is_outdated)
        sigmf_metadata.save(metadata, path)

    def _tell_why_no_frames(self) -> None:
        time_s = self._reception.time_s
        summary = f"no frames in {time_s:.{1 if time_s >= 1 else 3}f} s"
        if self._good_senders:
            heard = sorted(self._good_senders)
            others = ", ".join(map(str, heard[:10])) + (" and more" if heard[10:] else "")
            note(f"{summary} from those that --user names, but some from {others}")
        elif not self._reception.received:
            note("stopped before the first sample")
        else:
            seen, cause = diagnosis.explain(
                self._survey,
                self._receiver.counts,
                self._source.recording,
                self._arguments.swap_iq,
                self._new_receiver,
            )
            note(f"{summary}: {seen}")
            note(f"likely cause: {cause}")


def _refuse_overwriting(path: Path, recordings: list[Path]) -> None:
    if any(is_same_file(path, each) for each in recordings):
        raise InputError(f"{path} would overwrite the recording")
