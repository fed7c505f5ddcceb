"""What the model check adds to the time of a native average: the same averages with it, and with it cut out."""

import statistics
import time
import warnings
from contextlib import ExitStack
from functools import partial
from unittest.mock import MagicMock, patch

import numpy as np

import pyspatavg as psa
from pyspatavg.procedures.boolean import stages as boolean
from pyspatavg.procedures.process import stages as process


class NoNeighbours:
    def __init__(self, *_: object) -> None:
        pass

    def __call__(self, *_: object) -> np.ndarray:
        return np.zeros(len(process.SUMMARIES))


class NoProbes(NoNeighbours):
    covered = summaries = NoNeighbours.__init__


def seconds(average: partial, seed: int, checked: bool) -> float:
    with ExitStack() as stack:
        if not checked:
            stack.enter_context(patch.multiple(process, Neighbours=NoNeighbours, check_model=MagicMock()))
            stack.enter_context(patch.multiple(boolean, Probes=NoProbes, check_model=MagicMock()))
        began = time.process_time()
        average(rng=seed, n_jobs=1)
        return time.process_time() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = {
        name: partial(procedure, psa.datasets.load(name), engine="native")
        for procedure, names in [(psa.average_cluster, ["redwood", "longleaf"]), (psa.average_dpp, ["swedishpines"])]
        for name in names
    }
    cases["discs"] = partial(psa.average_boolean, psa.simulate_boolean(100, 1, rng=1), max_radius=0.1)
    for name, average in cases.items():
        ratios = [seconds(average, seed, True) / seconds(average, seed, False) for seed in range(9)]
        print(f"{name}: the check adds {statistics.median(ratios) - 1:.0%}")
