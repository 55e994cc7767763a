"""SigMF's core:datetime, through `tx` and `rx`."""

import json

import numpy as np
import pytest
import sigmf
from gnuradio.mucss import ChirpSet
from gnuradio.mucss.cli import main
from gnuradio.mucss.packet import Transmitter

S = 10**9
NOON, NOON_NS = "2030-01-31T12:00:00", 1_896_091_200 * S
BURST = np.pad(Transmitter(ChirpSet(), 3).modulate(b""), (800, 0))  # its frame starts at 1 ms
BURST_NS = len(BURST) * 1250


@pytest.fixture
def received(capsys):
    def run(path, *flags):
        assert main(["rx", str(path), "--json", *map(str, flags)]) == 0
        printed = capsys.readouterr()
        times_ns = [json.loads(line)["absolute_time_ns"] for line in printed.out.splitlines()]
        return [time_ns and time_ns - NOON_NS for time_ns in times_ns], printed.err

    return run


def recording(folder, captures, **settings):
    """Of three frames. A capture is given by the frame before which it starts."""
    np.tile(BURST, 3).tofile(folder / "a.sigmf-data")
    offset = settings.get("core:offset", 0)
    metadata = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 8e5, **settings},
        "captures": [
            {"core:sample_start": offset + index * len(BURST), **fields}
            for index, fields in captures.items()
        ],
    }
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize("settings", [{}, {"core:offset": 5000}])
@pytest.mark.parametrize(
    ("captures", "starts_ns"),
    [
        ({0: {}}, [None] * 3),
        ({0: {"core:datetime": f"{NOON}.000000777Z"}}, 777 + BURST_NS * np.arange(3)),
        ({1: {"core:datetime": f"{NOON}Z"}}, [None, 0, BURST_NS]),
        (
            {0: {"core:datetime": f"{NOON}Z"}, 1: {}, 2: {"core:datetime": "2030-01-31T13:00:00Z"}},
            [0, BURST_NS, 3600 * S],
        ),
        (
            {
                0: {"core:datetime": f"{NOON}Z", "core:global_index": 10**9},
                2: {"core:global_index": 10**9 + 2 * len(BURST) + 60 * 800_000},
            },
            [0, BURST_NS, 2 * BURST_NS + 60 * S],
        ),
    ],
    ids=["none", "first", "later", "each its own", "across a gap"],
)
def test_frames_have_their_captures_time_and_a_copy_keeps_it(
    tmp_path, received, captures, starts_ns, settings
):
    expected = pytest.approx([None if ns is None else ns + 10**6 for ns in starts_ns], abs=100)
    copy = tmp_path / "copy.sigmf-meta"
    assert received(recording(tmp_path, captures, **settings), "--record", copy)[0] == expected
    assert received(copy)[0] == expected
    sigmf.sigmffile.fromfile(copy).validate()


@pytest.mark.parametrize("text", ["yesterday", 1.7e9, "2030-13-01T00:00:00Z"])
def test_a_time_that_cannot_be_read_costs_only_itself(tmp_path, received, text):
    times_ns, told = received(recording(tmp_path, {0: {"core:datetime": text}}))
    assert (times_ns, "core:datetime is ignored" in told) == ([None] * 3, True)


def test_a_raw_copy_says_that_it_loses_the_time(tmp_path, received):
    path = recording(tmp_path, {0: {"core:datetime": f"{NOON}Z"}})
    assert "cannot keep the absolute time" in received(path, "--record", tmp_path / "b.cf32")[1]


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_tx_records_frames_in_their_slots(tmp_path, received, name):
    flags = f"--start-time {NOON}Z --slot 0.05 --gap 0.04 --frames 3 --frame-bytes 0"
    assert main(f"tx --user 3 --prbs {flags} --output {tmp_path / name}".split()) == 0
    assert received(tmp_path / name)[0] == pytest.approx([0, S // 10, S // 5], abs=100)
