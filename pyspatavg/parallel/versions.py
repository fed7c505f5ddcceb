"""Holding the workers of a cluster to the versions of the process that sends the work.

A result records the sender's versions only, and another version may draw other patterns from the same seed. The
check travels with each task, so it also reaches workers that join during a run.
"""

import platform
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

from pyspatavg import version
from pyspatavg.errors import WorkerError

# The versions with which this process has computed, and those that the sender of the running task has.
_in_use: dict[str, str] = {}
_sender_versions: ContextVar[Mapping[str, str] | None] = ContextVar("senders", default=None)


def using(versions: Mapping[str, str]) -> None:
    """Say that this process is about to compute with ``versions``. Raises if the task's sender has others."""
    _in_use.update(versions)
    wanted = _sender_versions.get() or {}
    others = [
        f"{name} {own} instead of {wanted[name]}" for name, own in versions.items() if wanted.get(name, own) != own
    ]
    if others:
        raise WorkerError(
            f"A Dask worker on {platform.node()} has {', '.join(others)}, so its draws could differ from this "
            "machine's. Install the same versions on every machine, or run them all from one image."
        )


class SameVersions:
    """``task``, which runs only with the versions that this process has used so far."""

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self.task = task
        self.versions = {**_in_use, "pyspatavg": version.__version__}

    def __call__(self, item: Any) -> Any:
        token = _sender_versions.set(self.versions)
        try:
            using({"pyspatavg": version.__version__})
            return self.task(item)
        finally:
            _sender_versions.reset(token)
