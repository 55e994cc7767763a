"""Interferers against their closed forms."""

import numpy as np
import pytest
from gnuradio.mucss import InputError
from gnuradio.mucss.channel.interference import KINDS, Interference, Interferer
from gnuradio.mucss.link_state import Signal
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from support import assert_binomial, cuts, run_stage, split, white_noise

RATE, BAND_HZ = 1e6, 400e3


def alone(length, seed=1, samples_per_draw=None, **settings):
    stage = Interference(Interferer(**settings), RATE, BAND_HZ, seed, samples_per_draw)
    return run_stage(stage, Signal(np.zeros(length, np.complex64))).samples.astype(complex)


def frequencies_hz(samples):
    return np.angle(samples[..., 1:] * samples[..., :-1].conj()) * RATE / (2 * np.pi)


def test_a_tone_has_its_power_and_frequency():
    samples = alone(30_000, kind="tone", power_db=20, frequency_hz=-73e3)
    expected = 10 * np.exp(-2j * np.pi * 73e3 / RATE * np.arange(30_000))
    np.testing.assert_allclose(samples * 10 / samples[0], expected, atol=1e-4)


def test_several_tones_each_have_that_power():
    samples = alone(200_000, kind="tone", power_db=10, count=3)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(30, rel=0.01)


def test_each_draw_puts_a_tone_anywhere_in_the_band():
    by_draw = frequencies_hz(alone(50 * 1000, samples_per_draw=50, kind="tone").reshape(-1, 50))
    assert np.ptp(by_draw, axis=1).max() < 1
    assert stats.kstest(by_draw[:, 0], stats.uniform(-BAND_HZ / 2, BAND_HZ).cdf).pvalue > 1e-4


@pytest.mark.parametrize("seed", [1, 2])
def test_fm_has_bessel_sidebands_within_its_bandwidth(seed):
    samples = alone(200_000, seed, kind="fm", frequency_hz=0)
    swing_hz = frequencies_hz(samples)
    assert swing_hz.max() == pytest.approx(5e3, rel=1e-3)
    rises = np.flatnonzero((swing_hz[:-1] < 0) & (swing_hz[1:] >= 0))
    pitch_hz = RATE * (len(rises) - 1) / (rises[-1] - rises[0])
    assert 300 <= pitch_hz <= 3e3
    periods = samples[rises[0] : rises[-1]]
    spectrum = np.abs(np.fft.fft(periods)) / len(periods)
    lines = spectrum[(len(rises) - 1) * np.arange(6)]
    np.testing.assert_allclose(lines, np.abs(special.jv(np.arange(6), 5e3 / pitch_hz)), atol=5e-3)
    assert np.sum(spectrum[np.abs(np.fft.fftfreq(len(periods), 1 / RATE)) <= 8e3] ** 2) > 0.96


def test_a_lora_receiver_finds_random_symbols_in_the_lora_interferer():
    """At one sample per chip, a dechirped LoRa symbol is a tone at the symbol's value."""
    samples, chips = alone(8 * 128 * 301, kind="lora", frequency_hz=0), np.arange(128)
    assert np.abs(frequencies_hz(samples)).max() <= 62.5e3 + 1
    down_chirp = np.exp(-2j * np.pi * (chips**2 / 256 - chips / 2))

    def spectra(start, count):
        symbols = samples[start::8][: 128 * count].reshape(count, 128)
        return np.abs(np.fft.fft(symbols * down_chirp)) / 128

    start = max(range(1024), key=lambda each: spectra(each, 8).max(axis=1).sum())
    assert spectra(start, 300).max(axis=1).min() > 0.97
    assert stats.kstest(spectra(start, 300).argmax(axis=1) / 128, "uniform").pvalue > 1e-4


def test_impulses_have_their_rate_length_and_power():
    samples = alone(2 * 10**6, kind="impulses", power_db=60, impulses_per_s=500, impulse_s=10e-6)
    edges = np.flatnonzero(np.diff(samples != 0, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    assert lengths.min() == np.median(lengths) == 10  # also where one crosses a chunk's end
    assert_binomial(len(lengths), len(samples), 500 / RATE)
    powers = np.abs(samples[samples != 0]) ** 2
    assert powers.mean() == pytest.approx(1e6, rel=4.5 / np.sqrt(len(powers)))
    assert stats.kstest(np.diff(edges[::2]) * 500 / RATE, "expon").pvalue > 1e-4


@pytest.mark.parametrize("band", [{}, {"frequency_hz": -100e3, "bandwidth_hz": 250e3}], ids=str)
def test_noise_is_gaussian_and_steady_and_fills_its_band_evenly(band):
    samples = alone(2**18, kind="noise", power_db=30, **band)
    assert stats.kstest(np.abs(samples[::8]) ** 2 / 1000, "expon").pvalue > 1e-4
    offsets = (np.fft.fftfreq(2**18, 1 / RATE) - band.get("frequency_hz", 0)) / band.get(
        "bandwidth_hz", RATE
    )
    shares, _ = np.histogram(offsets, 8, (-0.5, 0.5), weights=np.abs(np.fft.fft(samples)) ** 2)
    np.testing.assert_allclose(shares / 2**36, 1000 / 8, rtol=4.5 / np.sqrt(2**18 / 4 / 8 / 2))


def test_video_has_a_sync_pulse_in_every_line_and_a_picture_between():
    samples = alone(64 * 501, kind="video", frequency_hz=0)
    np.testing.assert_allclose(np.abs(samples), 1, atol=1e-6)
    levels = frequencies_hz(samples)[: 64 * 500].reshape(500, 64) / 300e3 + 0.5
    assert -1e-4 < levels.min() < 1e-4 < 0.99 < levels.max() < 1 + 1e-4  # so it never jumps
    assert np.count_nonzero(levels.max(axis=0) < 1e-4) in (3, 4)  # of 4.7 µs
    in_picture = levels[:, np.argmax(levels.std(axis=0))]
    assert stats.kstest(in_picture, stats.uniform(0.3, 0.7).cdf).pvalue > 1e-4


@given(cuts, st.sampled_from(list(KINDS)), st.sampled_from([None, 777, 9000]), st.integers(0, 1))
def test_the_output_does_not_depend_on_the_cuts(fractions, kind, samples_per_draw, antenna):
    band = {"bandwidth_hz": 1e5} if kind == "noise" and samples_per_draw else {}
    interferer = Interferer(kind=kind, count=2, impulses_per_s=2e3, **band)
    samples = white_noise(20_000)
    whole, pieces = (
        run_stage(
            Interference(interferer, RATE, BAND_HZ, 1, samples_per_draw, antenna),
            *map(Signal, parts),
        )
        for parts in ([samples], split(samples, fractions))
    )
    np.testing.assert_array_equal(pieces.samples, whole.samples)
    assert not np.array_equal(whole.samples, samples)


def test_an_interferer_that_would_alias_is_refused():
    with pytest.raises(InputError, match="reaches 512500 Hz"):
        alone(1, kind="lora", frequency_hz=450e3)
