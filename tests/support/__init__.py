"""What several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from gnuradio.mucss.link_state import Signal, join_states
from hypothesis import strategies as st
from scipy import stats

ROOT = Path(__file__).parents[2]
FAMILIES = ["linear", "sinusoidal", "quartic"]

#: Right answers from a separate float64 quadrature of the signal model.
REFERENCE = json.loads((ROOT / "tests/data/reference.json").read_text())

#: Where to cut a stream, as fractions of its length. Equal ones give empty pieces.
cuts = st.lists(st.floats(0, 1), max_size=8)


def split(array, fractions):
    return np.split(array, sorted(int(fraction * len(array)) for fraction in fractions))


def split_signal(signal, fractions):
    """Cuts a signal. Each link state goes with the sample that it is due at, as a tag would."""
    pieces, start = [], 0
    signal = Signal(
        signal.samples, signal.states[np.argsort(signal.states["sample"], kind="stable")]
    )
    due = signal.states["sample"].clip(max=len(signal.samples) - 1)
    for samples in split(signal.samples, fractions):
        pieces.append(Signal(samples, signal.states[(due >= start) & (due < start + len(samples))]))
        start += len(samples)
    return pieces


def run_stage(stage, *pieces):
    """Everything that a stage gives for these pieces and the end of the stream, joined."""
    results = [*(stage.process(piece) for piece in pieces), stage.flush()]
    first, second = zip(*results, strict=True)
    joined = join_states(*second) if isinstance(results[0], Signal) else np.concatenate(second)
    return type(results[0])(np.concatenate(first), joined)


def random_symbols(shape, order=2, seed=0):
    return np.random.default_rng(seed).integers(0, order, shape, np.uint8)


def white_noise(length, seed=0):
    """Of variance 1 per complex sample."""
    pairs = np.random.default_rng(seed).standard_normal(2 * length, np.float32)
    return pairs.view(np.complex64) / np.float32(np.sqrt(2))


def assert_binomial(count, trials, probability):
    """Fails by chance once in 10^5 times."""
    low, high = stats.binom.interval(1 - 1e-5, trials, probability)
    assert low <= count <= high, f"{count} of {trials}; expected {trials * probability:.1f}"


def standard_error(counts):
    """Of an error rate, from the scatter between draws."""
    scatter = counts.squared_errors - counts.errors**2 / counts.draws
    return np.sqrt(scatter * counts.draws / (counts.draws - 1)) / counts.bits


def run_python(*arguments, **options):
    options = {"capture_output": True, "text": True, "timeout": 500, **options}
    return subprocess.run([sys.executable, *map(str, arguments)], **options)


def mucss_command(*arguments, **options):
    return run_python("-m", "gnuradio.mucss", *arguments, **options)
