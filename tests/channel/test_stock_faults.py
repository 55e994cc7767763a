"""examples/impaired_link.grc makes the faults from stock blocks. They are as large as it says."""

import numpy as np
import pytest
from release.interface import compile_flowgraph

from support import ROOT, assert_binomial, run_python

RATE = 800e3
TAPPED = """
import numpy as np
from gnuradio import blocks
from impaired_link import impaired_link

flowgraph, sinks = impaired_link(), {}
for name in ("carrier", "tone", "narrow_fm", "lora_chirps", "impulses"):
    sinks[name] = blocks.vector_sink_c()
    flowgraph.connect(getattr(flowgraph, name), sinks[name])
flowgraph.run()
np.savez("taps.npz", **{name: np.array(sink.data()[:300_000]) for name, sink in sinks.items()})
print(flowgraph.probe.counts(3).good, len(flowgraph.frame_times))
"""


def frequencies_hz(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)


def test_the_faults_have_their_sizes_and_the_frames_come_through(tmp_path):
    compile_flowgraph(ROOT / "examples/impaired_link.grc", tmp_path)
    done = run_python("-c", TAPPED, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    good, frame_samples = map(int, done.stdout.split()[-2:])
    taps = np.load(tmp_path / "taps.npz")

    for name, power_db in [("carrier", 0), ("tone", 20), ("narrow_fm", 10), ("lora_chirps", 10)]:
        assert 20 * np.log10(np.abs(taps[name]).mean()) == pytest.approx(power_db, abs=0.01)
    for name, edges_hz in [("narrow_fm", (-155e3, -145e3)), ("lora_chirps", (-100e3, 25e3))]:
        swing_hz = frequencies_hz(taps[name])
        assert (swing_hz.min(), swing_hz.max()) == pytest.approx(edges_hz, abs=200)

    times_s = np.arange(1, 300_000) % frame_samples / RATE
    jitter_hz = frequencies_hz(taps["carrier"]) - 2e3 * times_s - 200 * np.exp(-times_s / 0.02)
    assert 2 * np.pi * jitter_hz.var() / RATE == pytest.approx(20, rel=0.02)
    assert abs(jitter_hz.mean()) < 4.5 * jitter_hz.std() / np.sqrt(len(jitter_hz))

    powers = np.abs(taps["impulses"][taps["impulses"] != 0]) ** 2
    assert_binomial(round(len(powers) / 8), 300_000, 100 / RATE)
    assert powers.mean() == pytest.approx(1e5, rel=4.5 / np.sqrt(len(powers)))
    assert good == 5
