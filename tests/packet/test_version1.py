import binascii
import functools
import zlib

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.packet import Receiver, Transmitter
from gnuradio.mucss.packet.frames.version1 import Version1
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

PRBS = signal.max_len_seq(15, taps=[1])[0]
# For sets of 10 and of 128 users.
PREAMBLE_SYMBOLS, LARGEST_SETS_PREAMBLE = 2 * 61 + 16, 2 * 257 + 16
HEADER_BITS = 2 * (40 + 6)


def bits(data):
    return [byte >> shift & 1 for byte in data for shift in range(7, -1, -1)]


def coded(plain):
    register, out = 0, []
    for bit in plain + [0] * 6:
        register = bit << 6 | register >> 1
        out += [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
    return out


def part(plain, width):
    interleaved = [bit for column in range(16) for bit in plain[column::16]]
    return interleaved + [0] * (-len(plain) % width)


def whitened(data, user):
    return [bit ^ PRBS[(12517 * user + i) % 32767] for i, bit in enumerate(data)]


def protected(header, user):
    return header + binascii.crc_hqx(bytes([user]) + header, 0xFFFF).to_bytes(2, "big")


def specified_frame(chirps, user, sequence, payload, fec):
    """docs/frame-format.md, written out a bit at a time."""
    width = chirps.bits_per_symbol
    header = (1 << 21 | fec << 20 | sequence << 8 | len(payload)).to_bytes(3, "big")
    body = bits(payload + zlib.crc32(bytes([user]) + header + payload).to_bytes(4, "big"))
    data = part(coded(bits(protected(header, user))), width)
    data = whitened(data + part(coded(body) if fec else body, width), user)
    values = [int("".join(map(str, data[i : i + width])), 2) for i in range(0, len(data), width)]

    symbols = []
    for n in range(2 * 61 + max(16, 2 * chirps.order)):
        value, sign = max(n - 121, 0) % chirps.order, 1 if 61 <= n < 122 else -1
        turn = np.exp(sign * 1j * np.pi * (user + 1) * n * (n + 1) / 61)
        symbols.append(turn * chirps.waveform(user, value))
    return np.concatenate(symbols + [chirps.waveform(user, value) for value in values])


@pytest.mark.parametrize(("order", "fec"), [(2, True), (2, False), (8, True), (16, False)])
def test_frames_follow_the_specification(order, fec):
    chirps = ChirpSet(order=order)
    transmitter = Transmitter(chirps, 7, fec=fec, amplitude=1)
    transmitter.sequence = 2345
    expected, edge = specified_frame(chirps, 7, 2345, b"hello", fec), chirps.samples_per_symbol // 8
    ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    expected[:edge] *= ramp
    expected[-edge:] *= ramp[::-1]
    expected = np.append(expected, np.zeros(4 * chirps.samples_per_symbol))
    np.testing.assert_allclose(transmitter.modulate(b"hello"), expected, atol=1e-5)


@functools.cache
def receiver_for(order):
    return Receiver(ChirpSet(num_users=2, order=order))


@given(st.binary(max_size=255), st.booleans(), st.integers(0, 4095), st.integers(1, 4))
def test_any_frame_decodes(payload, fec, sequence, bits_per_symbol):
    receiver = receiver_for(2**bits_per_symbol)
    transmitter = Transmitter(receiver.rates.chirps, 1, fec=fec)
    transmitter.sequence = sequence
    (frame,) = receiver.process(transmitter.modulate(payload)) + receiver.flush()
    assert frame.crc_ok
    assert (frame.user, frame.payload, frame.sequence, frame.fec) == (1, payload, sequence, fec)


def read_header(data, sender, reader):
    """What one user's coder makes of five bytes, sent without noise in another's header."""
    sent = [0] * LARGEST_SETS_PREAMBLE + whitened(part(coded(bits(data)), 1), sender)
    coder = Version1(ChirpSet(num_users=128)).coding().coder(reader, 0)
    return coder.read_header(20 * np.array(sent, np.float32) - 10)


@given(st.binary(min_size=5, max_size=5), st.integers(0, 127))
def test_the_header_parser_takes_any_bits(data, user):
    repaired = protected(data[:3], user)
    assert (read_header(data, user, user) is not None) == (data == repaired)
    word = int.from_bytes(data[:3], "big")
    fields = word >> 21, word & 0xFF, bool(word >> 20 & 1), word >> 8 & 0xFFF, False
    assert read_header(repaired, user, user) == fields
    assert read_header(repaired, user, user ^ 1) is None
    assert read_header(repaired, user ^ 1, user ^ 1) is None


def test_noise_is_rarely_taken_for_a_header():
    coder = Version1(ChirpSet()).coding().coder(0, 0)
    llrs = np.random.default_rng(1).standard_normal((5000, PREAMBLE_SYMBOLS + HEADER_BITS), "f")
    # One header in 2**16 passes its CRC, and 31 more in 2**19 do so with the right version.
    expected = len(llrs) * (2**-16 + 31 * 2**-19)
    assert sum(coder.read_header(row) is not None for row in llrs) <= expected + 4 * expected**0.5
