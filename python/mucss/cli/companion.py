"""Where GNU Radio Companion and our block definitions are."""

import os
import shutil
from pathlib import Path

DEFINITIONS_DIR = Path(__file__).parents[1] / "grc"


def find_companion() -> str | None:
    return shutil.which("gnuradio-companion")


def environment() -> dict[str, str]:
    """The present environment, with our definitions on Companion's search path."""
    searched = [str(DEFINITIONS_DIR.resolve()), os.environ.get("GRC_BLOCKS_PATH", "")]
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(filter(None, searched))}


def user_definitions_dir() -> Path:
    """The folder that Companion searches for every user, with no configuration."""
    return Path(os.environ.get("GRC_HIER_PATH", "~/.grc_gnuradio")).expanduser()
