"""`rx` and `plot` with several antennas."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mucss.cli import main
from gnuradio.mucss.recordings import create_recording

from support.radios import RATES, jammed_pair

STARTS, PAYLOADS = [60_000, 300_000], [b"before", b"after"]
SAMPLES = jammed_pair(STARTS, PAYLOADS)
FLAGS = ["--sample-rate", "2M", "--offset", "300k"]


@pytest.fixture
def rx(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for antenna, samples in enumerate(SAMPLES):
        samples.tofile(f"{antenna}.cf32")

    def run(*arguments):
        assert main(["rx", "--json", "--threads", "1", *arguments]) == 0
        printed = capsys.readouterr()
        run.notes = printed.err
        return [json.loads(line, parse_constant=pytest.fail) for line in printed.out.splitlines()]

    return run


def assert_all_arrived(frames):
    assert [bytes.fromhex(frame["payload_hex"]) for frame in frames] == PAYLOADS
    assert [frame["time_s"] * 2e6 for frame in frames] == pytest.approx(STARTS, abs=20)


def test_two_files_give_the_frames_that_a_jammer_hides_in_each(rx):
    assert rx("0.cf32", *FLAGS) == rx("1.cf32", *FLAGS) == []
    assert_all_arrived(rx("0.cf32", "1.cf32", *FLAGS))


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf", "a.sigmf-collection"])
def test_a_record_keeps_every_antenna(rx, name):
    frames = rx("0.cf32", "1.cf32", *FLAGS, "--record", name)
    assert rx(name, "--record", "again{antenna}.cf32") == frames != []
    again = [np.fromfile(f"again{antenna}.cf32", np.complex64) for antenna in range(2)]
    np.testing.assert_array_equal(again, SAMPLES)


def test_frames_tell_each_antennas_level_and_phase(rx):
    jammed_pair(STARTS, PAYLOADS, jammer_db=-99).T.tofile("both.sigmf-data")
    settings = {"core:datatype": "cf32_le", "core:num_channels": 2}
    Path("both.sigmf-meta").write_text(json.dumps({"global": settings}))
    frame = rx("both.sigmf-meta", *FLAGS, "--annotate")[0]
    assert np.diff(frame["antenna_levels_dbfs"]) == pytest.approx([-6], abs=0.3)
    assert frame["antenna_phases_deg"] == pytest.approx([0, 90], abs=3)
    annotation = json.loads(Path("both.sigmf-meta").read_text())["annotations"][0]
    assert annotation["mucss:antenna_phases_deg"] == frame["antenna_phases_deg"]


def test_a_dead_antenna_leaves_the_json_valid(rx):
    jammed_pair(STARTS, PAYLOADS, jammer_db=-99)[0].tofile("0.cf32")
    np.zeros_like(SAMPLES[1]).tofile("1.cf32")
    assert_all_arrived(rx("0.cf32", "1.cf32", *FLAGS))


def test_a_gap_in_one_file_leaves_them_in_step(rx):
    with create_recording(Path("1.sigmf"), None, RATES["sample_rate"], {}) as file:
        file.write(SAMPLES[1, :200_000])
        file.skip(12_345)
        file.write(SAMPLES[1, 212_345:])
    assert_all_arrived(rx("0.cf32", "1.sigmf", "--offset", "300k"))
    assert "lost 12345 samples" in rx.notes


def test_swapped_parts_and_a_duration_apply_to_all(rx):
    for antenna, samples in enumerate(SAMPLES):
        (1j * samples.conj()).tofile(f"{antenna}.cf32")
    (frame,) = rx("0.cf32", "1.cf32", *FLAGS, "--swap-iq", "--duration", "0.1")
    assert frame["payload_hex"] == PAYLOADS[0].hex()
    assert rx("0.cf32", "1.cf32", *FLAGS) == []
    assert "no frames" in rx.notes


def test_a_plot_decodes_with_all(rx):
    rx("0.cf32", "1.cf32", *FLAGS, "--record", "both.sigmf")
    assert main(["plot", "both.sigmf", "--output", "both.svg"]) == 0
    assert "2 frames decoded" in Path("both.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("0.cf32 1.cf32 --record both.wav", "cannot hold 2 antennas"),
        ("1.cf32 1.cf32 --record {antenna}.cf32", "1.cf32 would overwrite"),
        ("0.cf32 1.cf32 --record a{antenna}.cf32 --output a1.cf32", "would overwrite"),
        ("0.cf32 - ", "not a pipe"),
        ("0.cf32 2.cf32", "2.cf32"),
        ("0.cf32 --channels 2", "--channels needs --device"),
        ("0.cf32 " * 9, "limit is 8"),
    ],
)
def test_refusals(rx, refusal, arguments, message):
    assert message in refusal("rx", *arguments.split(), *FLAGS)
