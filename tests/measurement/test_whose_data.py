"""The probe without a reference counts only a user's own data, and only while they are there."""

import numpy as np
import pytest
from gnuradio import mucss
from gnuradio.mucss.prbs import PERIOD, prbs_symbols
from scipy import fft

from support import random_symbols
from support.flowgraphs import run, source

CHIRPS = mucss.ChirpSet("linear", 10)


def data(users, first=0, count=3000, sequence="prbs15"):
    return prbs_symbols(np.array(users), first, count, 1, sequence)


def probed(symbols, active="all", **options):
    probe = mucss.ber_probe(CHIRPS, active, reference="prbs", **options)
    run([source(symbols), probe])
    return probe


def test_a_carrier_error_that_puts_each_user_in_the_next_ones_place(capfd):
    probe = mucss.ber_probe(CHIRPS, reference="prbs")
    run(
        [
            mucss.prbs_source(CHIRPS, num_symbols=4000),
            mucss.multiuser_uplink(CHIRPS, frequencies=1.0),
            mucss.awgn(CHIRPS, 12, seed=1),
            mucss.multiuser_demodulator(CHIRPS, delays=0, frequencies=0, detector="noncoherent"),
            probe,
        ]
    )
    assert (probe.bits(), any(map(probe.locked, range(10)))) == (0, False)
    assert capfd.readouterr().err.count("carry the data of other users") == 1


@pytest.mark.parametrize(
    ("active", "carried", "first", "sequence"),
    [
        ([3], [2], 0, "prbs15"),
        ([3], [2], 7777, "gold"),
        ([0, 1, 2, 3], [0, 2, 1, 3], 7777, "prbs15"),
        ([0, 1, 2, 3], [0, 1, 1, 3], 7777, "prbs15"),
        ([0, 1, 2, 3], [1, 2, 3, 4], 7777, "gold"),
    ],
)
def test_another_users_data_are_named_and_not_counted(capfd, active, carried, first, sequence):
    probe = probed(data(carried, first, sequence=sequence), active, sequence=sequence)
    is_own = [user == other for user, other in zip(active, carried, strict=True)]
    assert [probe.bits(user) for user in active] == [3000 * each for each in is_own]
    assert "carry the data of other users" in capfd.readouterr().err


@pytest.mark.parametrize("sequence", ["prbs15", "gold"])
def test_users_who_began_apart_are_all_counted(capfd, sequence):
    for firsts in np.random.default_rng(1).integers(PERIOD, size=(10, 10)):
        streams = [data([user], first, 600, sequence) for user, first in enumerate(firsts)]
        assert probed(np.hstack(streams), sequence=sequence).bits() == 6000
    assert not capfd.readouterr().err


@pytest.mark.parametrize("gap", [np.zeros((700, 1), np.uint8), random_symbols((1100, 1))])
@pytest.mark.parametrize("end", [1030, 1400, 1530])
def test_what_lies_between_two_runs_is_not_taken_for_errors(gap, end):
    probe = probed(np.vstack([gap, data([3], 0, end), gap, data([3], 0, 2000), gap]), [3])
    assert probe.errors() == 0
    assert end + 2000 - 4 * 512 < probe.bits() <= end + 2000


def test_gold_codes_have_the_three_correlations_of_a_preferred_pair():
    spectra = fft.fft(1.0 - 2 * data([0, 1, 9, 4095], count=PERIOD, sequence="gold").T)
    correlations = fft.ifft(spectra[1:] * spectra[0].conj()).real
    assert set(np.rint(correlations).ravel()) == {-257, -1, 255}
