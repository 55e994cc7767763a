"""Frames and payloads as GNU Radio's PDUs: pairs of a metadata dict and a vector of bytes."""

from typing import Any

import pmt

from ..errors import InputError
from ..packet import Frame


def payload_of(pdu: Any) -> bytes:
    if not (pmt.is_pair(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
        raise InputError(f"a message must be a PDU of bytes, not {str(pdu)[:60]!r}")
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def to_pdu(frame: Frame) -> Any:
    vector = pmt.init_u8vector(len(frame.payload), list(frame.payload))
    return pmt.cons(pmt.to_pmt(frame.metadata()), vector)


def to_frame(pdu: Any) -> Frame:
    payload, metadata = payload_of(pdu), pmt.to_python(pmt.car(pdu))
    try:
        names = [name for name in Frame.__dataclass_fields__ if name != "payload"]
        return Frame(
            payload=payload, **{name: metadata[name] for name in names if name in metadata}
        )
    except (KeyError, TypeError):
        raise InputError("a PDU lacks the metadata that packet_receiver gives") from None
