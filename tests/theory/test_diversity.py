"""One user on several antennas, against textbook forms and brute force."""

import numpy as np
import pytest
from gnuradio.mucss import InputError
from gnuradio.mucss.theory import single_user_ber
from scipy import integrate, special

from support import assert_binomial

LEVELS_DB = np.array([-5.0, 3, 10, 25])
LEVELS = 10 ** (LEVELS_DB / 10)


@pytest.mark.parametrize("antennas", [1, 2, 3, 8])
@pytest.mark.parametrize("coherent", [True, False])
def test_rayleigh_fading_gives_the_textbook_sum(antennas, coherent):
    """It is the chance that most of 2L − 1 trials fail, each with one antenna's error rate."""
    mu = np.sqrt(LEVELS / (2 + LEVELS)) if coherent else LEVELS / (2 + LEVELS)
    terms = [special.comb(antennas - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(antennas)]
    expected = ((1 - mu) / 2) ** antennas * sum(terms)
    rates = single_user_ber(LEVELS_DB, 2, coherent, -np.inf, antennas)
    np.testing.assert_allclose(rates, expected, rtol=1e-6)


@pytest.mark.parametrize("k_factor_db", [-np.inf, 3, 12, 28])
@pytest.mark.parametrize(("antennas", "correlation"), [(2, 0), (5, 0), (2, 0.6), (8, 0.95)])
def test_maximal_ratio_gives_craigs_integral(k_factor_db, antennas, correlation):
    k, ones = 10 ** (k_factor_db / 10), np.ones(antennas)
    scatter = correlation ** np.abs(np.subtract.outer(*[range(antennas)] * 2)) / (1 + k)

    def generating(angle, level):
        s = level / (2 * np.sin(angle) ** 2)
        matrix = np.eye(antennas) + s * scatter
        direct = k / (1 + k) * ones @ np.linalg.solve(matrix, ones)
        return np.exp(-s * direct) / np.linalg.det(matrix) / np.pi

    expected = [integrate.quad(generating, 0, np.pi / 2, x, epsabs=0)[0] for x in LEVELS[:3]]
    rates = single_user_ber(LEVELS_DB[:3], 2, True, k_factor_db, antennas, correlation)
    np.testing.assert_allclose(rates, expected, rtol=0.02 if correlation else 1e-6)


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize(
    ("order", "k_factor_db", "antennas", "correlation", "ebn0_db"),
    [(16, 90, 8, 0, -5), (4, 6, 3, 0, 0), (8, 2, 4, 0.8, -1)],
)
def test_any_order_against_simulated_correlators(
    coherent, order, k_factor_db, antennas, correlation, ebn0_db
):
    random, count, k = np.random.default_rng(1), 20_000, 10 ** (k_factor_db / 10)

    def gaussian(*shape):
        return random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]

    matrix = correlation ** np.abs(np.subtract.outer(*[range(antennas)] * 2))
    gains = (k**0.5 + np.linalg.cholesky(matrix) @ gaussian(antennas, count)) / np.sqrt(1 + k)
    outputs = gaussian(order, antennas, count)
    outputs[0] += gains * np.sqrt(np.log2(order) * 10 ** (ebn0_db / 10))
    scores = (outputs * gains.conj()).real if coherent else np.abs(outputs) ** 2
    rate = single_user_ber(ebn0_db, order, coherent, k_factor_db, antennas, correlation)
    errors = np.count_nonzero(scores.sum(axis=1).argmax(axis=0))
    assert_binomial(errors, count, rate * 2 * (order - 1) / order)


@pytest.mark.parametrize("k_factor_db", [-np.inf, 8, np.inf])
def test_antennas_that_fade_together_only_add_their_power(k_factor_db):
    rates = single_user_ber(LEVELS_DB[:3], 4, True, k_factor_db, 4, 1)
    alone = single_user_ber(LEVELS_DB[:3] + 10 * np.log10(4), 4, True, k_factor_db)
    np.testing.assert_allclose(rates, alone, rtol=1e-6)


def test_the_ends_of_the_range_of_levels_give_rates():
    rates = single_user_ber([-100, 300], 16, False, 5, 8)
    np.testing.assert_allclose(rates, [0.5, 0], atol=1e-8)


@pytest.mark.parametrize("bad", [{"antennas": 0}, {"antennas": 2.5}, {"correlation": -0.1}])
def test_bad_antennas_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        single_user_ber(5, **bad)
