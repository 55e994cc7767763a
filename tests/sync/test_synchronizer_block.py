"""The synchronizer in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, mucss
from gnuradio.mucss.packet.rate_conversion import RateConverter, Rates

from support import assert_binomial, white_noise
from support.flowgraphs import Sink, run, source, tag, through
from support.senders import Sender, on_air, with_noise

CHIRPS = mucss.ChirpSet("quartic", 4)


def test_a_file_gives_the_error_rate_of_theory_and_no_better(tmp_path):
    path, symbols = str(tmp_path / "capture.cf32"), 60_000
    run(
        [
            mucss.prbs_source(CHIRPS, [2], symbols),
            mucss.modulator(CHIRPS, 2),
            mucss.awgn(CHIRPS, 2, seed=1),
            blocks.rotator_cc(0.7),
            blocks.skiphead(8, 12_345),
            blocks.file_sink(8, path),
        ]
    )
    probe = mucss.ber_probe(CHIRPS, [2], reference="prbs")
    synchronizer = mucss.synchronizer(CHIRPS)
    run([blocks.file_source(8, path), synchronizer, mucss.demodulator(CHIRPS, 2), probe])
    assert [synchronizer.locked(user) for user in (1, 2, None)] == [False, True, False]
    assert probe.bits() > symbols - 2000
    assert_binomial(probe.errors(), probe.bits(), mucss.theory.single_user_ber(2))


def test_it_takes_a_radios_rate_and_offset_and_reports_its_users(capfd):
    rates = {"sample_rate": 1e6, "offset_hz": 200e3}
    air = with_noise(CHIRPS, on_air(CHIRPS, [Sender(1, 0.2, -3.1, first=99)], 1500), 15)
    samples = RateConverter(Rates(CHIRPS, 10e3, **rates), True, 60e3).process(air.samples) + 2
    synchronizer = mucss.synchronizer(CHIRPS, [1, 3], verbose=True, **rates)
    output, reports = Sink(np.complex64), blocks.message_debug()
    run(
        [source(samples, [tag(50_000)]), synchronizer, output.block],
        messages=[(synchronizer, "report", reports, "store")],
    )
    assert output.tag_offsets("mark") == [16_000]
    last = mucss.read_link_states(output.block.tags(), CHIRPS)[-1]
    assert [last["user"], last["delay"], last["frequency"]] == pytest.approx([1, 0.2, -3.1], 0.03)
    report = pmt.to_python(reports.get_message(0))
    assert (report["user"], report["locked"]) == ([1, 3], [True, False])
    assert report["frequency"][0] == pytest.approx(-3.1, abs=0.01)
    assert "user 1 is locked" in capfd.readouterr().err


def test_it_says_once_that_it_has_found_nobody(capfd):
    chirps = mucss.ChirpSet("linear", 1)
    through(white_noise(21_000 * 8), mucss.synchronizer(chirps), dtype=np.complex64)
    assert capfd.readouterr().err.count("no user has been found") == 1


def test_it_says_when_a_user_is_a_guess(capfd):
    chirps = mucss.ChirpSet("linear", 4)
    samples = on_air(chirps, [Sender(2, first=7777)], 3000).samples
    through(samples, mucss.synchronizer(chirps), dtype=np.complex64)
    assert capfd.readouterr().err.count("users [2] are a guess") == 1


def test_a_demodulator_without_tags_asks_for_it(capfd):
    through(white_noise(320), mucss.demodulator(CHIRPS, 0))
    assert "put a synchronizer before this block" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("chirps", "options", "cause"),
    [
        (CHIRPS, {"sequence": "prbs7"}, "sequence"),
        (CHIRPS, {"max_frequency": -1}, "max_frequency"),
        (CHIRPS, {"active": [4]}, "user"),
        (CHIRPS, {"sample_rate": 1e5}, "too low"),
        (mucss.ChirpSet("linear", 129), {}, "up to 128 users"),
    ],
)
def test_bad_settings_are_refused(chirps, options, cause):
    with pytest.raises(mucss.InputError, match=cause):
        mucss.synchronizer(chirps, **options)
