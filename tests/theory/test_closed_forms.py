import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError, theory
from hypothesis import example, given
from hypothesis import strategies as st

RECONSTRUCTIONS = ["amplitude_linear", "quadratic", "exponential", "hyperbolic"]
users, delays, directions = st.integers(0, 9), st.floats(-2, 2), st.sampled_from(["up", "down"])


@given(users, users, delays, directions, st.sampled_from([2, 8]))
@example(2, 5, 0.3, "up", 2)  # where equation (11) divides by zero
@example(2, 5, 0.3 + 1e-13, "up", 2)
@example(5, 2, 0.7, "up", 2)
def test_the_closed_form_matches_quadrature(m, k, delay, direction, order):
    chirps = ChirpSet("linear", direction=direction, order=order)
    expected = theory.correlation(chirps, m, k, delay)
    assert abs(theory.correlation(chirps, m, k, delay, "closed_form") - expected) < 1e-12
    # Segments of a linear chirp are exact, and all their slope differences are zero.
    assert abs(theory.correlation(chirps, m, k, delay, "segments", 7) - expected) < 1e-6


@given(st.sampled_from(["sinusoidal", "quartic"]), users, users, delays, directions)
def test_segments_converge_to_quadrature(family, m, k, delay, direction):
    chirps = ChirpSet(family, direction=direction)
    expected = theory.correlation(chirps, m, k, delay)
    for count in (16, 100, 2000):
        assert (
            abs(theory.correlation(chirps, m, k, delay, "segments", count) - expected)
            < 20 / count**2
        )


def test_the_matrix_holds_every_pair():
    chirps = ChirpSet("quartic", 4)
    expected = [[theory.correlation(chirps, m, k, -0.17) for k in range(4)] for m in range(4)]
    np.testing.assert_allclose(theory.correlation_matrix(chirps, -0.17), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("family", "method"), [("quartic", "closed_form"), ("quadratic", "segments")]
)
def test_a_method_that_does_not_apply_says_so(family, method):
    with pytest.raises(InputError, match=family):
        theory.correlation(ChirpSet(family), 0, 1, 0.1, method)


@pytest.mark.parametrize("family", RECONSTRUCTIONS)
def test_a_reconstruction_is_orthonormal_and_just_fills_the_sub_band(family):
    chirps = ChirpSet(family)
    np.testing.assert_allclose(theory.correlation_matrix(chirps, 0), np.eye(10), atol=1e-9)
    assert chirps.frequency_range[1] == pytest.approx(20, rel=0.005)
    assert theory.measure_set(chirps).papr_db == pytest.approx(10 * np.log10(2), abs=0.01)


def test_measures_match_closed_forms():
    np.testing.assert_allclose(
        theory.measure_set(ChirpSet("linear")).frequency_spreads, 10 / 12**0.5, 1e-5
    )
    # Two sinc² spectra 2/T apart. Each leaves 1 / (2π² f) beyond f, so 0.5% beyond 10.2/T.
    tones = theory.measure_set(ChirpSet(lambda u, user, num_users: u, 1))
    assert (tones.occupied_bandwidth, tones.papr_db) == pytest.approx((20.5, 0), abs=0.3)
