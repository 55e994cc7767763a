import numpy as np
import pytest
from gnuradio import mucss

from support import random_symbols
from support.flowgraphs import tag, through

CHIRPS = mucss.ChirpSet()


def test_sounding_at_50_msps_recovers_the_taps():
    period, count = 1000, 1500
    band = np.abs(np.fft.fftfreq(period)) < 0.4
    probe = np.fft.ifft(band * np.exp(1j * np.pi * np.arange(period) ** 2 / period))
    # Slow flight, so that the channel holds over one period; short lives, so that it is busy.
    echo = {"on_probability": 0.9, "delay_ns": 800, "delay_log10_deviation": 0.3, "power_db": -15}
    model = mucss.channel_model(
        "palmdale", range_m=2e4, speed_m_per_s=1, intermittent_taps=[echo] * 3
    )
    channel = mucss.ag_channel(50e6, model, seed=3)
    sink = through(np.tile(probe.astype(np.complex64), count), channel, dtype=np.complex64)
    received = sink.data[: period * count].reshape(count, period)
    frequencies_hz = np.fft.fftfreq(period, 1 / 50e6)[band]
    for index in (1, 700, 1498):
        delays_s, gains = channel.realisation.taps([(index + 0.5) * period / 50e6])
        assert np.count_nonzero(gains) >= 4
        expected = np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s)) @ gains[:, 0]
        sounded = np.fft.fft(received[index])[band] / np.fft.fft(probe)[band]
        np.testing.assert_allclose(sounded, expected, atol=3e-3)


def test_a_coherent_link_keeps_every_symbol_and_tag():
    symbols = random_symbols(5000)
    link = [mucss.modulator(CHIRPS, 2), mucss.qs_delay(CHIRPS, 1, sigma=0.1, seed=1)]
    link += [mucss.ag_channel(8e5, "palmdale", chirps=CHIRPS, seed=1), mucss.demodulator(CHIRPS, 2)]
    sink = through(symbols, *link, tags=[tag(0), tag(4321)])
    np.testing.assert_array_equal(sink.data, symbols)
    assert sink.tag_offsets("mark") == [0, 4321]


def test_it_warns_once_when_link_states_would_go_stale(capfd):
    link = mucss.modulator(CHIRPS, 0), mucss.qs_delay(CHIRPS, sigma=0.1), mucss.ag_channel(8e5)
    through(random_symbols(9000), *link, dtype=np.complex64)
    assert capfd.readouterr().err.count("without chirps") == 1


@pytest.mark.parametrize(
    ("sample_rate", "message"), [(float("nan"), "nan"), (1e3, "at least 12152")]
)
def test_a_bad_sample_rate_is_refused(sample_rate, message):
    with pytest.raises(mucss.InputError, match=f"sample_rate must.*{message}"):
        mucss.ag_channel(sample_rate)
