"""rx's flags for the receiver itself: its trace, its threads and its search."""

import json
import re

import numpy as np
import pytest
from gnuradio import mucss
from gnuradio.mucss._packet import ThreadPool
from gnuradio.mucss.cli import main
from gnuradio.mucss.packet import Receiver, Transmitter
from gnuradio.mucss.packet.receiver import receiver

from support.air import ENDINGS, every_ending

CHIRPS = mucss.ChirpSet()
SAMPLES, STARTS = every_ending(CHIRPS)


@pytest.fixture
def rx(tmp_path, capsys):
    def run(samples, flags="", status=0):
        samples.tofile(path := tmp_path / "a.cf32")
        assert main(["rx", str(path), "--sample-rate", "800k", *flags.split()]) == status
        return capsys.readouterr()

    return run


def test_the_trace_tells_each_story_and_leaves_the_frames_alone(rx):
    printed = rx(SAMPLES, "--trace")
    assert printed.out == rx(SAMPLES).out != ""
    story = r"^candidate at (\S+) s: version 1, user (\d).*\n(?:  by .*\n)+  ended: (\w+)$"
    assert sorted(re.findall(story, printed.err, re.M)) == [
        (f"{start / 1e4:.4f}", str(user), ENDINGS[user]) for user, start in enumerate(STARTS)
    ]


def test_a_trace_in_json_stays_off_standard_output(rx):
    printed = rx(SAMPLES, "--trace --json")
    assert printed.out == rx(SAMPLES, "--json").out != ""
    lines = [line for line in printed.err.splitlines() if not line.startswith("mucss: ")]
    traces = sorted(map(json.loads, lines), key=lambda trace: trace["time_s"])
    assert [(each["ending"], each["passes"][0]["kind"]) for each in traces] == [
        (ending, "first") for ending in ENDINGS
    ]


def test_trial_receivers_are_not_traced(rx):
    printed = rx(SAMPLES.imag + 1j * SAMPLES.real, "--trace")
    assert "--swap-iq" in printed.err  # so a trial has read a header
    assert "awaiting_body" not in printed.err


@pytest.mark.parametrize(
    ("cores", "flags", "threads"), [(1, "", 1), (3, "", 3), (16, "", 4), (1, "--threads 6", 6)]
)
def test_threads_follow_the_cores_unless_given(rx, monkeypatch, cores, flags, threads):
    counts = []
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(cores), raising=False)
    monkeypatch.setattr(receiver, "ThreadPool", lambda n: counts.append(n) or ThreadPool(n))
    assert "hello" in rx(Transmitter(CHIRPS, 1).modulate(b"hello"), flags).out
    assert counts[0] == threads


@pytest.mark.parametrize("flag", ["-hz 130k", "-hz 0.13MHz", " 13"])
def test_the_search_is_widened(rx, flag):
    burst = Transmitter(CHIRPS, 2, offset_hz=120e3).modulate(b"far")
    frame = json.loads(rx(burst, f"--json --max-frequency{flag}").out)
    assert frame["frequency_offset_hz"] == pytest.approx(120e3, abs=1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--threads 0", "threads must be"),
        ("--max-frequency-hz 1G", "max_frequency_hz must be"),
        ("--max-frequency 3 --max-frequency-hz 20k", "not allowed with"),
    ],
)
def test_bad_values_are_refused(rx, flags, message):
    assert message in rx(np.zeros(9, np.complex64), flags, status=2).err


def test_a_file_never_has_a_backlog(rx, monkeypatch):
    monkeypatch.delattr(Receiver, "set_backlog")
    assert rx(SAMPLES).out
