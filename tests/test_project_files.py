"""The files that describe the project agree with it, and ./run keeps its set-up quiet."""

import os
import shutil
import subprocess

import pytest
import yaml
from gnuradio import mucss

from support import ROOT


def test_the_manifests_and_the_citation_agree():
    manifest = yaml.safe_load((ROOT / "MANIFEST.yml").read_text())
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert manifest["version"] == citation["version"] == mucss.__version__
    head, description = (ROOT / "MANIFEST.md").read_text().split("---")
    for_cgran = yaml.safe_load(head)
    assert for_cgran.pop("gr_supported_version") == f"v{manifest['gr_supported_version'][0]}"
    assert for_cgran.items() <= manifest.items()
    assert description.strip() == manifest["description"]


@pytest.fixture
def first_run(tmp_path):
    """Runs ./run on a pretended Debian with no packages, whose apt-get talks much and fails."""
    checkout, programs = tmp_path / "check out", tmp_path / "bin"
    shutil.copytree(ROOT / "tools", checkout / "tools")
    shutil.copy(ROOT / "run", checkout)
    programs.mkdir()
    for name, script in {
        "dpkg-query": "exit 1",
        "sudo": 'exec "$@"',
        "apt-get": 'seq 1000; echo "apt-get $*"; [ "$1" = update ]',
    }.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    environment = {**os.environ, "PATH": f"{programs}:{os.environ['PATH']}"}

    def run(command):
        done = subprocess.run(
            [checkout / "run", command], env=environment, capture_output=True, text=True
        )
        return done, (checkout / "setup.log").read_text().splitlines()

    return run


def test_a_failed_step_shows_the_end_of_its_log(first_run):
    done, log = first_run("ber")
    assert (done.returncode, done.stdout) == (1, "")
    assert len(done.stderr.splitlines()) < 50 < 2000 < len(log)
    assert log[-1] in done.stderr
    assert done.stderr.endswith("setup.log\n")


@pytest.mark.parametrize("command", ["ber", "grc", "test"])
def test_a_command_installs_only_what_it_needs(first_run, command):
    words = first_run(command)[1][-1].split()
    assert {"install", "--no-install-recommends", "gnuradio-dev"} <= set(words)
    assert ("gir1.2-gtk-3.0" in words) == (command == "grc")
    assert ("libsoapysdr-dev" in words) == (command == "test")
