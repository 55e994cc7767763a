"""Prints the table of rescues in docs/receiver.md: frames lost with each one switched off."""

from unittest import mock

from gnuradio.mucss import _packet, sim
from gnuradio.mucss.packet.receiver import reception

TEN = {"traffic": "together"}
WEAK_FLEET = {"frame_version": 2, "load_per_s": 600, "random_chirps": True, "esn0_db": 3}
ECHO = {**TEN, "frame_version": 2, "strong_db": 40, "strong_echo_db": -10, "esn0_db": 12}
ONE_CARRIER = {**TEN, "common_frequency_spread": 5, "frequency_spread": 0.5}
#: For each rescue, the case that it helps most, and how many frames to send.
CASES = {
    "thorough_search": (WEAK_FLEET, 1200),
    "careful_pass": ({"frame_version": 2, "esn0_db": 1.5}, 400),
    "adaptive_filter": ({**TEN, "strong_db": 40, "strong_linewidth_hz": 10, "esn0_db": 12}, 540),
    "long_list": ({"frame_version": 2, "esn0_db": 1.5}, 400),
    "relaxation": ({**ONE_CARRIER, "family": "linear", "fec": False, "esn0_db": 16}, 400),
    "refit": (ECHO, 540),
    "echoes": (ECHO, 540),
    "restart_under_interference": (
        {"frame_version": 2, "interferer": "lora", "interferer_db": 25},
        120,
    ),
}


def lost(settings: dict, frames: int, without: str | None) -> int:
    def scheduler(*arguments: object) -> _packet.Scheduler:
        made = _packet.Scheduler(*arguments)
        if without:
            setattr(made.rescues, without, False)
        return made

    with mock.patch.object(reception, "Scheduler", scheduler):
        stop = sim.StopRule(max_frames=frames, min_errors=frames)
        return sim.measure(sim.FrameScenario(**settings), stop, seed=1).lost


if __name__ == "__main__":
    print("| Rescue | Frames | Lost with it | Lost without |")
    for name, (settings, frames) in CASES.items():
        counts = [lost(settings, frames, without) for without in (None, name)]
        print(f"| {name} | {frames} | {counts[0]} | {counts[1]} |", flush=True)
