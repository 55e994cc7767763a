"""The number of threads changes nothing that a receiver gives."""

import numpy as np
import pytest
from gnuradio.mucss import ChirpSet, InputError, sim
from gnuradio.mucss.packet import Receiver
from gnuradio.mucss.packet.rate_conversion import RateConverter, Rates
from gnuradio.mucss.sim.air import Air

RADIO = {"sample_rate": 2e6, "offset_hz": 3e5}
FLEET = {"frame_version": 2, "random_chirps": True, "power_spread_db": 10, "esn0_db": 9}
TEN = {"traffic": "together", "esn0_db": 12}
#: Each has its settings and its rows of traffic.
CASES = {
    "load": ({**FLEET, "load_per_s": 1500}, 40),
    "tone": ({**FLEET, "load_per_s": 500, "interferer": "tone", "interferer_db": 40}, 20),
    "echo": ({**TEN, "strong_db": 30, "strong_echo_db": -10}, 1),
    "uncoded": ({**TEN, "fec": False, "interferer": "impulses", "interferer_db": 50}, 1),
}


@pytest.mark.parametrize("case", CASES)
def test_frames_traces_and_counts_are_the_same_for_any_count(case):
    settings, rows = CASES[case]
    scenario = sim.FrameScenario(**settings)
    samples = np.concatenate([piece for _, piece in Air(scenario, rows, 3).pieces()])
    rates = Rates(scenario.chirps, scenario.symbol_rate, **RADIO)
    samples = RateConverter(rates, outwards=True, margin_hz=6e4).process(samples)

    def receive(threads):
        traces = []
        receiver = Receiver(scenario.chirps, **RADIO, threads=threads, trace=traces.append)
        return receiver.process(samples) + receiver.flush(), traces, receiver.counts

    _, traces, counts = alone = receive(1)
    assert counts.frames >= 5
    assert {"first", "follow"} < {each.kind for trace in traces for each in trace.passes}
    assert receive(2) == alone
    assert receive(3) == alone


@pytest.mark.parametrize("threads", [0, 65, 1.5, None])
def test_a_count_that_cannot_be_is_refused(threads):
    with pytest.raises(InputError, match="threads must be"):
        Receiver(ChirpSet(), threads=threads)
