"""Start times and slots, against whole-number arithmetic."""

from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pmt
import pytest
from gnuradio import mucss
from gnuradio.mucss.packet.schedule import LEAD_NS, schedule_for
from hypothesis import given
from hypothesis import strategies as st

from support.flowgraphs import Sink, run

S = 10**9
NOON_NS = 1_896_091_200 * S  # of 31 January 2030


@pytest.mark.parametrize(
    "start_time",
    [
        "2030-01-31T12:00:00.1Z",
        "2030-01-31 13:00:00.1+01:00",
        datetime(2030, 1, 31, 7, 0, 0, 100_000, timezone(timedelta(hours=-5))),
        datetime.fromtimestamp(1_896_091_200.1),
        np.datetime64("2030-01-31T12:00:00.1"),
        1_896_091_200.1,
        Decimal("1896091200.1"),
        " 1896091200.100 ",
        "1.8960912001e9",
    ],
)
def test_the_ways_to_give_a_start(start_time):
    assert schedule_for(start_time).start_ns == NOON_NS + S // 10


@pytest.mark.parametrize(
    "start_time", ["now", "-5", -5, "+", "12:00", True, float("nan"), 1e300, NOON_NS, "9" * 9999]
)
def test_what_is_no_start_is_refused(start_time):
    with pytest.raises(mucss.InputError, match="a start time is"):
        schedule_for(start_time)


@pytest.mark.parametrize("slot_s", [0, -1, 1e-9, 1e6, "0.1", float("inf")])
def test_what_is_no_slot_is_refused(slot_s):
    with pytest.raises(mucss.InputError, match="a slot"):
        schedule_for(None, slot_s)


def test_a_start_from_now_is_a_whole_second():
    schedule = schedule_for("+5")
    schedule.begin(NOON_NS + S // 3)
    assert schedule.place(S, NOON_NS + S // 2) == NOON_NS + 6 * S


@given(
    slots_per_s=st.sampled_from([1, 3, 7, 10, 10_000]),
    steps=st.lists(st.tuples(st.integers(1, S), st.integers(0, 10**6 * S)), max_size=20),
)
def test_each_burst_takes_the_first_free_slot_of_all_since_1970(slots_per_s, steps):
    schedule, now_ns, free_ns = schedule_for(None, 1 / slots_per_s), NOON_NS, 0
    schedule.begin(now_ns)
    for length_ns, wait_ns in steps:
        now_ns += wait_ns * (wait_ns % 2)
        time_ns = schedule.place(length_ns, now_ns)
        assert min(time_ns * slots_per_s % S, -time_ns * slots_per_s % S) <= slots_per_s / 2
        assert 0 <= time_ns - max(now_ns + LEAD_NS, free_ns + 100_000) <= S / slots_per_s + 1
        free_ns = time_ns + length_ns


@pytest.mark.parametrize(("slot_s", "step_ns"), [(0.1, S // 10), (None, 100_000)])
def test_a_transmitter_tags_its_frames_for_a_sink_without_a_clock(slot_s, step_ns):
    """Without slots they keep to whole symbols, even though the resampler's ratio is rounded."""
    options = {"sample_rate": 2_000_001.9, "prbs_bytes": 0, "num_frames": 20, "slot_s": slot_s}
    sender = mucss.packet_transmitter(mucss.ChirpSet(), 0, start_time=1_896_091_200, **options)
    run([sender, (sink := Sink(np.complex64)).block])
    times = [pmt.to_python(tag.value) for tag in sink.block.tags() if str(tag.key) == "tx_time"]
    times_ns = np.array([seconds * S + round(part * S) - NOON_NS for seconds, part in times])
    assert (times_ns[0], np.ptp(np.diff(times_ns)), times_ns[1] % step_ns) == (0, 0, 0)
    ends = sink.tag_offsets("tx_eob")
    assert sink.tag_offsets("tx_time") == [0, *np.add(ends[:-1], 1)]
    assert 0 < times_ns[1] - (ends[0] + 1) * 500 <= step_ns + 100_000
