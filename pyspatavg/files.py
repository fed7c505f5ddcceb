"""Output files that are either written whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyspatavg.errors import InputError

PathLike = str | os.PathLike[str]


def _sibling(path: Path) -> Path:
    """A hidden scratch path in the same folder. The ending is kept, because some writers choose the format by it."""
    return path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")


def check_writable(path: PathLike) -> Path:
    """Make sure now, before any long computation, that ``path`` can be written later."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {str(path)!r}: it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {str(path)!r}: its folder does not exist. Create it first.")
        probe = _sibling(target)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from error
    return target


def make_folder(path: PathLike, purpose: str) -> Path:
    """The folder, which is created if need be."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {str(path)!r} as {purpose}: {error.strerror}.") from error
    return Path(path)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` once the block has ended without an error."""
    target = check_writable(path).resolve()
    scratch = _sibling(target)
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
