import os
import sys
import venv
from pathlib import Path

import pytest
from gnuradio import mucss
from gnuradio.mucss.cli import doctor, main

from support import ROOT, mucss_command


@pytest.fixture
def environment(tmp_path):
    """That of a user whose Companion knows nothing of these blocks."""
    return {
        **os.environ,
        "HOME": str(tmp_path),
        "GRC_BLOCKS_PATH": "",
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": "/none",
    }


def test_hidden_blocks_are_named_and_the_cure_works(environment):
    before = mucss_command("doctor", env=environment)
    assert before.returncode == 1
    assert "cannot find the blocks" in before.stdout
    assert "--link-blocks" in before.stdout
    after = mucss_command("doctor", "--link-blocks", env=environment)
    assert (after.returncode, after.stdout.count("ok  ")) == (0, 5)


def test_the_blocks_are_linked_where_this_companion_keeps_its_own(tmp_path, monkeypatch):
    """As from GNU Radio 3.10.11, which no longer looks in ~/.grc_gnuradio."""
    folder = tmp_path / ".local/state/gnuradio"
    folder.mkdir(parents=True)
    (folder / "mucss_withdrawn.block.yml").symlink_to(tmp_path / "an old installation")
    (tmp_path / "sitecustomize.py").write_text(
        "from gnuradio.grc.core.Config import Config\n"
        f"Config.hier_block_lib_dir = {str(folder)!r}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(doctor, "_examine", list)
    assert main(["doctor", "--link-blocks"]) == 0
    assert {path.resolve() for path in folder.glob("mucss*")} == set((ROOT / "grc").glob("*.yml"))
    assert not (tmp_path / ".grc_gnuradio").exists()


def test_a_numpy_mismatch_is_named_with_the_right_version(environment, tmp_path):
    (tmp_path / "numpy.py").write_text("__version__ = '9.0.0'")
    environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    done = mucss_command("doctor", env=environment)
    assert done.returncode == 1
    assert "has NumPy 9.0.0" in done.stdout
    assert f"numpy=={sys.modules['numpy'].__version__}" in done.stdout


def test_a_wrong_python_is_named_with_a_right_one(environment, tmp_path, monkeypatch):
    venv.create(tmp_path / "bare", symlinks=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bare/bin/python"))
    environment["PYTHONPATH"] = str(Path(mucss.__file__).parents[2])
    done = mucss_command("doctor", env=environment)
    assert done.returncode == 1
    assert "wrong Python" in done.stdout
    assert "-m venv --system-site-packages" in done.stdout
