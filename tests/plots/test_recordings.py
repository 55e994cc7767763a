import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import mucss
from gnuradio.mucss.cli import main
from gnuradio.mucss.packet import Transmitter
from gnuradio.mucss.plots import figures, recording_plot
from gnuradio.mucss.plots.recording_plot import FrameMarks, recording_figure
from gnuradio.mucss.plots.spectrogram import Spectrogram
from gnuradio.mucss.recordings import create_recording
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from support.air import every_ending

RATE = 800e3


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def test_the_spectrogram_is_scipys():
    samples, ours = noise(5000), Spectrogram(128, 64)
    ours.add(samples)
    theirs = signal.spectrogram(
        samples, 1, "hann", 128, 64, detrend=False, return_onesided=False, scaling="spectrum"
    )[2]
    assert ours.powers()[0][1:-1] == pytest.approx(np.fft.fftshift(theirs.T, 1), rel=1e-3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(cuts=st.lists(st.integers(0, 4000), max_size=8), hop=st.sampled_from([1, 7, 16]))
def test_the_spectrogram_does_not_depend_on_how_the_stream_is_cut(cuts, hop):
    samples, whole, cut = noise(4000), Spectrogram(32, hop, 16), Spectrogram(32, hop, 16)
    whole.add(samples)
    for piece in np.split(samples, sorted(cuts)):
        cut.add(piece)
    assert cut.powers()[1] == whole.powers()[1]
    np.testing.assert_allclose(cut.powers()[0], whole.powers()[0], rtol=1e-4)


def test_a_long_stream_takes_little_memory_and_keeps_a_burst_in_its_place():
    silence = np.zeros(2**16, np.complex64)
    tone = np.exp(2j * np.pi * np.arange(2**16) / 4).astype(np.complex64)
    tracemalloc.start()
    spectrogram = Spectrogram(256, 128)
    for index in range(128):  # 64 MiB
        spectrogram.add(tone if index == 100 else silence)
    powers, column_samples = spectrogram.powers()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2**24
    assert powers.max() == pytest.approx(1, rel=1e-3)
    columns, bins = np.nonzero(powers > 0.5)
    assert set(bins) == {192}
    assert (columns[0] * column_samples, len(columns) * column_samples) == (100 * 2**16, 2**16)


def test_gaps_and_samples_that_are_no_numbers_leave_blanks():
    spectrogram = Spectrogram(16, 8, 8)
    spectrogram.add(noise(100))
    spectrogram.add(np.full(10, np.nan, np.complex64))
    spectrogram.skip(10**15)
    spectrogram.add(noise(100))
    is_blank = np.isnan(spectrogram.powers()[0]).any(axis=1)
    assert is_blank.tolist() == [False, *[True] * (len(is_blank) - 2), False]


def frame(time_s, user=0, address=None, crc_ok=True):
    return SimpleNamespace(**locals(), duration_s=0.04, frequency_offset_hz=0.0)


def rows(figure):
    """The start and end of each bar, by the name of its row."""
    axes = figure.axes[1]
    found = {label.get_text(): [] for label in axes.get_yticklabels()}
    for box in (path.get_extents() for bars in axes.collections for path in bars.get_paths()):
        found[list(found)[round(box.y0 + box.height / 2)]].append((box.x0, box.x1))
    return found


def test_a_few_addresses_each_get_a_row():
    marks, spectrogram = FrameMarks(400e3), Spectrogram(16, 8)
    spectrogram.add(noise(100))
    for each in (frame(0, 3, 0x4B1A7C), frame(1, 5, 0x4B1A7C), frame(2, 5), frame(3, 5, 7, False)):
        marks.add(each, 0)
    found = rows(recording_figure(spectrogram, 20, 0, [], marks, ""))
    assert found == {"user 5": [(2, 2.04), (3, 3.04)], "4B1A7C": [(0, 0.04), (1, 1.04)]}


def test_very_many_frames_are_joined_into_runs(monkeypatch):
    monkeypatch.setattr(recording_plot, "MAX_MARKS", 100)
    marks = FrameMarks(400e3)
    for index in range(2000):
        marks.add(frame(0.05 * index + 500 * (index >= 1000), index % 2, address=index), 0)
    assert marks.counts == {"decoded": 2000}
    assert len(marks.marks) <= 100
    assert {marks.row_of(mark) for mark in marks.marks} == {(False, 0), (False, 1)}
    assert not any(mark.start_s < 300 < mark.end_s for mark in marks.marks)


@pytest.fixture
def plotted(monkeypatch):
    def plot(*words):
        saved = []
        monkeypatch.setattr(figures, "save", lambda figure, path: saved.append(figure))
        assert main(["plot", *map(str, words)]) == 0
        return saved[0]

    return plot


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """User 2 at 0.01 s; two seconds lost; a retune by −100 kHz; and user 7 at 2.11 s."""
    path, chirps = tmp_path_factory.mktemp("air") / "air.sigmf-meta", mucss.ChirpSet()
    with create_recording(path, None, RATE, {}, 868e6) as writer:
        for user, offset_hz in ((2, 0), (7, 100e3)):
            samples, burst = (
                0.01 * noise(80_000, user),
                Transmitter(chirps, user).modulate(b"hello"),
            )
            shift = np.exp(2j * np.pi * offset_hz / RATE * np.arange(len(burst)))
            samples[8000 : 8000 + len(burst)] += 0.3 * burst * shift
            if offset_hz:
                writer.skip(round(2 * RATE))
                writer.retune(868e6 - offset_hz)
            writer.write(samples)
    return path, len(burst) / RATE


def test_frames_are_marked_where_their_power_is(recording, plotted):
    path, duration_s = recording
    figure = plotted(path)
    # A burst ends with a few symbols' ramp, which is no part of its frame.
    assert rows(figure) == {
        f"user {user}": [pytest.approx((start_s, start_s + duration_s), abs=5e-4)]
        for user, start_s in ((2, 0.01), (7, 2.11))
    }
    (image,) = figure.axes[0].images
    left, right, bottom, top = image.get_extent()
    powers = 10 ** (image.get_array().filled(-300) / 10)
    khz, times_s = np.linspace(bottom, top, len(powers)), np.linspace(left, right, len(powers.T))
    boxes = [outline.get_bbox() for outline in figure.axes[0].patches]
    assert [box.y0 for box in boxes] == pytest.approx([-200, -100], abs=1)
    inside = [
        powers[np.ix_((b.y0 < khz) & (khz < b.y1), (b.x0 < times_s) & (times_s < b.x1))].sum()
        for b in boxes
    ]
    assert sum(inside) > 0.85 * powers.sum()
    assert image.get_array().mask[:, np.searchsorted(times_s, 1)].all()


def test_lost_frames_are_marked_by_their_ending(tmp_path, plotted):
    samples, starts = every_ending(mucss.ChirpSet())
    samples.tofile(path := tmp_path / "air.cf32")
    figure = plotted(path, "--sample-rate", "800k")
    bars = rows(figure)
    assert [start for user in range(5) for start, _ in bars[f"user {user}"]] == pytest.approx(
        starts / 1e4, abs=1e-4
    )
    legend = figure.axes[1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        "1 decoded",
        "1 failed CRC",
        "1 with no readable header",
        "1 of an unknown version",
        "1 cut short",
    ]
    colours = [tuple(each.get_facecolor()[0]) for each in figure.axes[1].collections]
    assert colours == [patch.get_facecolor() for patch in legend.get_patches()]
    assert len(set(colours)) == 5


def test_the_search_is_widened_in_hertz(tmp_path, plotted):
    burst = Transmitter(mucss.ChirpSet(), 2, offset_hz=120e3).modulate(b"far")
    (burst + 0.1 * noise(len(burst))).tofile(path := tmp_path / "air.cf32")
    figure = plotted(path, "--sample-rate", "800k", "--max-frequency-hz", "130k")
    (outline,) = figure.axes[0].patches
    assert (outline.get_bbox().y0, outline.get_linestyle()) == (pytest.approx(-80, abs=0.1), "-")


def test_a_close_up_marks_the_frame_that_it_cuts(recording, plotted):
    figure = plotted(recording[0], "--start", 2.12, "--duration", 0.002)
    assert figure.axes[0].get_xlim() == pytest.approx((2.12, 2.122))
    assert figure.axes[0].get_ylabel() == "Frequency from 867.9 MHz (kHz)"
    assert rows(figure)["user 7"][0][0] == pytest.approx(2.11, abs=3e-4)
    assert list(rows(figure)) == ["user 7"]


def test_a_recording_too_narrow_for_the_band_is_drawn_without_frames(tmp_path, refusal):
    noise(5000).tofile(path := tmp_path / "$a_$.cf32")
    assert "is too low" in refusal("plot", str(path), "--sample-rate", "48k")
    assert main(["plot", str(path), "--sample-rate", "48k", "--no-frames"]) == 0
    assert path.with_suffix(".png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--start", "9"], "no samples after 9 s: it ends at 2.2 s"),
        (["--start", "1", "--duration", "0.5", "--no-frames"], "samples in a row"),
        (["--duration", "-1"], "--duration must be"),
        (["--fft-size", "1e6"], "--fft-size must be"),
        (["--pair", "1,2"], "does not apply to a plot of a recording"),
    ],
)
def test_a_view_that_cannot_be_drawn_is_refused(words, message, recording, capsys):
    assert main(["plot", str(recording[0]), *words]) == 2
    assert message in capsys.readouterr().err
