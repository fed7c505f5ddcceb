"""The default recipe against "quick" on large Thomas patterns: time, memory, MSE and coverage.

    python benchmarks/large_patterns.py [--points 20000] [--patterns 50] [--draws 100] [--seed N] [--jobs N]
                                        [--keep FILE]

The process is the tutorial's, in a square that holds so many points. Each pattern is averaged on one core, and the
times are CPU times. For the time and memory of 100,000 points, run `--points 100000 --patterns 1`. With `--keep`, each
finished pattern is added to a file, and a later run with the same options goes on from there.
"""

import argparse
import json
import math
import resource
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import pyspatavg as psa
from pyspatavg.engines.native.warmup import compile_default
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks

TRUTH, RECIPES = {"kappa": 10, "sigma2": 0.05**2, "mu": 10}, ("default", "quick")


def replicate(points: int, draws: int, seed: int, index: int) -> dict[str, dict]:
    """Both recipes on one pattern."""
    warnings.simplefilter("ignore")
    compile_default()
    rng, side = child_rng(seed, index), math.sqrt(points / (TRUTH["kappa"] * TRUTH["mu"]))
    (pattern,) = psa.cluster_model(window=(0, side, 0, side), **TRUTH).simulate(rng=rng, engine="native")
    truth, options, record = np.array([*TRUTH.values()]), {"rng": int(rng.integers(2**53)), "n_jobs": 1}, {}
    for recipe in RECIPES:
        began = time.thread_time()
        result = psa.average_cluster(pattern, recipe=recipe, n_boot=draws, engine="native", **options)
        lower, upper = result.interval().T
        record[recipe] = {
            "seconds": time.thread_time() - began,
            "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            "error": (result.estimate.to_numpy() / truth - 1).tolist(),
            "covered": ((lower <= truth) & (truth <= upper)).tolist(),
        }
    return record


def report(records: list[dict[str, dict]]) -> None:
    """Print the figures, each by parameter where it has one."""

    def both(key: str) -> np.ndarray:
        return np.array([[record[recipe][key] for record in records] for recipe in RECIPES])

    def line(label: str, values: object, form: str) -> None:
        print(f"{label:36}" + ", ".join(format(value, form) for value in np.atleast_1d(values)))

    seconds, mse = both("seconds").mean(axis=1), (both("error") ** 2).mean(axis=1)
    line("seconds: default, quick, ratio", [*seconds, seconds[0] / seconds[1]], ".3g")
    line("most memory, MB", both("megabytes").max(), ".0f")
    line("default: relative RMSE", np.sqrt(mse[0]), ".2%")
    line("default: MSE over quick's", mse[0] / mse[1], ".2f")
    for recipe, covered in zip(RECIPES, both("covered"), strict=True):
        line(f"{recipe}: coverage", covered.mean(axis=0), ".0%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=20_000)
    parser.add_argument("--patterns", type=int, default=50)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=20261224)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    lines = given.keep.read_text().splitlines() if given.keep and given.keep.exists() else []
    work = partial(replicate, given.points, given.draws, given.seed)
    for record in run_tasks(work, list(range(len(lines), given.patterns)), n_jobs=given.jobs):
        lines.append(json.dumps(record))
        if given.keep:
            given.keep.write_text("\n".join(lines))
    report([json.loads(line) for line in lines])


if __name__ == "__main__":
    main()
