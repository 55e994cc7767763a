import json
import signal
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import sigmf
from gnuradio import uhd
from gnuradio.mucss import InputError
from gnuradio.mucss.blocks.radios import Radio
from gnuradio.mucss.cli import main
from scipy.io import wavfile

from support import ROOT, mucss_command, run_python

MESSAGE = np.random.default_rng(0).bytes(300)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "message.bin").write_bytes(MESSAGE)

    def run(line):
        assert main(line.split()) == 0
        return capsys.readouterr()

    return run


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("name", "tx_flags", "rx_flags"),
    [
        ("a.cf32", "", "--sample-rate 800k"),
        ("a.cu8", "--sample-rate 2.048e6 --offset -3e5", "--sample-rate 2.048Msps --offset -300k"),
        ("a.bin", "--format cs16 --no-fec", "--format cs16 --sample-rate 8e5"),
        ("a.wav", "--sample-rate 48e3 --symbol-rate 1e3", "--symbol-rate 1e3"),
        ("a.sigmf", "--family linear --users 4 --order 4 --symbol-rate 5e3 --format ci8", ""),
    ],
)
def test_a_message_longer_than_a_frame(command, tmp_path, name, tx_flags, rx_flags):
    command(f"tx --user 3 --input message.bin --output {name} {tx_flags}")
    printed = command(f"rx {name} --json --output copy.bin {rx_flags}")
    frames = [(frame["user"], frame["payload_hex"]) for frame in json_lines(printed.out)]
    assert frames == [(3, MESSAGE[:255].hex()), (3, MESSAGE[255:].hex())]
    assert ((tmp_path / "copy.bin").read_bytes(), printed.err) == (MESSAGE, "")


def test_a_recording_of_format_1_still_opens(command):
    frames = json_lines(command(f"rx {ROOT}/tests/data/format_1.sigmf-meta --json").out)
    assert [bytes.fromhex(frame["payload_hex"]) for frame in frames] == [b"format 1"]


def test_pipes():
    sent = mucss_command(
        "tx", "--user", 0, "--input", "-", "--output", "-", input=MESSAGE, text=False
    )
    done = mucss_command(
        "rx", "-", "--sample-rate", 8e5, "--output", "-", input=sent.stdout, text=False
    )
    assert done.stdout == MESSAGE


def test_frames_become_annotations_beside_those_of_others(command, tmp_path):
    command("tx --user 1 --prbs --frames 2 --gap 0.01 --output a.cf32")
    command("rx a.cf32 --sample-rate 8e5 --record b.sigmf-meta")
    recording = sigmf.fromfile("b.sigmf-meta")
    recording.add_annotation(7, 1, {"core:comment": "theirs"})
    (tmp_path / "b.sigmf-meta").write_text(recording.dumps())
    command("rx b.sigmf-meta --annotate")
    annotations = sigmf.fromfile("b.sigmf-meta").get_annotations()
    assert [(a["core:sample_start"], a.get("mucss:sequence")) for a in annotations] == [
        (0, 0),
        (7, None),
        (822 * 80 + 8000, 1),
    ]


def test_memory_is_flat_in_the_files_length(command):
    code = """
import resource, sys
from gnuradio.mucss.cli import main
main(["rx", sys.argv[1], "--sample-rate", "8e5", "--prbs"])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    for count in (20, 300):
        command(f"tx --user 1 --prbs --frames {count} --output {count}.cs8")
    short_kib, long_kib = (
        int(run_python("-c", code, f"{n}.cs8").stdout.split()[-1]) for n in (20, 300)
    )
    assert long_kib - short_kib < 8000  # the longer file alone has 36,000 more


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tx --user 0 --prbs", "either --output FILE, or --device"),
        ("tx --user 0 --prbs --device driver=mucss_loopback", "needs --frequency"),
        ("tx --user 0 --prbs --device mucss_loopback --frequency 868e6", "'driver=NAME"),
        ("tx --user 0 --prbs --output b.cf32", "needs --frames"),
        ("tx --user 10 --input message.bin --output b.cf32", "from 0 to 9, not 10"),
        ("tx --user 0 --input absent.bin --output b.cf32", "absent.bin: No such file"),
        ("tx --user 0 --input message.bin --output b.dat", "give --format"),
        ("tx --user 0 --input message.bin --output message.bin --format cf32", "overwrite"),
        ("tx --user 0 --input message.bin --output b.cf32 --sample-rate 1e5", "too low"),
        ("rx", "either a FILE, or --device"),
        ("rx empty.cf32", "add --sample-rate"),
        ("rx empty.cf32 --sample-rate 8e5 --output b.bin", "holds no samples"),
        ("rx empty.cf32 --sample-rate 250e3", "at least 440000"),
        ("rx mono.wav", "real-valued"),
        ("rx message.bin --format rf32_le --sample-rate 8e5", "real-valued"),
        ("rx absent.sigmf-meta", "cannot be read"),
        ("rx empty.cf32 --sample-rate 2.4m", "2400k or 2.4M"),
        ("rx empty.cf32 --sample-rate 800k --output empty.cf32", "overwrite"),
        ("rx empty.cf32 --sample-rate 800k --record b.cf32 --output b.cf32", "overwrite"),
        ("rx empty.cf32 --sample-rate 800k --record b.sigmf-meta", "holds no samples"),
        ("rx empty.cf32 --sample-rate 800k --output {user}/b", "not in a folder's"),
        ("rx empty.cf32 --sample-rate 800k --output absent/{user}", "there is no folder"),
    ],
)
def test_refusals(command, refusal, tmp_path, line, message):
    (tmp_path / "empty.cf32").touch()
    wavfile.write(tmp_path / "mono.wav", 800_000, np.zeros(9, np.int16))
    assert message in refusal(*line.split())


def test_through_the_real_soapy_sink_and_source(loopback, tmp_path):
    device = [
        "--device",
        f"driver=mucss_loopback,air={tmp_path}/air",
        "--user",
        0,
        "--prbs",
        "--frames",
        10,
    ]
    sent = mucss_command("tx", *device, "--frequency", 868.02e6, "--antenna", "TX", env=loopback)
    assert "tuned to 867.720000 MHz at 2000000 S/s, gain 0 dB" in sent.stderr
    record = ["--record", tmp_path / "heard.sigmf-meta", "--duration", 2, "--json"]
    done = mucss_command("rx", *device, "--frequency", 868e6, *record, env=loopback)
    (counts,) = json_lines(done.stdout)
    assert (counts["good"], counts["missed"], counts["ber"]) == (10, 0, 0)
    replayed = json_lines(mucss_command("rx", tmp_path / "heard.sigmf-meta", "--json").stdout)
    assert [round(frame["frequency_offset_hz"]) for frame in replayed] == [20_000] * 10
    assert min(frame["snr_db"] for frame in replayed) > 25  # for all the DC spike


def test_ctrl_c_ends_reception_and_keeps_the_output(command, loopback, tmp_path):
    device = ["--device", f"driver=mucss_loopback,air={tmp_path}/air", "--frequency", "868e6"]
    mucss_command("tx", *device, "--user", 5, "--input", "message.bin", env=loopback)
    arguments = [sys.executable, "-m", "gnuradio.mucss", "rx", *device, "--output", "copy.bin"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, env=loopback) as process:
        assert all(b"user 5" in process.stdout.readline() for _ in range(2))
        process.send_signal(signal.SIGINT)
    assert (process.returncode, (tmp_path / "copy.bin").read_bytes()) == (0, MESSAGE)


@pytest.mark.parametrize(
    ("device_suffix", "flags", "message"),
    [
        ("", "", "cannot be opened"),
        (",air=air", "--frequency 1e6", "cannot tune"),
        (",air=air", "--gain 99", "gains from 0 to 40 dB"),
        (",air=air", "--antenna dish", "has the antennas TX"),
        (",air=air", "--sample-rate 1.5e6", "refuses the sample rate"),
    ],
)
def test_a_device_that_cannot_do_it_sends_nothing(
    loopback, tmp_path, device_suffix, flags, message
):
    device = f"--device driver=mucss_loopback{device_suffix} --frequency 868e6"
    line = f"tx --user 0 --prbs {device} {flags}"
    done = mucss_command(*line.split(), env=loopback, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("kind", ["usrp_sink", "usrp_source"])
def test_uhd_is_driven_by_methods_that_it_has(kind, monkeypatch):
    """A stand-in with the real class's methods, since opening a USRP searches the network."""
    usrp = mock.Mock(spec=dir(getattr(uhd, kind)))
    usrp.get_samp_rate.return_value, usrp.get_center_freq.return_value = 2.5e6, 868e6
    usrp.get_gain_range.return_value = uhd.meta_range_t(0, 70)
    usrp.get_antennas.return_value = ["TX/RX"]
    opened = mock.Mock(return_value=usrp)
    monkeypatch.setattr(uhd, kind, opened)

    radio = Radio("uhd:type=b200", transmit=kind == "usrp_sink")
    assert opened.call_args.args[0] == "type=b200"
    assert (radio.set_sample_rate(None, 2e6), radio.tune(868e6)) == (2.5e6, 868e6)
    radio.set_gain(None)
    radio.set_antenna("TX/RX")
    usrp.set_gain.assert_called_once_with(0 if kind == "usrp_sink" else 35, 0)
    usrp.set_antenna.assert_called_once_with("TX/RX", 0)
    with pytest.raises(InputError, match="cannot tune"):
        radio.tune(20e9)
