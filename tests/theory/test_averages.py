import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError, theory
from scipy import stats

from support import REFERENCE


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.slow] if case["active"] * case["sigma"] >= 5 else [])
        for case in REFERENCE["ber_gaussian_delay"]
    ],
)
def test_mean_ber_is_within_the_references_error(case):
    chirps = ChirpSet(case["family"], case["num_users"])
    rates = theory.mean_ber(chirps, case["sigma"], case["ebn0_db"], active=case["active"])
    assert np.all(np.abs(rates - case["ber"]) < 3 * np.array(case["standard_error"]))


@pytest.mark.parametrize("model", ["exact", "published"])
@pytest.mark.parametrize("phase_mode", ["uniform", "fixed", "paper"])
def test_two_users_match_a_direct_integral_of_ber(phase_mode, model):
    chirps, sigma, amplitudes = ChirpSet("quartic", 2), 0.05, [1, 1.5]
    spread = np.linspace(-5, 5, 41 if phase_mode == "uniform" else 161)
    weights = stats.norm.pdf(spread) / stats.norm.pdf(spread).sum()

    def conditional(delay):
        phases = {
            "uniform": np.arange(6) * np.pi / 6,
            "fixed": [0],
            "paper": [-2 * np.pi * 2 * 2 * delay],
        }[phase_mode]
        return np.mean(
            [theory.ber(chirps, 0, [0, delay], 10, [0, p], amplitudes, model) for p in phases]
        )

    expected = weights @ [conditional(0.2 + x * sigma * np.sqrt(2)) for x in spread]
    settings = {"delays": [0, 0.2], "amplitudes": amplitudes, "phase_mode": phase_mode}
    actual = theory.mean_ber(chirps, sigma, 10, user=0, model=model, **settings)
    assert actual == pytest.approx(expected, rel=0.005)


def test_no_spread_and_fixed_phases_give_the_fixed_delay_ber():
    chirps, delays = ChirpSet("sinusoidal", 5), [0, 0.1, -0.2, 0.3, 0.05]
    expected = np.mean([theory.ber(chirps, user, delays, [6, 14]) for user in range(5)], axis=0)
    actual = theory.mean_ber(chirps, 0, [6, 14], delays=delays, phase_mode="fixed")
    np.testing.assert_allclose(actual, expected, rtol=1e-3)


@pytest.mark.parametrize("sigma", [0, 1e-9])
def test_aligned_linear_chirps_reach_the_single_user_bound(sigma):
    actual = theory.mean_ber(ChirpSet("linear"), sigma, [8, 16])
    np.testing.assert_allclose(actual, theory.single_user_ber([8, 16]), rtol=1e-3)


@pytest.mark.parametrize("sigma", [0.003, 0.1, 5])
def test_mean_correlation_matches_sampling(sigma):
    chirps = ChirpSet("quartic", 6)
    quantiles = stats.norm.ppf((np.arange(2000) + 0.5) / 2000, scale=sigma * np.sqrt(2))
    delays = quantiles if sigma < 1 else (np.arange(2000) + 0.5) / 2000
    expected = np.mean([abs(theory.correlation(chirps, 1, 2, delay)) for delay in delays])
    assert theory.mean_correlation(chirps, 1, 2, sigma) == pytest.approx(expected, rel=0.005)


def test_too_large_an_average_is_refused_with_a_way_out():
    with pytest.raises(InputError, match="user="):
        theory.mean_ber(ChirpSet("linear", 500), 0.1, 10)
