"""The signal of a frame scenario is what its settings say, measured without the receiver."""

import numpy as np
import pytest
from gnuradio.mucss.channel.interference import KINDS
from gnuradio.mucss.sim import FrameScenario
from gnuradio.mucss.sim.air import Air
from gnuradio.mucss.sim.traffic import schedule
from scipy import special, stats

RATE, LENGTH = 800e3, 80
CLEAN = {"esn0_db": 150, "frequency_spread": 0, "clock_spread_ppm": 0, "payload_bytes": 4}


def stream(rows, seed=1, **settings):
    scenario = FrameScenario(**settings)
    air = Air(scenario, rows, seed)
    sent, pieces = zip(*air.pieces(), strict=True)
    return scenario, air.arrivals, [f for part in sent for f in part], np.hstack(pieces)


def bursts(rows, **settings):
    """Each frame's samples, less a symbol at either end."""
    scenario, arrivals, _, samples = stream(rows, **{**CLEAN, **settings})
    length = int(scenario.frame_symbols[0] - 2) * LENGTH
    return np.array([samples[round((a.start + 1) * LENGTH) :][:length] for a in arrivals], complex)


def gains(rows, **settings):
    """What the settings do to each frame, by symbol: the same seed sends the same frames."""
    ratios = bursts(rows, **settings) * bursts(rows).conj()
    return ratios.reshape(rows, -1, LENGTH).mean(axis=2)


def frequencies_hz(rows, **settings):
    by_symbol = gains(rows, **settings)
    return np.angle(by_symbol[:, 1:] * by_symbol[:, :-1].conj()) * 10e3 / (2 * np.pi)


@pytest.mark.parametrize(
    "settings",
    [
        {"esn0_db": 7, "order": 4},
        {"ebn0_db": 9, "payload_bytes": 20},
        {"ebn0_db": 5.5, "frame_version": 2},
    ],
    ids=str,
)
def test_the_level_is_that_of_the_samples(settings):
    scenario, arrivals, _, noisy = stream(2, **settings)
    level = next(iter(settings))
    clean = stream(2, **{**settings, level: 150})[3]
    noise_density = np.mean(np.abs(noisy - clean) ** 2)
    energy = np.sum(np.abs(clean.astype(complex)) ** 2) / len(arrivals)
    symbols = np.sum(np.abs(clean) > 0.05) / len(arrivals) / scenario.chirps.samples_per_symbol
    record = scenario.settings()
    for name, share in [("esn0_db", symbols), ("ebn0_db", 8 * scenario.payload_bytes)]:
        measured_db = 10 * np.log10(energy / share / noise_density)
        assert measured_db == pytest.approx(record[f"actual_{name}"], abs=0.06)
    assert record[f"actual_{level}"] == settings[level]
    assert record["frame_duration_s"] == pytest.approx(symbols / 10e3, rel=1e-3)


def test_frames_lie_at_their_times_with_silence_between():
    scenario, _, sent, samples = stream(12, **CLEAN)
    is_on = np.abs(samples).reshape(-1, 1)[:, 0] > 0.3
    is_on = np.convolve(is_on, np.ones(9), "same") > 0
    starts = np.flatnonzero(np.diff(is_on.astype(int)) == 1)
    np.testing.assert_allclose(starts, [frame.time_s * RATE for frame in sent], atol=4)
    assert {frame.user for frame in sent} == set(scenario.users)


def test_offsets_drift_and_pull_are_in_their_units():
    offsets = frequencies_hz(40, frequency_offset=0.1, frequency_spread=0.2).mean(axis=1)
    assert stats.kstest(offsets, stats.uniform(-1e3, 4e3).cdf).pvalue > 1e-4
    drifts = frequencies_hz(8, drift_hz_per_s=15e3)
    slopes = np.polyfit(np.arange(drifts.shape[1]) / 10e3, drifts.T, 1)[0]
    assert set(np.round(slopes, -2)) == {-15e3, 15e3}
    pulls = frequencies_hz(2, pull_hz=500, pull_time_s=0.01)
    expected = 500 * np.exp(-(np.arange(pulls.shape[1]) + 2) / 100)
    np.testing.assert_allclose(np.abs(pulls), [expected] * 2, atol=3)


def test_a_linewidth_is_in_hertz():
    steps = frequencies_hz(8, linewidth_hz=100) * 2 * np.pi / 10e3
    # Averaging the phase over each symbol leaves 2/3 of the variance between neighbours.
    expected = 2 / 3 * 2 * np.pi * 100 / 10e3
    assert steps.var() == pytest.approx(expected, rel=5 * np.sqrt(2 / steps.size))


def test_a_fast_clock_shortens_the_frame():
    ends = [np.flatnonzero(np.abs(stream(1, **CLEAN, clock_ppm=ppm)[3]) > 0.3) for ppm in (0, 2e3)]
    assert ends[0][-1] - ends[1][-1] == pytest.approx(2e-3 * np.ptp(ends[0]), abs=1.5)


def test_doppler_is_the_largest_shift_of_clarkes_spectrum():
    fades = gains(40, channel="rayleigh", doppler_hz=200)
    independent = fades.size * 2 * 200 / 10e3
    for lag in (0, 10, 19, 30):
        correlation = np.mean(fades[:, lag:] * fades[:, : fades.shape[1] - lag].conj())
        expected = special.j0(2 * np.pi * 200 * lag / 10e3)
        assert abs(correlation - expected) < 5 / np.sqrt(independent)


def test_powers_and_their_spread():
    powers_db = 10 * np.log10(np.mean(np.abs(bursts(40, power_spread_db=10)) ** 2, axis=1))
    assert stats.kstest(powers_db, stats.uniform(0, 10).cdf).pvalue > 1e-4
    powers = np.mean(np.abs(bursts(2, devices=2, powers_db=[-3, 6])) ** 2, axis=1)
    assert sorted(10 * np.log10(powers)) == pytest.approx([-3, 6], abs=0.05)


def test_only_the_strong_device_has_the_echo_and_the_linewidth():
    settings = {**CLEAN, "traffic": "together", "devices": 2}
    weak, both = (stream(1, **settings, strong_db=db)[3] for db in (-60, 30))
    strong = both - weak
    assert np.sum(np.abs(strong) ** 2) / np.sum(np.abs(weak) ** 2) == pytest.approx(1000, rel=0.01)
    echo = stream(1, **settings, strong_db=30, strong_echo_db=-10, strong_echo_s=5e-6)[3] - both
    gain = np.vdot(strong[:-4], echo[4:]) / np.vdot(strong, strong)
    assert abs(gain) ** 2 == pytest.approx(0.1, rel=0.01)
    assert np.abs(echo[4:] - gain * strong[:-4]).max() < 0.01
    shaken = stream(1, **settings, strong_db=30, strong_linewidth_hz=50)[3] - weak
    np.testing.assert_allclose(np.abs(shaken), np.abs(strong), atol=0.01)
    assert np.abs(shaken - strong).max() > 10


def antenna_gains(rows, **settings):
    """By [antenna, frame], over the first symbol of each frame."""
    _, arrivals, _, heard = stream(rows, **CLEAN, **settings)
    places = np.array([round((a.start + 1) * LENGTH) for a in arrivals])[:, None] + range(LENGTH)
    return np.mean(heard[:, places] * stream(rows, **CLEAN)[3][places].conj(), axis=2)


@pytest.mark.parametrize(
    "settings",
    [
        {"interferer": "video", "traffic": "together", "strong_db": 9, "strong_echo_db": -3},
        {"channel": "palmdale"},
    ],
    ids=str,
)
def test_the_first_antenna_hears_what_a_lone_one_does(settings):
    alone, two, three = (stream(2, antennas=n, **settings)[3] for n in (1, 2, 3))
    assert three.shape == (3, len(alone))
    np.testing.assert_array_equal(three[0], alone)
    np.testing.assert_array_equal(three[:2], two)


def test_each_antenna_has_the_level_and_noise_of_its_own():
    noise = stream(2, antennas=3, esn0_db=10)[3] - stream(2, antennas=3, esn0_db=150)[3]
    expected = np.eye(3) * LENGTH / 10
    np.testing.assert_allclose(np.cov(noise), expected, atol=4.5 * 8 / np.sqrt(noise.shape[1]))


def test_without_a_channel_each_frame_has_a_random_phase_on_each_antenna():
    heard = antenna_gains(60, antennas=3)
    np.testing.assert_allclose(np.abs(heard), 1, atol=0.02)
    for turns in heard[1] / heard[0], heard[2] / heard[1]:
        assert stats.kstest(np.angle(turns) / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-4


def test_frames_fade_independently_on_each_antenna_unless_they_are_correlated():
    powers = np.abs(antenna_gains(80, antennas=3, channel="rayleigh")) ** 2
    assert stats.kstest(powers.sum(axis=0), stats.gamma(3).cdf).pvalue > 1e-4
    assert np.abs(np.corrcoef(powers) - np.eye(3)).max() < 4.5 / np.sqrt(80)
    same = np.abs(antenna_gains(4, antennas=2, channel="rayleigh", antenna_correlation=1))
    np.testing.assert_allclose(same[1], same[0], rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_each_interferer_comes_from_one_direction(kind):
    def covariance(seed, **settings):
        jammed = {"interferer": kind, "interferer_db": 30, **settings}
        heard, clean = (stream(1, seed, antennas=4, **CLEAN, **own)[3] for own in (jammed, {}))
        return np.cov(heard - clean) / np.var(heard[0] - clean[0])

    first, second = covariance(1), covariance(2)
    np.testing.assert_allclose(np.linalg.eigvalsh(first), [0, 0, 0, 4], atol=1e-3)
    assert np.abs(first - second).max() > 0.5
    assert np.linalg.matrix_rank(covariance(1, interferer_count=2), 1e-3) == 2
    steered = covariance(1, interferer_angle_deg=30)[:, 0]
    np.testing.assert_allclose(steered, [1, 1j, -1, -1j], atol=1e-3)


def starts_of(rows, seed=1, **settings):
    scenario = FrameScenario(**settings)
    return scenario, schedule(scenario, rows, np.random.default_rng(seed))


def on_air(scenario, arrivals):
    """How many other frames are on the air as each counted one starts, and as it ends."""
    starts, length = np.array([a.start for a in arrivals]), scenario.frame_symbols[1]
    counted = np.array([a.start for a in arrivals if a.row is not None])[:, None]
    return [
        np.sum((lag > 0) & (lag < length), axis=1) for lag in (counted - starts, starts - counted)
    ]


def test_poisson_frames_come_at_the_load():
    _, arrivals = starts_of(3000, load_per_s=600)
    gaps_s = np.diff([a.start for a in arrivals if a.row is not None]) / 10e3
    assert len(gaps_s) == 2999
    assert stats.kstest(gaps_s * 600, "expon").pvalue > 1e-4


@pytest.mark.parametrize("load_per_s", [5, 300])
def test_even_a_lone_counted_frame_meets_the_whole_load(load_per_s):
    scenario = FrameScenario(load_per_s=load_per_s)
    runs = [schedule(scenario, 1, np.random.default_rng(seed)) for seed in range(300)]
    expected = load_per_s * scenario.frame_symbols[1] / 10e3
    means = np.mean([on_air(scenario, arrivals) for arrivals in runs], axis=0)
    np.testing.assert_allclose(means, expected, atol=4.5 * np.sqrt(expected / 300))


def test_a_device_sends_one_frame_at_a_time():
    scenario, arrivals = starts_of(300, load_per_s=25, devices=3)
    for device in range(3):
        gaps = np.diff([a.start for a in arrivals if a.device == device])
        assert gaps.min() > scenario.frame_symbols[1] - 1e-6


def test_back_to_back_keeps_nearly_all_on_the_air_at_any_starts():
    scenario, arrivals = starts_of(3, traffic="back_to_back", devices=40)
    assert np.min(on_air(scenario, arrivals)) >= 34
    phases = [a.start / scenario.frame_symbols[1] % 1 for a in arrivals if a.row == 0]
    assert stats.kstest(phases, "uniform").pvalue > 1e-4


def test_rounds_have_their_spread_and_never_overlap():
    scenario, arrivals = starts_of(100, traffic="together", sigma=0.2)
    rounds = np.reshape([a.start for a in arrivals], (100, 10))
    assert np.sqrt(rounds.var(axis=1, ddof=1).mean()) == pytest.approx(0.2, rel=4.5 / np.sqrt(1800))
    assert np.min(rounds[1:, 0] - rounds[:-1, -1]) >= scenario.frame_symbols[1]
    _, arrivals = starts_of(200, traffic="together", devices=2, stagger=400)
    lags = np.diff(np.reshape([a.start for a in arrivals], (200, 2)))[:, 0]
    assert stats.kstest(lags, stats.triang(0, scale=400).cdf).pvalue > 1e-4
