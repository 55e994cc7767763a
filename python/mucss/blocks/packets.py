"""The packet transmitter and receiver."""

import time
from collections import deque
from typing import Any

import pmt

from .. import checks
from ..arrays import Samples
from ..errors import InputError
from ..measurement.frame_counter import prbs_payload
from ..packet import Frame, Receiver, Transmitter
from ..packet.frames.version1 import MAX_PAYLOAD_BYTES
from ..packet.receiver import DEFAULT_MAX_FREQUENCY
from ..packet.transmitter import DEFAULT_AMPLITUDE
from ..waveform import ChirpSet, Users
from ..waveform.sampling import DEFAULT_SYMBOL_RATE
from . import pdus
from .streams import BurstSource, SampleSink

_PDUS, _FAILED = pmt.intern("pdus"), pmt.intern("failed")
MAX_QUEUED_PAYLOADS = 2**16
# GNU Radio's message blocks can stop on hearing "done" with a message still in their queue.
_DELIVERY_WAIT_S = 0.05


class packet_transmitter(BurstSource):
    """PDUs of 0 to 255 bytes in, on the port `pdus`; frames of samples out.

    A message that is no such PDU is reported and skipped.

    Args:
        chirps, user, sample_rate, symbol_rate, offset_hz, fec, amplitude: As for
            `packet.Transmitter`.
        continuous: Sends zeros between frames, as a radio needs. Otherwise the frames follow
            each other, and the stream ends when the source of the messages does.
        prbs_bytes: Sends test frames of this length whenever no PDU waits, for `link_probe`.
        num_frames: Ends the stream after this many frames; None never does.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        user: int,
        *,
        sample_rate: float | None = None,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        offset_hz: float = 0.0,
        fec: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        continuous: bool = False,
        prbs_bytes: int | None = None,
        num_frames: int | None = None,
    ) -> None:
        transmitter = Transmitter(
            chirps,
            user,
            sample_rate=sample_rate,
            symbol_rate=symbol_rate,
            offset_hz=offset_hz,
            fec=fec,
            amplitude=amplitude,
        )
        prbs_bytes = checks.optional_integer("prbs_bytes", prbs_bytes, 0, MAX_PAYLOAD_BYTES)
        num_frames = checks.optional_integer("num_frames", num_frames, 1, 2**62)
        super().__init__(checks.flag("continuous", continuous))
        self._transmitter, self._prbs_bytes, self._num_frames = transmitter, prbs_bytes, num_frames
        self._payloads: deque[bytes] = deque()
        self._sent = 0
        self.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self._queue)

    def _restart(self) -> None:
        self._sent = 0

    def _queue(self, pdu: Any) -> None:
        try:
            payload = pdus.payload_of(pdu)
            checks.integer("a PDU's length", len(payload), 0, MAX_PAYLOAD_BYTES)
            if len(self._payloads) >= MAX_QUEUED_PAYLOADS:
                raise InputError(f"{MAX_QUEUED_PAYLOADS} PDUs are already waiting to be sent")
            self._payloads.append(payload)
        except InputError as error:
            self._tell(f"{error}; it is skipped")

    def _next_burst(self) -> Samples | None:
        for pdu in self._waiting_messages(_PDUS):
            self._queue(pdu)
        transmitter = self._transmitter
        if self._payloads:
            payload = self._payloads.popleft()
        elif self._prbs_bytes is not None:
            payload = prbs_payload(transmitter.user, transmitter.sequence, self._prbs_bytes)
        else:
            return None
        self._sent += 1
        if self._sent == self._num_frames:
            self._finish()
        return transmitter.modulate(payload)


class packet_receiver(SampleSink):
    """Samples in; every user's frames out, as PDUs on the port `pdus`.

    A PDU's metadata has the fields of `packet.Frame`: `user`, `time_s`, `snr_db`,
    `frequency_offset_hz` and more. Frames whose CRC fails go to the port `failed`.
    The arguments are those of `packet.Receiver`.
    """

    def __init__(
        self,
        chirps: ChirpSet,
        active: Users = "all",
        *,
        sample_rate: float | None = None,
        symbol_rate: float = DEFAULT_SYMBOL_RATE,
        offset_hz: float = 0.0,
        max_frequency: float = DEFAULT_MAX_FREQUENCY,
    ) -> None:
        receiver = Receiver(
            chirps,
            active,
            sample_rate=sample_rate,
            symbol_rate=symbol_rate,
            offset_hz=offset_hz,
            max_frequency=max_frequency,
        )
        super().__init__()
        self._receiver = receiver
        self.message_port_register_out(_PDUS)
        self.message_port_register_out(_FAILED)

    def _restart(self) -> None:
        self._receiver.reset()

    def _receive(self, samples: Samples, is_last: bool) -> None:
        self._publish(self._receiver.process(samples))
        if is_last:
            self._publish(self._receiver.flush())
            for warning in self._receiver.warnings():
                self._tell(f"warning: {warning}")
            time.sleep(_DELIVERY_WAIT_S)

    def _publish(self, frames: list[Frame]) -> None:
        for frame in frames:
            self.message_port_pub(_PDUS if frame.crc_ok else _FAILED, pdus.to_pdu(frame))
