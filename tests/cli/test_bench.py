import json

import pytest
from gnuradio.mucss.bench import BENCHMARKS, packets, scaling
from gnuradio.mucss.cli import bench, main
from gnuradio.mucss.packet import Receiver

from support import mucss_command

RELEASED_KEYS = {"work", "peer", "unit", "our_rate", "peer_rate", "target", "check", "agrees"}


@pytest.mark.slow
def test_every_benchmark_agrees_with_its_peer():
    """Speeds are for `mucss bench` to show; here they only have to exist."""
    done = mucss_command("bench", "--json", "--seconds", 0.001)
    results = json.loads(done.stdout)["benchmarks"]
    assert [(r["name"], r["agrees"], r["ratio"] > 0) for r in results] == [
        (n, True, True) for n in BENCHMARKS
    ]
    for result in results:
        assert result.keys() >= RELEASED_KEYS
        assert bool(result["sgemm_gflops"]) == (result["peer"] == "real time")
    assert done.returncode == 0


@pytest.mark.parametrize(("core", "warns"), [("Haswell", True), ("skylakex", False)])
def test_a_peer_held_to_narrower_vectors_is_pointed_out(core, warns, monkeypatch, capsys):
    monkeypatch.setenv("OPENBLAS_CORETYPE", core)
    bench._warn_of_other_blas("avx512")
    assert ("set it to SkylakeX" in capsys.readouterr().err) == warns


def test_only_frames_that_came_count_as_delivered():
    sent, samples = packets.record(packets.IN_STEP, 1)
    receiver = Receiver(packets.IN_STEP.chirps)
    frames = packets.receive(receiver, samples) + receiver.flush()
    assert packets.count_delivered(sent, frames) == len(sent) == 10
    assert packets.count_delivered(sent, 2 * frames[:3]) == 3


@pytest.mark.parametrize("as_json", [True, False])
def test_scaling_shows_each_case_at_two_lengths(as_json, monkeypatch, capsys):
    monkeypatch.setattr(scaling, "_SIZES", {4: 5000})
    monkeypatch.setattr(scaling, "_PACKET_ROUNDS", {4: 1})
    monkeypatch.setattr(scaling, "_in_new_process", lambda function, *rest: function(*rest))
    bench._show_scaling(as_json)
    shown = capsys.readouterr().out
    if as_json:
        tables = json.loads(shown)
        assert len(tables["scaling"]) == 4
        short, long = tables["packet_scaling"]
        assert (short["frames_delivered"], long["frames_delivered"]) == (4, 40)
        assert long["stream_s"] == pytest.approx(10 * short["stream_s"])
        assert 10 < long["peak_memory_mib"] < 10**5
    else:
        assert {"uplink_us_per_symbol", "cpu_ms_per_frame"} <= set(shown.split())


def test_a_benchmark_that_is_killed_is_reported(tmp_path, monkeypatch, capsys):
    doomed = tmp_path / "python"
    doomed.write_text("#!/bin/sh\nkill -KILL $$\n")
    doomed.chmod(0o755)
    monkeypatch.setattr("sys.executable", str(doomed))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert main(["bench", "--only", "noise"]) != 0
    assert "ended by signal 9" in capsys.readouterr().err
