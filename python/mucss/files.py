"""Writing files so that a failure or an interruption never leaves half of one."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError


def is_special(path: Path) -> bool:
    """Whether it is a device or a pipe, which can be written to but must not be replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def is_same_file(first: Path, second: Path) -> bool:
    """Under any name or link, and whether or not it exists yet."""
    if first.exists() and second.exists():
        return first.samefile(second) and not is_special(first)
    return first.resolve() == second.resolve()


def check_writable(path: Path) -> None:
    """Refuses a path that cannot be written, before the work that would fill it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not is_special(path) and not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is not writable")


def check_writable_in_place(path: Path) -> None:
    """As `check_writable`, for a file that will be opened itself, and not replaced."""
    if not path.exists() or path.is_dir():
        check_writable(path)
    elif not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")


@contextlib.contextmanager
def replacing(path: Path, sync: bool = True) -> Iterator[Path]:
    """Gives a temporary path, which takes the place of `path` only if all goes well.

    With `sync`, it first waits until the disk has the content.
    """
    check_writable(path)
    if is_special(path):
        yield path
        return
    target = path.resolve()
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        if sync:
            with temporary.open("rb") as written:
                os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
