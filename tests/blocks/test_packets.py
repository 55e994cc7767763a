import dataclasses

import numpy as np
import pmt
from gnuradio import blocks, gr, mucss, pdu
from gnuradio.mucss.measurement.frame_counter import LinkCounter, LinkCounts, prbs_payload
from gnuradio.mucss.packet import Frame, Transmitter

from support.flowgraphs import run, source, tag

CHIRPS = mucss.ChirpSet()


def post(block, message):
    block.to_basic_block()._post(pmt.intern("pdus"), message)


def test_pdus_cross_the_link_and_bad_ones_are_skipped(capfd):
    rates = {"sample_rate": 2e6, "offset_hz": 3e5}
    transmitter = mucss.packet_transmitter(CHIRPS, 6, num_frames=3, **rates)
    receiver, store = mucss.packet_receiver(CHIRPS, **rates), blocks.message_debug()
    payloads = [b"", bytes(256), bytes(range(255)), b"last"]
    post(transmitter, pmt.intern("no PDU"))
    for payload in payloads:
        post(transmitter, pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload))))
    run(
        [transmitter, blocks.rotator_cc(0.01), receiver],
        messages=[(receiver, "pdus", store, "store")],
    )

    received = [store.get_message(index) for index in range(store.num_messages())]
    assert [bytes(pmt.u8vector_elements(pmt.cdr(m))) for m in received] == [b"", *payloads[2:]]
    metadata = pmt.to_python(pmt.car(received[1]))
    assert (metadata["user"], round(metadata["time_s"], 4)) == (6, 0.031)
    assert abs(metadata["frequency_offset_hz"] - 2e4 / (2 * np.pi)) < 1
    assert capfd.readouterr().err.count("skipped") == 2


def test_the_stream_ends_when_the_messages_do():
    lengths = [tag(offset, "packet_len") for offset in (0, 4, 8)]
    for length in lengths:
        length.value = pmt.from_long(4)
    packer, transmitter = (
        pdu.tagged_stream_to_pdu(gr.types.byte_t),
        mucss.packet_transmitter(CHIRPS, 0),
    )
    receiver, store = mucss.packet_receiver(CHIRPS), blocks.message_debug()
    run(
        [source(np.arange(12, dtype=np.uint8), lengths), packer],
        [transmitter, receiver],
        messages=[(packer, "pdus", transmitter, "pdus"), (receiver, "pdus", store, "store")],
    )
    assert store.num_messages() == 3


def test_the_probe_counts_missed_frames_and_bit_errors():
    transmitter = Transmitter(CHIRPS, 2, fec=False)
    bursts = [transmitter.modulate(prbs_payload(2, n, 20)) for n in range(7)]
    bursts[3][292 * 80 : 293 * 80] *= -1  # one wrong bit
    samples = np.concatenate([bursts[n] for n in (0, 3, 4, 5)])
    receiver, messages = mucss.packet_receiver(CHIRPS), []
    open_ended, of_seven = mucss.link_probe(CHIRPS), mucss.link_probe(CHIRPS, [2, 5], num_frames=7)
    for probe in (open_ended, of_seven):
        messages += [(receiver, port, probe, "pdus") for port in ("pdus", "failed")]
    run([source(samples), receiver], messages=messages)
    assert open_ended.counts() == LinkCounts(good=3, failed=1, missed=2, errors=1, bits=640)
    assert (of_seven.frame_loss(2), of_seven.frame_loss(5), of_seven.ber()) == (4 / 7, 1, 1 / 640)


def test_sequence_numbers_may_wrap_or_restart():
    counter, frame = LinkCounter((0,)), Frame(0, b"", 0, True, True, 0, 0.03, 10, 0, 0)
    for sequence, time_s in [(4094, 0), (1, 0.09), (2, 0.12), (0, 0.15)]:
        counter.add(dataclasses.replace(frame, sequence=sequence, time_s=time_s))
    assert counter.counts() == LinkCounts(good=4, missed=2)
