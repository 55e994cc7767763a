"""`ota measure`, behind simulated radios whose faults are known."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio.mucss import sim
from gnuradio.mucss.cli import main
from gnuradio.mucss.ota import impairments, markers
from gnuradio.mucss.ota.files import read_test
from gnuradio.mucss.ota.measuring import Measurement
from gnuradio.mucss.recordings import create_recording
from hypothesis import given, settings
from scipy import stats

from support import assert_binomial, cuts, split, white_noise
from support.cable import CHEAP, assert_same_errors, through_radios

RATE = 1e6
SHORT = f"--ebn0 6 --max-bits 20000 --sample-rate {RATE}"


def test_cheap_radios_leave_the_simulators_counts(write, measure):
    detectors = "matched,noncoherent,mmse,joint"
    test = write(f"--ebn0 2,10 --detector {detectors} --max-bits 15000 --sample-rate 2M")
    results = measure(test, through_radios(test.samples, 2e6, **CHEAP))
    assert_same_errors(results["points"], test.simulated)
    assert len(test.description["signals"]) == 2
    assert "warning" not in results["notes"]
    assert all(0 < point["radio_loss_db"] < 0.03 for point in results["points"])


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("is_swapped", [False, True])
def test_it_tells_what_the_radios_did(write, measure, sign, is_swapped):
    test = write(SHORT)
    faults = {"carrier_hz": sign * 100e3, "clock_ppm": sign * 100, "drift_hz_per_s": 400}
    capture = through_radios(
        test.samples, RATE, capture_rate=1.2e6, **faults, gain=0.5, image_db=-30, dc=0.3, snr_db=35
    )
    results = measure(test, 1j * capture.conj() if is_swapped else capture, "--sample-rate 1.2M")
    assert_same_errors(results["points"], test.simulated)
    middle_s = len(capture) / 1.2e6 / 2
    assert results["radios"] == {
        "start_s": pytest.approx(0.013, abs=2e-6),
        "carrier_offset_hz": pytest.approx(sign * 100e3 + 400 * middle_s, abs=5),
        "carrier_drift_hz": pytest.approx(400 * 0.75 * len(test.samples) / RATE, abs=8),
        "clock_error_ppm": pytest.approx(sign * 100, abs=0.2),
        "gain_db": pytest.approx(-6.02, abs=0.05),
        "is_iq_swapped": is_swapped,
        "evm_db": pytest.approx(-30, abs=1),
        "image_db": pytest.approx(-30, abs=1),
        "clipped_share": 0,
        "received_share": 1,
    }


@pytest.mark.parametrize("faults", [{"dc": 0.2j}, {"leak": 0.1, "dc": 0.1j, **CHEAP}])
def test_a_spur_on_top_of_a_user_is_removed_and_the_user_is_not(write, measure, faults):
    test = write(f"{SHORT} --active 1 --delays 0 --max-bits 3000")
    results = measure(test, through_radios(test.samples, RATE, **faults))
    assert_same_errors(results["points"], test.simulated)
    assert results["radios"]["evm_db"] < -29
    assert results["radios"]["image_db"] is None


@pytest.mark.parametrize("dropped", [1, 4, 40, 5000, -1, -5000, "zeroed", "not finite"])
def test_a_gap_costs_its_block_and_nothing_else(write, measure, dropped):
    """With no noise and aligned linear chirps, any error is a bit that was never received."""
    test = write(f"--family linear --sigma 0 --ebn0 60 --max-bits 20000 --sample-rate {RATE}")
    capture, at = through_radios(test.samples, RATE, **CHEAP), 100_000
    if isinstance(dropped, str):
        capture[at : at + 300] = 0 if dropped == "zeroed" else np.nan
    elif dropped > 0:
        capture = np.delete(capture, np.s_[at : at + dropped])
    else:
        capture = np.insert(capture, at, np.zeros(-dropped))
    results = measure(test, capture)
    (point,) = results["points"]
    assert (point["errors"], point["bits"] + point["lost_bits"]) == (0, 20000)
    assert 5000 <= point["lost_bits"] <= 5200
    assert "not received from 0.05 to 0.11 s" in results["notes"]


def test_an_impulse_is_received_and_its_errors_count(write, measure):
    test = write(f"--family linear --sigma 0 --ebn0 60 --max-bits 5000 --sample-rate {RATE}")
    capture = test.samples.copy()
    capture[20_000:20_100] += 5 * white_noise(100)
    (point,) = measure(test, capture)["points"]
    assert point["lost_bits"] == 0 < point["errors"]


def test_a_looped_capture_counts_each_bit_once(write, measure):
    test = write(f"--ebn0 4,8 --max-bits 15000 --sample-rate {RATE}")
    looped = np.tile(test.samples, 3)[70_000:]
    assert_same_errors(
        measure(test, through_radios(looped, RATE, **CHEAP))["points"], test.simulated
    )


def test_a_partial_capture_leaves_points_empty(write, measure, tmp_path):
    test = write(f"--ebn0 4,8 --max-bits 15000 --sample-rate {RATE}")
    results = measure(test, test.samples[10_000:150_000], f"--plot {tmp_path}/partial.png")
    first, second = results["points"]
    assert 4900 < first["bits"] <= 5000
    assert (second["ber"], second["bits"], second["lost_bits"]) == (None, 0, 15000)
    assert "83.3% of the test was lost" in results["notes"]


@pytest.mark.parametrize("scale", [1e-25, 32768, 1e25])
def test_the_captures_scale_does_not_matter(write, measure, scale):
    test = write(f"{SHORT} --max-bits 3000")
    results = measure(test, test.samples * scale)
    assert_same_errors(results["points"], test.simulated)
    assert results["radios"]["gain_db"] == pytest.approx(20 * math.log10(scale), abs=0.01)


def test_a_noisy_link_is_named_as_the_limit(write, measure):
    test = write(f"--ebn0 0,16 --max-bits 10000 --sample-rate {RATE}")
    # At 16 dB, as much again as was added; at 0 dB, with the signal scaled down, a quarter.
    variance = test.description["signals"][1]["scale"] ** 2 * 100 / 10**1.6
    results = measure(test, through_radios(test.samples, RATE, noise_variance=variance))
    assert results["points"][1]["measured_ebn0_db"] == pytest.approx(12.99, abs=0.1)
    assert "the radios limit quartic, Eb/N0 = 16 dB: they cost it 3.0 dB" in results["notes"]


def test_clipping_is_measured_and_warned_of(write, measure):
    test = write(f"{SHORT} --ebn0 16")
    capture = through_radios(test.samples, RATE, gain=4, bits=8, lead_s=0)
    results = measure(test, capture)
    at_rails = np.mean(np.abs(capture[10_000:50_000].view(np.float32)) >= 127 / 128)
    assert results["radios"]["clipped_share"] == pytest.approx(at_rails, rel=0.1)
    assert "the receiver clips" in results["notes"]
    assert "the radios limit" in results["notes"]


def link_noise_points(write, measure, flags, top_db):
    test = write(f"--noise link --min-errors 1e9 --sample-rate {RATE} {flags}")
    assert test.description["noise"] == "link"
    variance = test.description["signals"][-1]["scale"] ** 2 * 100 / 10 ** (top_db / 10)
    faults = {**CHEAP, "snr_db": np.inf, "noise_variance": variance, "gain": 0.15 / variance**0.5}
    results = measure(test, through_radios(test.samples, RATE, **faults))
    assert "warning" not in results["notes"]
    return results["points"]


@pytest.mark.parametrize("bits", [4000, pytest.param(60_000, marks=pytest.mark.slow)])
def test_the_links_own_noise_is_measured_and_gives_the_closed_form(write, measure, bits):
    points = link_noise_points(write, measure, f"--active 1 --ebn0 0,6 --max-bits {bits}", 5.3)
    for point, true_db in zip(points, [-0.7, 5.3], strict=True):
        assert point["ebn0_db"] == pytest.approx(true_db, abs=0.2)
        assert point["theory"] == pytest.approx(stats.norm.sf(10 ** (point["ebn0_db"] / 20)))
        assert_binomial(point["errors"], point["bits"], stats.norm.sf(10 ** (true_db / 20)))


def test_tracking_does_not_flatter_ten_users_in_the_links_noise(write, measure):
    """Aligned linear chirps are orthogonal, so each does as it would alone."""
    flags = "--family linear --sigma 0 --ebn0 3 --detector joint --max-bits 60000"
    (point,) = link_noise_points(write, measure, flags, 3)
    assert point["ebn0_db"] == pytest.approx(3, abs=0.1)
    assert_binomial(point["errors"], point["bits"], stats.norm.sf(10 ** (3 / 20)))


def test_one_silence_tells_the_noise_without_bias_and_as_well_as_the_warning_assumes():
    """The shortest slot, at five times the band. 1000 trials give the deviation to 2%."""
    silences = white_noise(1000 * 4 * markers.MIN_TIME_BANDWIDTH).reshape(1000, -1)
    densities = [impairments._density(each, 0.1, 0.2) for each in silences]
    assert np.mean(densities) == pytest.approx(1, abs=0.02)
    assert 0.8 < 10 / math.log(10) * np.std(densities) / impairments._SILENCE_DEVIATION_DB < 1.05


def test_distortion_is_not_passed_off_as_the_links_noise(write, measure):
    test = write(f"{SHORT} --noise link")
    capture = through_radios(test.samples, RATE, gain=4, bits=8, snr_db=30)
    assert "the radios limit" in measure(test, capture)["notes"]


def test_the_result_does_not_depend_on_how_the_capture_is_cut(write):
    test = write(f"{SHORT} --users 2 --max-bits 3000 --sample-rate 200k")
    plan, _ = read_test(Path(test.path))
    capture = np.delete(through_radios(test.samples, 200e3, **CHEAP), np.s_[20_000:20_500])

    def results(pieces):
        measurement = Measurement(plan)
        list(measurement.take(pieces, 200e3, 0))
        return measurement.results("").to_json()

    whole = results([capture])

    @settings(max_examples=8)
    @given(cuts)
    def check(fractions):
        assert results(split(capture, fractions)) == whole

    check()


def test_results_open_whole_and_are_drawn_apart_from_a_simulation(write, measure, tmp_path):
    test = write(f"{SHORT} --ebn0 4,8 --max-bits 2000")
    measure(test, test.samples, f"--output {tmp_path}/ota.json")
    stored = (tmp_path / "ota.json").read_text()
    loaded = sim.Results.load(tmp_path / "ota.json")
    assert json.loads(loaded.to_json()) == json.loads(stored)
    assert set(test.simulated[0]) < set(loaded.records()[0])

    flags = f"--family quartic --ebn0 4,8 --max-bits 2000 --workers 1 --output {tmp_path}/sim.json"
    assert main(["ber", "--engine", "direct", *flags.split()]) == 0
    paths = [str(tmp_path / name) for name in ("sim.json", "ota.json", "both.svg")]
    assert main(["plot", *paths[:2], "--output", paths[2]]) == 0
    assert all(word in (tmp_path / "both.svg").read_text() for word in ("captured", "simulated"))


@pytest.mark.parametrize(
    ("capture", "cause"),
    [("noise", "no whole block"), ("empty", "no whole block"), ("other", "of another test")],
)
def test_a_capture_without_the_test_is_refused(write, refusal, tmp_path, capture, cause):
    test, other = write(SHORT), write(f"{SHORT} --ebn0 7", "other")
    samples = {"noise": white_noise(200_000), "empty": test.samples[:0], "other": other.samples}
    samples[capture].tofile(tmp_path / "capture.cf32")
    assert cause in refusal("ota", "measure", test.path, "capture.cf32", "--sample-rate", RATE)


@pytest.mark.parametrize("name", ["capture.wav", "capture.cu8", "retuned.sigmf"])
def test_a_capture_may_be_any_recording(write, tmp_path, capsys, name):
    test = write(f"{SHORT} --max-bits 3000 --frequency 433.92M")
    capture = through_radios(test.samples, RATE, **{**CHEAP, "carrier_hz": -170e3})
    with create_recording(tmp_path / name, None, RATE, {}, 100e6) as writer:
        if name == "retuned.sigmf":
            writer.write(0.1 * white_noise(50_000))
            writer.retune(434.12e6)
        writer.write(capture)
    assert main(["ota", "measure", test.path, str(tmp_path / name), "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert_same_errors(results["points"], test.simulated)
    error_hz = 30e3 if name == "retuned.sigmf" else -170e3  # only SigMF tells the tuning
    assert results["radios"]["carrier_offset_hz"] == pytest.approx(error_hz, abs=20)
