"""The redwood example, and a way to run the command line in this process."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyspatavg.cli.main import main

REDWOOD = Path(__file__).parents[2] / "examples" / "redwood.csv"
XY = np.loadtxt(REDWOOD, delimiter=",", skiprows=1)
WINDOW = (0.0, 1.0, -1.0, 0.0)
QUICK = ("--engine", "native", "--n-boot", "10", "--seed", "1", "--jobs", "1")


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return Run(status, *capsys.readouterr())
