"""Reading the user's R profiles, which may say where spatstat is, but may also print or fail.

rpy2 asks a second R process for its settings and takes whatever that prints for the answer. So R starts without its
profiles, and they are read afterwards, in silence.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# R_ENVIRON_USER is among them because an .Renviron may name a profile.
NO_PROFILES = dict.fromkeys(("R_PROFILE", "R_PROFILE_USER", "R_ENVIRON_USER"), os.devnull)


@contextmanager
def environment(**values: str) -> Iterator[None]:
    """Set environment variables for the block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def read_profiles(functions: Any) -> list[str]:
    """Do what R does as it starts, and return a sentence for each step that failed."""
    from rpy2.rinterface_lib.embedded import RRuntimeError

    failures = []
    for step in [*functions["profile_paths"](), ".First"]:
        try:
            functions["run_startup"](step)
        except RRuntimeError as error:
            reason = " ".join(str(error).split())
            failures.append(f"R's start-up stopped in {step} ({reason}), and the rest of it was skipped: mend it.")
    return failures
