import os
import struct
import threading
import warnings

import numpy as np
import pytest
import soundfile
from gnuradio.mucss import InputError
from gnuradio.mucss.recordings import open_recording
from hypothesis import given
from hypothesis import strategies as st

PARTS = np.random.default_rng(0).integers(-30000, 30000, 2000, np.int16)
SAMPLES, DATA = PARTS.reshape(-1, 2) @ [1, 1j] / 32768, PARTS.tobytes()


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


def wav(declared, before=b"", after=b"", data=DATA):
    body = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 800_000, 3_200_000, 4, 16)) + before
    riff_bytes = (12 + len(body) + declared + len(after)) % 2**32
    head = b"RIFF" + struct.pack("<I", riff_bytes) + b"WAVE" + body
    return head + b"data" + struct.pack("<I", declared % 2**32) + data + after


@pytest.fixture(params=["file", "pipe"])
def read(request, tmp_path):
    def run(content):
        path = tmp_path / request.param
        writer = threading.Thread(target=path.write_bytes, args=[content])
        if request.param == "pipe":
            os.mkfifo(path)
        writer.start()
        if request.param == "file":
            writer.join()
        with warnings.catch_warnings(record=True) as caught, open_recording(path) as recording:
            warnings.simplefilter("always")
            samples = np.concatenate([piece.samples for piece in recording.pieces])
        writer.join()
        return samples, recording, " ".join(str(each.message) for each in caught)

    return run


@pytest.mark.parametrize("declared", [0, 1000, 1001, 2**31 - 1, 2**32 - 1, len(DATA)])
def test_a_wrong_length_is_read_to_the_end(read, declared):
    samples, recording, warned = read(wav(declared))
    np.testing.assert_array_equal(samples, SAMPLES)
    assert recording.sample_rate == 800e3
    if declared:
        assert ("read to its end" in warned) == (declared in (1000, 1001))


def test_chunks_around_the_samples_are_not_samples(read):
    extra = chunk(b"JUNK", b"odd") + chunk(b"LIST", b"INFO" * 9)
    samples, _, warned = read(wav(len(DATA), extra, extra))
    assert (samples.tolist(), warned) == (SAMPLES.tolist(), "")


def test_samples_that_look_like_a_chunk_are_samples(read):
    data = DATA[:400] + chunk(b"LIST", bytes(40)) + DATA[448:]
    assert len(read(wav(400, data=data))[0]) == len(SAMPLES)


def test_a_length_that_wrapped_at_4_gib(tmp_path):
    content = wav(2**32 + len(DATA), after=chunk(b"auxi", bytes(32) + struct.pack("<I", 868000)))
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(content[:44])
        file.seek(2**32, os.SEEK_CUR)  # a hole, which takes no room
        file.write(content[44:])
    with (
        pytest.warns(UserWarning, match=f"holds {2**32 + len(DATA)}$"),
        open_recording(tmp_path / "a.wav") as recording,
    ):
        assert recording.frequency_hz == 868e3


@pytest.mark.parametrize(
    ("auxi", "centre_hz"),
    [
        (struct.pack("<32xII124x", 2_400_000_000, 800_000), 2.4e9),
        (
            '<?xml version="1.0"?><Definition RadioCenterFreq="433920000"/>'.encode("utf-16"),
            433.92e6,
        ),
        (bytes(164), None),
        (b"short", None),
    ],
)
def test_the_centre_frequency_in_auxi(read, auxi, centre_hz):
    assert read(wav(len(DATA), chunk(b"auxi", auxi)))[1].frequency_hz == centre_hz


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(
    ("kind", "endian"), [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")]
)
def test_what_libsndfile_writes(read, tmp_path, kind, endian, subtype):
    path = tmp_path / "theirs.wav"
    soundfile.write(path, PARTS.reshape(-1, 2) / 32768, 48000, subtype, endian, kind)
    samples, _, warned = read(path.read_bytes())
    assert (samples.tolist(), warned) == ((soundfile.read(path)[0] @ [1, 1j]).tolist(), "")


@pytest.mark.filterwarnings("ignore")
@given(st.integers(0, 60), st.binary(max_size=4), st.integers(0, 100))
def test_a_damaged_header_is_read_or_refused(tmp_path, place, damage, length):
    content = wav(len(DATA))
    (tmp_path / "a.wav").write_bytes((content[:place] + damage + content[place + 4 :])[:length])
    try:
        with open_recording(tmp_path / "a.wav") as recording:
            outcome = sum(len(piece.samples) for piece in recording.pieces) <= length / 2
    except InputError as error:
        outcome = "a.wav: " in str(error)
    assert outcome
