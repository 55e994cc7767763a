"""The delivery rates of docs/receiver.md, on fewer frames."""

import pytest
from gnuradio.mucss import sim
from scipy import stats

TEN = {"traffic": "together"}
FADING = {"channel": "rayleigh", "esn0_db": 20}
ONE_DEVICE = {
    "noise": ({"esn0_db": 3}, 100, 0.005),
    "slow fading": ({**FADING, "doppler_hz": 5}, 20, 0.03),
    "fast fading": ({**FADING, "doppler_hz": 200}, 20, 0.01),
    "linewidth": ({"linewidth_hz": 100}, 12, 0.005),
    "drift": ({"drift_hz_per_s": 15e3}, 12, 0.005),
    "drift, long frames": ({"drift_hz_per_s": 15e3, "payload_bytes": 255}, 4, 0.005),
    "pull": ({"pull_hz": 500}, 12, 0.005),
    "clock": ({"clock_ppm": 300, "clock_spread_ppm": 0, "esn0_db": 8}, 10, 0.005),
    "one tone": ({"interferer": "tone", "interferer_db": 50, "esn0_db": 10}, 10, 0.01),
    "a moderate tone": (
        {"interferer": "tone", "interferer_db": 25, "interferer_hz": 73e3, "esn0_db": 20},
        10,
        0.01,
    ),
    "three tones": (
        {"interferer": "tone", "interferer_count": 3, "interferer_db": 30, "esn0_db": 10},
        16,
        0.02,
    ),
    "impulses": ({"interferer": "impulses", "interferer_db": 60, "esn0_db": 10}, 12, 0.005),
    "narrow FM": ({"interferer": "fm", "interferer_db": 30}, 10, 0.01),
    "LoRa": ({"interferer": "lora", "interferer_db": 25}, 10, 0.01),
    "LoRa on a strong frame": ({"interferer": "lora", "interferer_db": 15, "esn0_db": 35}, 6, 0.01),
}
SEVERAL = {
    "ten in fading": ({**TEN, **FADING, "doppler_hz": 100}, 40, 0.02),
    "ten in ETU": ({**TEN, **FADING, "channel": "etu", "doppler_hz": 50}, 30, 0.02),
    "a strong echo": ({**TEN, "strong_db": 30, "strong_echo_db": -10, "esn0_db": 12}, 27, 0.01),
    "a strong linewidth": (
        {**TEN, "strong_db": 40, "strong_linewidth_hz": 1, "esn0_db": 12},
        27,
        0.01,
    ),
    "a clean strong user": ({**TEN, "strong_db": 40, "esn0_db": 12}, 27, 0.005),
    "one chirp": (
        {**TEN, "active": [3], "devices": 2, "stagger": 400, "power_spread_db": 10},
        24,
        0.005,
    ),
}
CROWDS = {
    "one on 5.5 dB a bit": ({"ebn0_db": 5.5}, 200, 0.002),
    "forty in step": ({**TEN, "devices": 40, "esn0_db": 9}, 320, 0.004),
    "forty in step, one carrier": (
        {**TEN, "devices": 40, "esn0_db": 9, "common_frequency_spread": 5, "frequency_spread": 0.5},
        320,
        0.004,
    ),
    "forty at any times": ({"traffic": "back_to_back", "devices": 40, "esn0_db": 9}, 120, 0.002),
    "600 a second": (
        {"load_per_s": 600, "random_chirps": True, "power_spread_db": 10, "esn0_db": 9},
        250,
        0.002,
    ),
}


def check(settings, frames, loss):
    """If each frame is lost at the rate `loss`, this fails for one seed in a thousand."""
    point = sim.measure(sim.FrameScenario(**settings), sim.StopRule(max_frames=frames), seed=7)
    assert point.frames >= frames
    assert point.lost <= stats.binom.ppf(0.999, point.frames, loss)
    assert not point.events.get("false_frames")
    assert not point.events.get("repeated_frames")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("case", [*ONE_DEVICE, *SEVERAL])
def test_frames_get_through(case, version):
    settings, frames, loss = {**ONE_DEVICE, **SEVERAL}[case]
    check({**settings, "frame_version": version}, frames, loss)


@pytest.mark.parametrize("case", CROWDS)
def test_version_2_needs_little_energy_and_no_coordination(case):
    settings, frames, loss = CROWDS[case]
    check({**settings, "frame_version": 2}, frames, loss)


def test_ten_weak_users_in_step_are_all_found():
    close = {"common_frequency_spread": 5, "frequency_spread": 0.5}
    check({**TEN, **close, "esn0_db": 4}, 400, 0.002)


@pytest.mark.parametrize("family", ["linear", "quartic"])
def test_ten_uncoded_users_are_parted(family):
    close = {"common_frequency_spread": 5, "frequency_spread": 0.5}
    check({**TEN, **close, "family": family, "fec": False, "esn0_db": 16}, 50, 0.005)
