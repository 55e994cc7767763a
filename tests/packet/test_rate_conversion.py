import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError
from gnuradio.mucss.packet import Transmitter
from gnuradio.mucss.packet.rate_conversion import RateConverter, Rates
from hypothesis import given
from hypothesis import strategies as st

from support import FAMILIES, cuts, split, white_noise


def convert(converter, *pieces):
    return np.concatenate([*(converter.process(piece) for piece in pieces), converter.flush()])


@pytest.mark.parametrize(
    ("sample_rate", "offset_hz"),
    [(5e5, 0), (8e5, 1e5), (2.048e6, 3e5), (1e7 / 7, -3e5), (1e7, 2e6)],
)
def test_a_tone_keeps_its_time_and_frequency(sample_rate, offset_hz):
    def tone(frequency_hz, rate, count):
        return np.exp(2j * np.pi * frequency_hz * np.arange(count) / rate).astype(np.complex64)

    rates = Rates(ChirpSet(), 1e4, sample_rate, offset_hz)
    outer = convert(RateConverter(rates, outwards=True), tone(190e3, 8e5, 40_000))
    assert len(outer) == pytest.approx(sample_rate / 20, abs=1)
    expected = tone(190e3 + offset_hz, sample_rate, len(outer))
    np.testing.assert_allclose(outer[999:-999], expected[999:-999], atol=2e-3)
    inner = convert(RateConverter(rates, outwards=False), expected)
    np.testing.assert_allclose(inner[999:39_000], tone(190e3, 8e5, 39_000)[999:], atol=2e-3)


@given(st.sampled_from([6e5, 8e5, 2.048e6]), st.booleans(), cuts)
def test_cuts_change_nothing(sample_rate, outwards, fractions):
    rates, samples = Rates(ChirpSet(), 1e4, sample_rate, 5e4), white_noise(40_000)
    whole = convert(RateConverter(rates, outwards), samples)
    np.testing.assert_array_equal(
        convert(RateConverter(rates, outwards), *split(samples, fractions)), whole
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sample_rate", [4.4e5, 2e6])
def test_the_level_stays_below_full_scale(family, sample_rate):
    for user in range(10):
        burst = Transmitter(ChirpSet(family), user, sample_rate=sample_rate).modulate(bytes(32))
        assert 0.6 < np.abs(burst).max() < 1
        assert max(abs(burst[0]), abs(burst[-1])) < 0.1


def test_too_low_a_rate_names_the_least():
    with pytest.raises(InputError, match=r"250000 is too low.*at least 440000"):
        Rates(ChirpSet(), 1e4, 250e3)
