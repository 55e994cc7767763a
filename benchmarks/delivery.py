"""Prints the delivery rates in docs/packets.md. It needs the packages that ./run test installs."""

import sys
from pathlib import Path

from gnuradio.mucss import ChirpSet

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.air import Air, all_at_once, one_at_a_time, receive


def report(case: str, air: Air, *levels_db: float) -> None:
    for level_db in levels_db:
        count = round(air.delivered(receive(air.chirps, air.samples(level_db))) * len(air.sent))
        print(f"| {case} | {level_db} dB | {count} of {len(air.sent)} |", flush=True)
        case = ""


quartic = ChirpSet()
report("One user at a time, any start, ±5/T", one_at_a_time(quartic, 1000), 6, 4, 3)
report("The same, 255 bytes", one_at_a_time(quartic, 300, size=255), 7)
report("All at once, σ = 0.1T, ±5/T in common and ±0.5/T each", all_at_once(quartic, 100), 10, 4)
report("The same, and powers up to 10 dB higher", all_at_once(quartic, 100, spread_db=10), 10)
report("Any start times", all_at_once(quartic, 100, aligned=False), 10)
report("Both of those", all_at_once(quartic, 100, aligned=False, spread_db=10), 10)
for site in ("cleveland", "palmdale"):
    report(f"All at once, {site.title()}", all_at_once(quartic, 100, channel=site), 15)
for family in ("linear", "sinusoidal"):
    report(f"One {family} user at a time", one_at_a_time(ChirpSet(family), 1000), 6)
    report(f"All {family} users at once", all_at_once(ChirpSet(family), 100), 10)
