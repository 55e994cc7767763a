"""Lists the example flowgraphs, or copies them to a folder of your own."""

import argparse
import shutil
from pathlib import Path

from ..errors import InputError
from .companion import EXAMPLES_DIR


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help="copy them here; files that are already there are kept",
    )


def run(arguments: argparse.Namespace) -> int:
    examples = sorted(EXAMPLES_DIR.resolve().glob("*.grc"))
    if arguments.folder is None:
        print(*examples, sep="\n")
        return 0
    folder = arguments.folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for example in examples:
        copy = folder / example.name
        if copy.exists():
            print(f"Kept the existing {copy}")
        else:
            shutil.copyfile(example, copy)
            print(f"Wrote {copy}")
    return 0
