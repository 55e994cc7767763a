"""Two cheap radios and a cable, from NumPy and SciPy alone."""

import numpy as np
from scipy import fft, signal

from support import white_noise


def resampled(samples, ratio):
    """Ideally, by the chirp-z transform: output k is the input at k / ratio."""
    size = fft.next_fast_len(len(samples) + 1000)
    spectrum = fft.fftshift(fft.fft(samples, size))
    spectrum[np.abs(fft.fftshift(fft.fftfreq(size))) > ratio / 2] = 0
    count = int(len(samples) * ratio)
    output = signal.zoom_fft(spectrum, [0, -count / ratio], count, fs=size)
    return output * np.exp(-2j * np.pi * (size // 2) / size / ratio * np.arange(count)) / size


def through_radios(
    sent,
    rate,
    *,
    capture_rate=None,
    clock_ppm=0,
    carrier_hz=0,
    drift_hz_per_s=0,
    linewidth_hz=0,
    leak=0,
    noise_variance=0,
    snr_db=np.inf,
    gain=1,
    image_db=-np.inf,
    dc=0,
    bits=None,
    lead_s=0.013,
    seed=0,
):
    """`snr_db` is over the whole sampled band. `clock_ppm` is how fast the sender's clock is."""
    capture_rate, random = capture_rate or rate, np.random.default_rng(seed)
    noise_variance += np.mean(np.abs(sent) ** 2) / 10 ** (snr_db / 10)
    samples = np.pad(sent + leak, round(lead_s * rate))
    if clock_ppm or capture_rate != rate:
        samples = resampled(samples, capture_rate / rate / (1 + 1e-6 * clock_ppm))
    times_s = np.arange(len(samples)) / capture_rate
    walk = np.cumsum(
        random.normal(0, np.sqrt(2 * np.pi * linewidth_hz / capture_rate), len(samples))
    )
    cycles = (carrier_hz + drift_hz_per_s / 2 * times_s) * times_s + random.random()
    samples = samples * np.exp(2j * np.pi * cycles + 1j * walk)
    samples = gain * (samples + np.sqrt(noise_variance) * white_noise(len(samples), seed))
    samples = (samples + 10 ** (image_db / 20) * samples.conj() + dc).astype(np.complex64)
    if bits:
        scale = 2 ** (bits - 1)
        parts = np.rint(samples.view(np.float32) * scale).clip(-scale, scale - 1)
        samples = (parts / scale).view(np.complex64)
    return samples


#: A cheap pair of radios.
CHEAP = {"clock_ppm": 30, "carrier_hz": 30e3, "linewidth_hz": 2, "snr_db": 30, "bits": 8}


def assert_same_errors(measured, simulated):
    """Both had the same data and noise, so only decisions that were close may differ.

    Radios' noise at -20 dB of the added noise turns about a fifth of the errors' number, either
    way. This allows four deviations of that.
    """
    for own, other in zip(measured, simulated, strict=True):
        assert own["bits"] == other["bits"]
        assert abs(own["errors"] - other["errors"]) <= 4 * np.sqrt(other["errors"] / 5) + 1
