"""Frame error rates: what is counted, how sure it is, and the command."""

import csv
import dataclasses
import json

import numpy as np
import pytest
from gnuradio.mucss._packet import ThreadPool
from gnuradio.mucss.cli import main
from gnuradio.mucss.measurement.delivery import DeliveryChecker, SentFrame
from gnuradio.mucss.packet import Frame
from gnuradio.mucss.packet.receiver import receiver
from gnuradio.mucss.sim import FrameScenario, Results, StopRule, frame_engine, frame_grid, measure
from gnuradio.mucss.sim import sweep as run_sweep
from gnuradio.mucss.sim.air import Air
from matplotlib import image

from support import ROOT


def received(sent, **changes):
    frame = Frame(sent.user, sent.payload, 0, True, True, sent.time_s, 0.08, 10.0, 0.0, 0.0)
    return dataclasses.replace(frame, **changes)


def test_false_repeated_and_damaged_frames_are_not_deliveries():
    sent = [
        SentFrame(3, None, b"", 1.0),
        SentFrame(3, None, b"", 2.0),
        SentFrame(4, None, b"a", 2.0),
    ]
    checker = DeliveryChecker()
    for frame in sent:
        checker.expect(frame)
    checker.receive([received(sent[1]), received(sent[1], time_s=2.01)])
    checker.receive([received(sent[2], **c) for c in ({"user": 3}, {"payload": b"b"})])
    checker.receive([received(sent[2], crc_ok=False)])
    assert [frame.is_delivered for frame in sent] == [False, True, False]
    assert (checker.false_frames, checker.repeated_frames, checker.bad_crcs) == (2, 1, 1)


def test_a_version_2_frame_is_credited_to_its_address_whatever_its_chirp():
    sent, checker = SentFrame(None, 0x4B1A7C, b"a", 1.0), DeliveryChecker()
    checker.expect(sent)
    checker.receive([received(sent, user=3, address=0x4B1A7D), received(sent, user=3)])
    assert (sent.is_delivered, checker.false_frames) == (False, 2)
    checker.receive([received(sent, user=7, address=0x4B1A7C)])
    assert sent.is_delivered


@pytest.fixture
def losing(monkeypatch):
    """Replaces the air and the receiver by a rule that says which frames are lost."""

    def install(is_lost):
        class Oracle:
            def __init__(self, *arguments, **options):
                pass

            def process(self, frames):
                return frames

            def flush(self):
                return []

        def pieces(air):
            sent = [SentFrame(0, None, b"%d" % n, a.start) for n, a in enumerate(air.arrivals)]
            lost = is_lost(air.arrivals)
            yield sent, [received(f) for f, gone in zip(sent, lost, strict=True) if not gone]

        monkeypatch.setattr(frame_engine, "Receiver", Oracle)
        monkeypatch.setattr(Air, "pieces", pieces)

    return install


def test_a_sweep_reports_the_false_repeated_and_damaged_frames_of_a_receiver(monkeypatch, capsys):
    class Faulty(frame_engine.Receiver):
        def process(self, samples):
            return self.spoilt(super().process(samples))

        def flush(self):
            return self.spoilt(super().flush())

        def spoilt(self, frames):
            changes = [{}] * 2 + [{"payload": b"?"}] * 2 + [{"crc_ok": False}] * 3
            return [dataclasses.replace(frame, **c) for frame in frames for c in changes]

    monkeypatch.setattr(frame_engine, "Receiver", Faulty)
    assert main(["fer", "--esn0", "15", "--frames", "5", "--json", *QUICK]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    keys = ("lost", "repeated_frames", "false_frames", "bad_crcs")
    assert [point[key] for key in keys] == [0, 5, 10, 15]


@pytest.mark.parametrize(("truth", "frames"), [(0.15, 320), (0.08, 80)])
def test_intervals_cover_the_truth_when_whole_rounds_are_lost(losing, truth, frames):
    """In the second case, half of the runs lose nothing."""
    random = np.random.default_rng(1)
    losing(lambda arrivals: np.repeat(random.random(len(arrivals) // 10) < truth, 10))
    scenario = FrameScenario(traffic="together")
    points = [measure(scenario, StopRule(max_frames=frames), seed=seed) for seed in range(60)]
    covered = [p.interval[0] <= truth <= p.interval[1] for p in points]
    naive = [abs(p.fer - truth) < 1.96 * np.sqrt(truth * (1 - truth) / p.frames) for p in points]
    assert np.mean(covered) >= 0.9
    assert np.mean(naive) < 0.7


def test_a_receiver_that_loses_every_overlap_gives_pure_aloha(losing):
    scenarios = frame_grid(load_per_s=[2, 6, 15])
    length = scenarios[0].frame_symbols[0]

    def overlaps(arrivals):
        is_close = np.diff([arrival.start for arrival in arrivals]) < length
        return np.append(is_close, False) | np.append(False, is_close)

    losing(overlaps)
    stop = StopRule(min_errors=10**6, max_frames=2500)
    for record in run_sweep(scenarios, stop, seed=1, workers=1).records():
        load = record["load_per_s"]
        aloha = load * np.exp(-2 * load * record["frame_duration_s"])
        width = record["throughput_high_per_s"] - record["throughput_low_per_s"]
        assert abs(record["throughput_per_s"] - aloha) < width < 0.07 * load


def test_the_strong_device_is_counted_apart_and_each_device_on_request(losing):
    losing(lambda arrivals: [arrival.is_strong or arrival.device == 2 for arrival in arrivals])
    scenario = FrameScenario(traffic="together", strong_db=30, each_user=True)
    point = measure(scenario, StopRule(max_frames=180), seed=1)
    assert (point.frames, point.events["strong_frames"], point.events["strong_lost"]) == (
        180,
        20,
        20,
    )
    assert [own.ber for _, own in sorted(point.users.items())] == [0, 0, 1, *[0] * 7]
    assert point.users[2].errors == point.lost


def test_a_steady_interferer_makes_its_whole_stream_one_draw(losing):
    losing(lambda arrivals: [False] * len(arrivals))
    draws = [
        measure(FrameScenario(interferer=kind), StopRule(max_frames=40), seed=1).counts.draws
        for kind in ("tone", "impulses")
    ]
    assert draws == [5, 40]


QUICK = ["--payload-bytes", "4", "--seed", "1", "--workers", "1"]


def test_the_command_counts_the_real_receivers_frames(capsys, tmp_path):
    output, plot = tmp_path / "r.json", tmp_path / "r.png"
    line = ["fer", "--esn0", "-12,15", "--frames", "6", "--output", str(output), *QUICK]
    assert main([*line, "--json", "--plot", str(plot)]) == 0
    hopeless, clear = json.loads(capsys.readouterr().out)["points"]
    assert [hopeless[key] for key in ("fer", "frames", "lost", "ci_high")] == [1, 6, 6, 1]
    assert [clear[key] for key in ("fer", "frames", "lost", "ci_low")] == [0, 6, 0, 0]
    assert clear["ci_high"] == pytest.approx(1 - 0.025 ** (1 / 6))
    assert clear["false_frames"] == clear["repeated_frames"] == 0
    assert image.imread(plot).std() > 0
    assert [point.fer for point in Results.load(output).points] == [1, 0]
    rows = csv.DictReader(output.with_suffix(".csv").read_text().splitlines())
    assert [row["lost"] for row in rows] == ["6", "0"]
    assert main(line) == 0
    assert "1.00e+00" in capsys.readouterr().out


def test_a_fleet_has_an_address_for_each_device_and_is_received():
    scenario = FrameScenario(
        frame_version=2, load_per_s=100, devices=12, random_chirps=True, payload_bytes=4
    )
    air = Air(scenario, 30, seed=1)
    sent = [frame for starting, _ in air.pieces() for frame in starting]
    pairs = {(a.device, frame.address) for a, frame in zip(air.arrivals, sent, strict=True)}
    assert len(pairs) == len(dict(pairs)) == len({address for _, address in pairs}) > 6
    point = measure(scenario, StopRule(max_frames=20), seed=1)
    assert (point.frames, point.lost, point.events["false_frames"]) == (20, 0, 0)


def test_workers_and_extending_change_no_count(tmp_path):
    scenarios = frame_grid(traffic="together", payload_bytes=2, esn0_db=0, each_user=True)
    fresh = run_sweep(scenarios, StopRule(max_frames=90), seed=1, workers=2)
    for frames in (50, 90):
        extended = run_sweep(
            scenarios, StopRule(max_frames=frames), seed=1, workers=1, output=tmp_path / "r.json"
        )
    assert extended.to_json() == fresh.to_json()
    assert Results.load(tmp_path / "r.json") == fresh


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.toml")), ids=lambda p: p.stem)
def test_the_shipped_scenario_files_are_read(path, losing, capsys):
    losing(lambda arrivals: [False] * len(arrivals))
    assert main(["fer", str(path), "--frames", "1", "--json", "--workers", "1"]) == 0
    cases = {point["case"] for point in json.loads(capsys.readouterr().out)["points"]}
    assert len(cases) == path.read_text().count("\n[[cases]]")


def test_flags_overrule_cases_and_cases_the_rest_of_the_file(losing, capsys, tmp_path):
    losing(lambda arrivals: [False] * len(arrivals))
    (tmp_path / "s.toml").write_text(
        'esn0_db = 9\nlinewidth_hz = 5\npull_hz = 1\n[[cases]]\nname = "a"\n'
        '[[cases]]\nname = "b"\nebn0_db = "5:1:6"\nlinewidth_hz = 7\npull_hz = 2\n'
    )
    line = ["fer", f"{tmp_path}/s.toml", "--frames", "1", "--pull", "3", "--json", *QUICK]
    keys = ("case", "esn0_db", "ebn0_db", "linewidth_hz", "pull_hz")
    for more, expected in [
        ([], [("a", 9, None, 5, 3), ("b", None, 5, 7, 3), ("b", None, 6, 7, 3)]),
        (["--case", "b", "--esn0", "4"], [("b", 4, None, 7, 3)]),
    ]:
        assert main(line + more) == 0
        points = json.loads(capsys.readouterr().out)["points"]
        assert [tuple(point[key] for key in keys) for point in points] == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--traffic poison", "did you mean 'poisson'"),
        ("--traffic poisson", "needs load_per_s"),
        ("--traffic together --load 5", "load_per_s needs traffic to be poisson"),
        ("--load 500 --devices 10", "too high"),
        ("--load 1e8", "too high"),
        ("--traffic together --devices 5000", "from 1 to 1024"),
        ("--strong 30", "needs traffic to be together"),
        ("--traffic together --strong-echo -10", "set strong_db"),
        ("--esn0 3 --ebn0 4", "not both"),
        ("--ebn0 4 --payload-bytes 0", "no energy per bit"),
        ("--payload-bytes 300", "from 0 to 255"),
        ("--doppler-hz 50", "needs a channel"),
        ("--channel etu --doppler-hz 50 --speed 3", "not both"),
        ("--interferer-db 30", "needs interferer to be"),
        ("--interferer tone --interferer-hz 1e6", "holds only"),
        ("--powers 0,3", "each of the 10"),
        ("--linewidth -1", "linewidth_hz"),
        ("--frame-version 3", "from 1 to 2"),
        ("--frame-version 2 --no-fec", "always coded"),
        ("--antennas 9", "from 1 to 8"),
        ("--antenna-correlation 0.5 --channel rayleigh", "antennas to be 2 or more"),
        ("--antennas 2 --antenna-correlation 0.5", "a channel that fades"),
        ("--antennas 2 --antenna-correlation 1.5 --channel rayleigh", "from 0 to 1"),
        ("--antennas 3 --antenna-heights 5,6 --channel over_water", "each of the 3 antennas"),
        ("--antennas 2 --antenna-heights 5,6 --channel rayleigh", "a ground reflection"),
        ("--antenna-heights 5 --channel over_water --station-height 3", "not both"),
        ("--antennas 2 --interferer-angle 10", "needs interferer to be"),
        ("--interferer noise --interferer-hz 1e3", "give it a bandwidth"),
        ("--frames 0", "max_frames"),
        ("--case noise", "needs a scenario file"),
        (f"{ROOT}/benchmarks/impairments.toml --case nois", "did you mean 'noise'"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, refusal):
    assert message in refusal("fer", *arguments.split())


def test_a_sweeps_receiver_keeps_to_one_thread(monkeypatch):
    """Its workers fill the cores already."""
    counts = []
    monkeypatch.setattr(receiver, "ThreadPool", lambda n: counts.append(n) or ThreadPool(n))
    run_sweep(frame_grid(esn0_db=[9, 10]), StopRule(max_frames=2), workers=1)
    assert set(counts) == {1}


def test_the_long_range_cases_reach_beyond_the_chirps_own_sample_rate(capsys):
    path = ROOT / "benchmarks/long_range.toml"
    flags = "--users 4 --frequency-offset 79 --frequency-spread 1 --drift 0 --esn0 12"
    assert main(["fer", str(path), *flags.split(), "--max-frames=4", "--workers=1", "--json"]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    assert (point["lost"], point["frames"]) == (0, 4)
