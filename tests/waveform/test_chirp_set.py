import dataclasses
import pickle

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, Family, InputError

from support import FAMILIES, REFERENCE


@pytest.mark.parametrize("case", REFERENCE["waveform"])
def test_samples_match_the_reference(case):
    chirps = ChirpSet(case["family"], case["num_users"])
    waveform = chirps.waveform(case["user"], case["symbol"])
    assert (waveform.dtype, len(waveform)) == (np.complex64, case["samples_per_symbol"])
    assert abs(waveform[case["index"]] - complex(*case["value"])) < 1e-5


@pytest.mark.parametrize("order", [2, 4, 8, 16])
def test_aligned_linear_chirps_are_orthonormal(order):
    chirps = ChirpSet("linear", 5, order=order)
    table = chirps.waveforms(range(5)).reshape(5 * order, -1)
    gram = table @ table.conj().T / chirps.samples_per_symbol
    np.testing.assert_allclose(gram, np.eye(5 * order), atol=1e-5)


def frequencies(chirps, user, symbol):
    samples = chirps.waveform(user, symbol).astype(complex)
    return np.angle(samples[1:] * samples[:-1].conj()) * len(samples) / (2 * np.pi)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("num_users", [1, 7, 1024])
def test_each_symbol_stays_in_its_sub_band_and_a_down_chirp_reverses_it(family, num_users):
    up, down = (ChirpSet(family, num_users, order=4, direction=way) for way in ("up", "down"))
    assert up.in_band
    for user, symbol in [(0, 0), (num_users // 2, 2), (num_users - 1, 3)]:
        edge, sweep = num_users * (2 * symbol - 4), frequencies(up, user, symbol)
        width = 2 * num_users * (1.005 if family == "sinusoidal" else 1)
        assert edge - 0.01 < sweep.min() < sweep.max() < edge + width + 0.01
        np.testing.assert_allclose(frequencies(down, user, symbol), sweep[::-1], atol=0.01)


@pytest.mark.parametrize(
    ("family", "constants"), [("quartic", {"beta_scale": 0}), ("sinusoidal", {"alpha_scale": 0})]
)
def test_constants_of_zero_give_the_linear_set(family, constants):
    expected = ChirpSet("linear").waveform(2, 1)
    np.testing.assert_allclose(ChirpSet(family, **constants).waveform(2, 1), expected, atol=1e-6)


def test_the_papers_equation_7_is_reported_for_leaving_its_band():
    with pytest.warns(UserWarning, match="leaves its sub-band"):
        chirps = ChirpSet("quartic", 10, beta_scale=np.pi)
    assert not chirps.in_band
    assert np.round(chirps.frequency_range).tolist() == [-13, 28]


def test_a_users_own_phase_law_and_envelope():
    tones = ChirpSet(lambda u, user, num_users: (2 * user + 1) * u, 4)
    np.testing.assert_allclose(frequencies(tones, 1, 1), 3, atol=1e-4)
    ramp = Family("ramp", lambda u, m, n, slope: u, lambda u, m, n, slope: slope * u, {"slope": 5})
    u = (np.arange(32) + 0.5) / 32
    np.testing.assert_allclose(abs(ChirpSet(ramp, 4).waveform(0, 0)), np.sqrt(3) * u, atol=1e-6)


def test_a_set_is_an_immutable_value():
    chirps = ChirpSet("quartic", 6, beta_scale=0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        chirps.num_users = 3
    chirps.constants["beta_scale"] = 1
    assert pickle.loads(pickle.dumps(chirps)) == chirps != ChirpSet("quartic", 6)
    assert len({chirps, ChirpSet("quartic", 6, beta_scale=0.5)}) == 1


def test_partial_load_is_evenly_spaced_from_user_0():
    assert ChirpSet("linear", 40).active_users(4) == (0, 10, 20, 30)
    assert ChirpSet("linear", 10).active_users(3) == (0, 3, 6)
    assert ChirpSet("linear", 10).active_users([7, 2]) == (7, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "quatric"}, "did you mean 'quartic'"),
        ({"num_users": 0}, "num_users must be a whole number from 1 to 4096, not 0"),
        ({"num_users": 2.5}, "2.5"),
        ({"num_users": 10**12}, "4096"),
        ({"num_users": True}, "True"),
        ({"order": 3}, "2, 4, 8 or 16"),
        ({"samples_per_symbol": 39}, "from 40"),
        ({"samples_per_symbol": 10**10}, "to 1048576"),
        ({"direction": "left"}, "up, down"),
        ({"beta_scale": float("nan")}, "beta_scale must be a number"),
        ({"alpha_scale": 1}, "it has beta_scale"),
        ({"family": lambda u: u}, "law failed"),
        ({"family": lambda u, m, n: 1.0}, "one real number for each time"),
        ({"family": lambda u, m, n: u * np.nan}, "not finite"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ChirpSet(**arguments)


@pytest.mark.parametrize("active", [0, 11, [], [1, 1], [10], "some", None])
def test_bad_lists_of_users_are_refused(active):
    with pytest.raises(InputError, match=r"active|user"):
        ChirpSet().active_users(active)
