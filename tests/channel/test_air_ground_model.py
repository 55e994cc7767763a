import math

import numpy as np
import pytest
from gnuradio.mucss import ChannelRealisation, channel_model
from gnuradio.mucss.channel.air_ground import PRESETS, geometry
from gnuradio.mucss.plots.channel_plot import survey
from scipy import optimize, special, stats

LIGHT = 299_792_458


def gains(model, duration_s, count, seed=1):
    return ChannelRealisation(model, seed).taps(np.linspace(0, duration_s, count)).gains


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("site", "mean_ns", "max_ns"), [("cleveland", 16.6, 70.13), ("palmdale", 53.78, 1254.1)]
)
def test_table_1_on_a_flight_from_1_to_50_km(site, mean_ns, max_ns, seed):
    spreads_ns = survey(ChannelRealisation(channel_model(site, range_m=1000), seed), 49_000 / 90)
    assert spreads_ns.mean() == pytest.approx(mean_ns, rel=0.1)
    assert spreads_ns.max() == pytest.approx(max_ns, rel=0.25)


STRONG_ECHO = {"on_probability": 0.5, "delay_ns": 90, "power_db": 3, "power_deviation_db": 3}


@pytest.mark.parametrize(
    "model", [*PRESETS, channel_model("ricean", intermittent_taps=[STRONG_ECHO], speed_m_per_s=90)]
)
def test_mean_power_is_one(model):
    powers = np.abs(gains(model, 200, 400_000).sum(axis=0)) ** 2
    stretches = powers.reshape(100, -1).mean(axis=1)
    assert abs(powers.mean() - 1) < 0.002 + 4 * stretches.std() / 10


@pytest.mark.parametrize("k_factor_db", [-math.inf, 3, 27.4])
def test_the_envelope_is_ricean(k_factor_db):
    # Samples 5.9 wavelengths apart, near a zero of the autocorrelation.
    model = channel_model("ricean", k_factor_db=k_factor_db)
    envelope = np.abs(gains(model, 20_000 * 5.875 / model.max_doppler_hz, 20_000).sum(axis=0))
    k = 10 ** (k_factor_db / 10)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(envelope, law.cdf).pvalue > 1e-4


def test_scatter_has_clarkes_autocorrelation_and_no_clicks():
    model, step = channel_model("rayleigh"), 0.05  # in wavelengths
    field = gains(model, 10**6 * step / model.max_doppler_hz, 10**6 + 1)[0]
    lags = np.arange(60)
    measured = [np.mean(field[lag : lag - 60] * field[:-60].conj(), dtype=complex) for lag in lags]
    np.testing.assert_allclose(measured, special.j0(2 * np.pi * step * lags), atol=0.02)
    assert np.abs(np.diff(field, 4)).max() < 4 * (2 * np.pi * step) ** 4


@pytest.mark.parametrize("heading_deg", [0, 60, 90, 180])
def test_doppler_follows_from_speed_heading_and_carrier(heading_deg):
    model = channel_model("over_water", carrier_hz=968e6, speed_m_per_s=75, heading_deg=heading_deg)
    closing_speed = 75 * np.cos(np.radians(heading_deg)) * 5000 / np.hypot(5000, 830)
    first, second = gains(model, 1e-4, 2)[0]
    for doppler_hz in (model.doppler_hz(), np.angle(second / first) / (2 * np.pi * 1e-4)):
        assert doppler_hz == pytest.approx(closing_speed * 968e6 / LIGHT, abs=0.05)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("range_m", [50, 700, 2000])
def test_two_rays_match_the_flat_earth_at_short_range(range_m, polarization):
    ground = {"permittivity": 15, "conductivity_s_per_m": 0, "polarization": polarization}
    model = channel_model("over_water", range_m=range_m, carrier_hz=1e8, ground=ground)
    delays_s, (direct, reflected) = ChannelRealisation(model).taps([0])
    direct_m, reflected_m = np.hypot(range_m, 830), np.hypot(range_m, 870)
    sine = 870 / reflected_m
    root, scale = np.sqrt(15 - 1 + sine**2), 15 if polarization == "vertical" else 1
    expected = (scale * sine - root) / (scale * sine + root) * direct_m / reflected_m
    expected *= np.exp(-2j * np.pi * (reflected_m - direct_m) * 1e8 / LIGHT)
    assert delays_s[1, 0] * LIGHT == pytest.approx(reflected_m - direct_m, rel=1e-3)
    assert abs(reflected[0] / direct[0] - expected) < 0.01


@pytest.mark.parametrize("range_m", [2e4, 6e4, 1.2e5])
def test_the_reflection_takes_the_shortest_path_over_the_sphere(range_m):
    def position(along_m, height_m):
        return (geometry.EARTH_RADIUS_M + height_m) * np.exp(1j * along_m / geometry.EARTH_RADIUS_M)

    ends = np.array([position(0, 20), position(range_m, 850)])
    best = optimize.minimize_scalar(
        lambda x: np.abs(ends - position(x, 0)).sum(), bounds=(0, range_m), method="bounded"
    )
    reflection = geometry.reflection(np.array(range_m), 850, 20)
    assert reflection.excess_path_m == pytest.approx(best.fun - abs(ends[0] - ends[1]), abs=1e-5)
    ray = (ends[1] - position(best.x, 0)) / position(best.x, 0)
    assert reflection.grazing_sine == pytest.approx(ray.real / abs(ray), rel=0.01)


def test_intermittent_taps_keep_their_statistics_and_do_not_click():
    tap = {"on_probability": 0.2, "lifetime_m": 4, "delay_ns": 300, "delay_log10_deviation": 0.2}
    model = channel_model(
        "ricean", k_factor_db=math.inf, intermittent_taps=[{**tap, "power_db": 0}]
    )
    flown_m = np.arange(0, 40_000, 0.02)
    delays_s, (direct, echo) = ChannelRealisation(model, 1).taps(flown_m / 10)
    births = np.flatnonzero((np.diff(delays_s[1]) != 0) & (delays_s[1, 1:] > 0)) + 1
    tolerance = 4 / np.sqrt(2000)
    assert len(births) == pytest.approx(2000, rel=tolerance)
    assert np.mean(delays_s[1] > 0) == pytest.approx(0.2, rel=tolerance)
    assert stats.kstest(np.log10(delays_s[1, births] / 300e-9) / 0.2, "norm").pvalue > 1e-4
    assert np.quantile(np.abs(np.diff(np.abs(echo / direct))), 0.9999) < 0.35


def test_path_loss_gives_a_near_far_problem():
    near, far = (
        channel_model("ricean", k_factor_db=math.inf, path_loss=True, range_m=range_m)
        for range_m in (5e3, 20e3)
    )
    assert abs(gains(near, 0, 1)[0, 0]) == pytest.approx(1)
    assert abs(gains(far, 0, 1)[0, 0]) == pytest.approx(
        np.hypot(5e3, 830) / np.hypot(2e4, 830), 1e-3
    )


def test_taps_depend_only_on_seed_and_time():
    times_s, realisation = np.linspace(0, 30, 3001), ChannelRealisation("palmdale", 5)
    later, earlier = realisation.taps(times_s[2000:]), realisation.taps(times_s[:2000:7])
    whole = ChannelRealisation("palmdale", 5).taps(times_s)
    np.testing.assert_array_equal(later.gains, whole.gains[:, 2000:])
    np.testing.assert_array_equal(earlier.gains, whole.gains[:, :2000:7])


def test_a_flight_past_the_horizon_stays_finite_and_keeps_its_doppler():
    first, second = ChannelRealisation("over_water").taps([5000, 5000.0001]).gains[0]
    assert np.angle(second / first) / (2 * np.pi * 1e-4) == pytest.approx(-1519, abs=1)
