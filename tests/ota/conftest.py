import json
from typing import NamedTuple

import numpy as np
import pytest
from gnuradio.mucss.cli import main


class Written(NamedTuple):
    path: str
    samples: np.ndarray
    description: dict
    simulated: list


@pytest.fixture
def write(tmp_path, capsys):
    """Runs `ota write`. Its points without radios are those of `mucss ber`."""

    def run(flags, name="test"):
        path = tmp_path / f"{name}.sigmf-meta"
        usual = ["--family", "quartic", "--seed", "1", "--workers", "1", "--json"]
        assert main(["ota", "write", *usual, *flags.split(), "--output", str(path)]) == 0
        return Written(
            str(path),
            np.fromfile(path.with_suffix(".sigmf-data"), np.complex64),
            json.loads(path.read_text())["global"]["mucss:test"],
            json.loads(capsys.readouterr().out)["points"],
        )

    return run


@pytest.fixture
def measure(tmp_path, capsys):
    """Runs `ota measure` on samples. Returns the JSON, with the notes under "notes"."""

    def run(test, samples, flags=""):
        samples.astype(np.complex64).tofile(capture := tmp_path / "capture.cf32")
        status = main(["ota", "measure", test.path, str(capture), "--json", *flags.split()])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return {**json.loads(printed.out), "notes": printed.err}

    return run
