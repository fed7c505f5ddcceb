"""The results that a long run keeps on disk as they arrive, so that it can resume."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, make_folder
from pyspatavg.parallel.fingerprint import fingerprint
from pyspatavg.results.storage import load

# The entry of a kept result's provenance that says which job it answers.
_MARK = "checkpoint"


class WriteFailures:
    """Lets a run go on when its checkpoint cannot be written, since stopping would lose what is in memory."""

    def __init__(self) -> None:
        self._reported = False

    @contextmanager
    def tolerated(self, path: Path) -> Iterator[None]:
        """Warn of the first failure to write, and pass over later ones."""
        try:
            yield
        except (OSError, InputError) as error:
            if not self._reported:
                self._reported = True
                cause = getattr(error.__cause__ or error, "strerror", None) or str(error).rstrip(".")
                notify(
                    InputWarning,
                    f"Cannot write the checkpoint {str(path)!r}: {cause}. The run goes on, but if it is stopped, what "
                    "was not written will be computed again. Make room there, or choose another folder.",
                )


class KeptResults:
    """A saved result for each of the ``jobs``. With no folder, nothing is kept.

    A file's name is a hash of its job and of ``common``, the settings that all jobs share.
    """

    def __init__(self, folder: PathLike | None, common: Any, jobs: Mapping[str, Any]) -> None:
        self._files: dict[str, Path] = {}
        self._failures = WriteFailures()
        if folder is not None:
            place = make_folder(folder, "the checkpoint folder")
            digest = fingerprint(common)
            self._files = {name: place / f"{fingerprint((digest, job))}.psa" for name, job in jobs.items()}

    def get(self, name: str) -> Any:
        """The job's result, or None if its file is missing, is damaged or holds something else."""
        file = self._files.get(name)
        if file is None:
            return None
        try:
            result = load(file)
        except InputError:
            return None
        if result.provenance.pop(_MARK, None) == file.stem:
            return result
        notify(InputWarning, f"The checkpoint {str(file)!r} does not hold the result of {name!r}, which is run again.")
        return None

    def add(self, name: str, result: Any) -> None:
        """Keep the job's result."""
        file = self._files.get(name)
        if file is not None:
            with self._failures.tolerated(file):
                replace(result, provenance={**result.provenance, _MARK: file.stem}).save(file)
