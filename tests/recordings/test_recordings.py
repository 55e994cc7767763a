import gzip
import io
import json
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio.mucss import InputError
from gnuradio.mucss.recordings import create_recording, open_recording
from gnuradio.mucss.recordings.sample_formats import SampleFormat
from scipy.io import wavfile

from support import white_noise

SAMPLES = white_noise(70_001) / 6
WIDE = ["f32", "f64", "i32", "i16", "u32", "u16"]
DATATYPES = ["ci8", "cu8", *(f"c{kind}_{order}" for kind in WIDE for order in ("le", "be"))]


def write(path, sample_format=None):
    with create_recording(path, sample_format, 1e6, {"symbol_rate": 5e3}, 868e6) as writer:
        writer.write(SAMPLES[:100])
        writer.write(SAMPLES[100:])
        writer.annotate(5, 10, {"user": 2})
    return path


def read(path):
    with open_recording(path) as recording:
        return np.concatenate([piece.samples for piece in recording.pieces])


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
@pytest.mark.parametrize("datatype", DATATYPES)
def test_the_sigmf_package_reads_what_we_do(tmp_path, name, datatype):
    path = write(tmp_path / name, datatype)
    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    np.testing.assert_allclose(read(path), SAMPLES, atol=2**-7 if "8" in datatype else 2**-15)
    np.testing.assert_allclose(read(path), theirs.read_samples(), atol=1e-6)
    assert theirs.get_annotations()[0]["mucss:user"] == 2
    with open_recording(path) as ours:
        assert (ours.sample_rate, ours.frequency_hz, ours.link) == (
            1e6,
            868e6,
            {"symbol_rate": 5e3},
        )


def test_archives_of_others_are_read(tmp_path):
    sigmf.fromfile(str(write(tmp_path / "a.sigmf-meta"))).archive(str(tmp_path / "b.sigmf"))
    (tmp_path / "c.sigmf.gz").write_bytes(gzip.compress((tmp_path / "b.sigmf").read_bytes(), 1))
    with zipfile.ZipFile(tmp_path / "d.sigmf.zip", "w") as zipped:
        for suffix in ("data", "meta"):
            zipped.write(tmp_path / f"a.sigmf-{suffix}", f"d/d.sigmf-{suffix}")
    for name in ("a", "a.sigmf-data", "b.sigmf", "c.sigmf.gz", "d.sigmf.zip"):
        np.testing.assert_array_equal(read(tmp_path / name), SAMPLES)


@pytest.mark.parametrize(
    ("extension", "parts"),
    [
        ("cf32", np.float32([0.5, -1])),
        ("cs16", np.int16([16384, -32768])),
        ("cs8", np.int8([64, -128])),
        ("CU8", np.uint8([192, 0])),
    ],
)
def test_raw_formats(tmp_path, extension, parts):
    parts.tofile(tmp_path / f"a.{extension}")
    assert read(tmp_path / f"a.{extension}").tolist() == [0.5 - 1j]


def test_wav_both_ways(tmp_path):
    rate, pairs = wavfile.read(write(tmp_path / "a.wav"))
    assert rate == 1e6
    np.testing.assert_allclose(pairs @ [1, 1j] / 32768, SAMPLES, atol=1e-4)
    wavfile.write(tmp_path / "b.wav", 48_000, SAMPLES.view(np.float32).reshape(-1, 2))
    np.testing.assert_array_equal(read(tmp_path / "b.wav"), SAMPLES)


def test_a_pipe_may_deliver_parts_of_samples():
    class Trickle(io.BytesIO):
        def read1(self, size):
            return self.read(min(size, 13))

    pieces = SampleFormat("cf32").pieces(Trickle(SAMPLES[:99].tobytes()), "-")
    np.testing.assert_array_equal(np.concatenate(list(pieces)), SAMPLES[:99])


@pytest.mark.parametrize(
    ("name", "lost_bytes"),
    [("a.cf32", 90_003), ("a.wav", 90_000), ("a.sigmf-data", 90_000), ("a.sigmf", 90_000)],
)
def test_a_truncated_file_gives_its_start_and_a_warning(tmp_path, name, lost_bytes):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    with pytest.warns(UserWarning, match="truncated"):
        samples = read(path)
    assert len(samples) > 45_000
    np.testing.assert_allclose(samples, SAMPLES[: len(samples)], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"core:datatype": "ri16_le", "core:num_channels": 2}, "real-valued"),
        ({"core:datatype": "cf16_le"}, "'cf16_le'"),
        ({"core:num_channels": 2}, "2 channels"),
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
        ({"mucss:link": {"version": 2}}, "version 2"),
    ],
)
def test_unusable_metadata_is_named(tmp_path, change, message):
    path = write(tmp_path / "a.sigmf-meta")
    metadata = json.loads(path.read_text())
    metadata["global"].update(change)
    path.write_text(json.dumps(metadata), encoding="utf-16")
    with pytest.raises(InputError, match=rf"a\.sigmf-meta: .*{message}"):
        read(path)


@pytest.mark.parametrize("name", ["a.cf32", "a.wav", "a.sigmf-meta", "a.sigmf"])
def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, name):
    def fail():
        with create_recording(tmp_path / name, None, 1e6, {}) as writer:
            writer.write(SAMPLES)
            raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]
