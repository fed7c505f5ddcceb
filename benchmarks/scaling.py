"""Time and peak memory of the native Thomas and intensity averages, as the window grows at a fixed intensity.

    python benchmarks/scaling.py [--n-boot 100] [--jobs 2] [--points 10000 100000]

Each run has a process of its own. The exit status is 1 if the time grows over 1.5 times as fast as the number of
points, or if a run needs 2 GB.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pyspatavg as psa

INTENSITY = 100.0
PROCEDURES = {"thomas": "average_cluster", "intensity": "average_intensity"}


def thomas_pattern(points: int) -> psa.PointPattern:
    """The tutorial's Thomas process, in a square that holds about so many points."""
    side = (points / INTENSITY) ** 0.5
    family, window = psa.Family("cluster", "thomas"), psa.Window((0, side, 0, side))
    model = psa.Model(
        family, window, {"kappa": 10, "sigma2": 0.0025}, np.log([INTENSITY]), INTENSITY, INTENSITY, "native"
    )
    return model.simulate(rng=1)[0]


def measure(name: str, points: int, recipe: str, n_boot: int, jobs: int) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak gigabytes. A small run first loads the compiled code."""
    warnings.simplefilter("ignore")
    average, options = getattr(psa, PROCEDURES[name]), {"engine": "native", "recipe": recipe, "rng": 1, "n_jobs": jobs}
    average(thomas_pattern(4000), n_boot=10, **options)
    pattern = thomas_pattern(points)
    wall, cpu = time.perf_counter(), time.process_time()
    average(pattern, n_boot=n_boot, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - wall, time.process_time() - cpu, peak / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--points", type=int, nargs=2, default=[10_000, 100_000])
    parser.add_argument("--n-boot", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--recipe", choices=["default", "paper"], default="default")
    given, passed = parser.parse_args(), True
    print(f"{'average':<10}{'points':>9}{'wall s':>9}{'CPU s':>9}{'peak GB':>9}")
    for name in PROCEDURES:
        runs = []
        for points in given.points:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs.append(fresh.submit(measure, name, points, given.recipe, given.n_boot, given.jobs).result())
            print(f"{name:<10}{points:>9,}" + "".join(f"{value:>9.2f}" for value in runs[-1]), flush=True)
        wall, cpu, _ = np.divide(*runs[::-1])
        print(f"{name:<10}{'ratio':>9}{wall:>9.1f}{cpu:>9.1f}")
        passed &= wall <= 1.5 * given.points[1] / given.points[0] and max(run[2] for run in runs) < 2
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
