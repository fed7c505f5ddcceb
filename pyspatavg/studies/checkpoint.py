"""Checkpoints: one append-only file of JSON lines for each job, named after everything that fixes its results.

So one folder can serve many studies, a changed setting never meets old records, and a study with more
replications or more recipes reuses what is there.
"""

import json
from pathlib import Path
from typing import Any

from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path, make_folder
from pyspatavg.parallel.fingerprint import fingerprint
from pyspatavg.results.kept import WriteFailures

FORMAT = 1
_HEADER = json.dumps({"pyspatavg_checkpoint": FORMAT})


class Checkpoint:
    """The finished replications of one job. With no folder they are kept in memory alone."""

    def __init__(self, folder: PathLike | None, job: Any) -> None:
        self.records: dict[int, Any] = {}
        self.path: Path | None = None
        self._failures = WriteFailures()
        if folder is None:
            return
        digest = fingerprint(job)
        self.path = make_folder(folder, "the checkpoint folder") / f"{digest}.jsonl"
        self._job_line = json.dumps({"job": digest})
        if self.path.exists():
            self.records = read_records(self.path, self._job_line)
        else:
            self._write("")

    def add(self, index: int, record: Any) -> None:
        """Keep a replication's record, which must be plain JSON data."""
        self.records[index] = record
        # The line break comes first, so that a line which a kill cut short never swallows the next one.
        self._write("\n" + json.dumps([index, record]))

    def _write(self, text: str) -> None:
        if self.path is None:
            return
        with self._failures.tolerated(self.path):
            if not self.path.exists():
                with atomic_path(self.path) as scratch:
                    scratch.write_text(f"{_HEADER}\n{self._job_line}\n")
            with self.path.open("a") as file:
                file.write(text)


def read_records(path: Path, job_line: str | None = None) -> dict[int, Any]:
    """The records of a checkpoint file, by replication. Lines that were cut short are run again.

    ``job_line`` is the line that names the job. Files of 0.3.0 and before have none.
    """
    header, *lines = path.read_text(errors="replace").splitlines() or [""]
    if header != _HEADER:
        raise InputError(f"{str(path)!r} is damaged or from a later pyspatavg. Upgrade, or delete the file.")
    names_a_job = bool(lines) and lines[0].startswith("{")
    if job_line and names_a_job and lines[0] != job_line:
        raise InputError(f"{str(path)!r} holds the records of another job. Delete the file.")
    records = {}
    for line in lines:
        try:
            index, record = json.loads(line)
        except ValueError:
            # The job's line, an empty one, or one that was cut short.
            continue
        records[index] = record
    return records
