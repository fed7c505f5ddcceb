"""Whether the best model of ``compare_models`` fits the real patterns of spatstat.data.

    python benchmarks/parts_real.py [--half 0|1] [--parts N] [--most N] [--seed N] > parts-real.jsonl

The patterns are those of real_patterns.py with 50 points or more. The data sets, in alphabetical order, go in turn to
half 0 and half 1. ``bare_fits`` is whether the best model without parts passes its check, and ``fits`` whether the best
of all does. ``delaunay`` is a second opinion, by summaries that no fit, check or score uses: the p-value of the
Delaunay triangles' shapes and sizes among 99 simulations. "--read FILE" tabulates the rows of an earlier run.
"""

import argparse
import json
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import pyspatavg as psa
from pyspatavg.data.rounding import grid_of
from pyspatavg.engines.spatstat.session import call
from pyspatavg.procedures.process.interaction import interaction_of


def triangles(pattern: psa.PointPattern) -> list[float]:
    """The mean and the spread of the Delaunay triangles' roundness, and the spread of their log perimeters."""
    xy = pattern.merged().xy - pattern.xy.mean(axis=0)
    corners = (xy @ [1, 1j])[Delaunay(xy).simplices]
    sides = corners - np.roll(corners, 1, axis=1)
    roundness = 2 * 3**0.5 * np.abs((sides[:, 0] * sides[:, 1].conj()).imag) / np.sum(np.abs(sides) ** 2, axis=1)
    return [roundness.mean(), roundness.std(), np.log(np.abs(sides).sum(axis=1)).std()]


def second_opinion(average: psa.ProcessAverage, seed: int) -> float:
    drawn, grid = average.simulate(99, rng=seed, engine="native"), grid_of(average.data, None)
    patterns = [average.data, *(grid.snapped(each) if grid else each for each in drawn if len(each) >= 10)]
    values = np.array([triangles(each) for each in patterns])
    worst = np.abs((values - values.mean(axis=0)) / values.std(axis=0)).max(axis=1)
    return float(np.mean(worst >= worst[0]))


def is_clustered(pattern: psa.PointPattern) -> bool:
    found = interaction_of(pattern)
    return found.is_clustered and found.above >= found.below


def measure(pattern: psa.PointPattern, seed: int) -> dict[str, Any]:
    start = time.process_time()
    result = psa.compare_models(pattern, rng=seed, n_jobs=1, engine="native", progress=False)
    seconds, best = time.process_time() - start, result[result.best]
    bare = next(each for name, each in result.averages.items() if "+" not in name)
    return {
        "kind": "clustered" if is_clustered(pattern) else "regular or random",
        "merged": len(pattern) - len(best.data),
        "best": result.best,
        "bare_fits": not bare.check.rejected,
        "fits": not best.check.rejected,
        "any_fits": any(not each.check.rejected for each in result.averages.values()),
        "p_value": round(best.check.p_value, 3),
        "departures": "; ".join(best.check.departures),
        "delaunay": round(second_opinion(best, seed + 1), 2),
        "tried": sum("+" in name for name in [*result.averages, *result.unpaid]),
        "not_fitted": "; ".join(name for name in result.causes if not name.startswith("dpp")),
        "seconds": round(seconds, 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--half", type=int, choices=[0, 1])
    parser.add_argument("--parts", type=int, help="at most so many patterns of a data set that holds several")
    parser.add_argument("--most", type=int, default=10**9, help="leave out patterns with more points")
    parser.add_argument("--skip", nargs="*", default=[], help="data sets to leave out, to continue a run")
    parser.add_argument("--clustered", action="store_true", help="leave out the regular and random patterns")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--read")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for number, dataset in enumerate([] if given.read else sorted(call("dataset_names"))):
        for part in (call("dataset_parts", dataset) or [])[: given.parts] if given.half in (None, number % 2) else []:
            name = f"{dataset}/{part}".rstrip("/")
            if dataset in given.skip or not 50 <= len(pattern := psa.datasets.load(name)) <= given.most:
                continue
            if is_clustered(pattern) or not given.clustered:
                rows.append(
                    {"pattern": name, "half": number % 2, "points": len(pattern), **measure(pattern, given.seed)}
                )
                print(json.dumps(rows[-1]), flush=True)
    table = pd.read_json(given.read, lines=True) if given.read else pd.DataFrame(rows)
    table = table.assign(patterns=1, confirmed=table["fits"] & (table["delaunay"] >= 0.05))
    counted = ["patterns", "bare_fits", "fits", "confirmed", "any_fits"]
    print(table.groupby(["kind", "half"])[counted].sum(), file=sys.stderr)


if __name__ == "__main__":
    main()
