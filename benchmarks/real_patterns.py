"""Every planar point pattern of spatstat.data gets a model check or a named cause, and a steady answer or a warning.

    python benchmarks/real_patterns.py [--seeds N] [--parts N] [--jobs N] > real-patterns.csv

A pattern is averaged natively as a Gaussian DPP if it is regular and not clustered, and else as a Thomas process.
``spread`` is the standard deviation over the seeds as a share of the standard error, for the worst parameter, and
``warned`` the share of seeds with a MonteCarloWarning. The exit status is 1 if a spread over a quarter goes unwarned.
"""

import argparse
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import pyspatavg as psa
from pyspatavg.engines.spatstat.session import call
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.procedures.process.interaction import interaction_of

NO_MEANING = {"NoClusteringWarning", "NoRepulsionWarning"}


def spread_of(results: list[psa.ProcessAverage]) -> float:
    spread = np.std([result.estimate for result in results], axis=0, ddof=1)
    return float((spread / np.mean([result.std_error for result in results], axis=0)).max())


def measure(seeds: int, item: tuple[str, psa.PointPattern]) -> dict[str, object]:
    warnings.simplefilter("ignore")
    name, pattern = item
    row: dict[str, object] = {"pattern": name, "points": len(pattern)}
    try:
        below, above = interaction_of(pattern)
        average = psa.average_dpp if below > above else psa.average_cluster
        results = [average(pattern, rng=seed, n_jobs=1, engine="native") for seed in range(seeds)]
        # So few seeds give the spread only to a third.
        if spread_of(results) > 0.25:
            results += [average(pattern, rng=seed, n_jobs=1, engine="native") for seed in range(seeds, 4 * seeds)]
    except psa.PyspatavgError as error:
        return row | {"cause": str(error)}
    first, names = results[0], [{found.name for found in result.diagnostics} for result in results]
    return row | {
        "model": first.model.family.name,
        "p_value": round(first.check.p_value, 3),
        "departures": "; ".join(first.check.departures),
        "widening": round(first.widening.max(), 1),
        "resolution": f"{(first.provenance['resolution'] or [np.nan])[0]:.4g}".replace("nan", ""),
        "identified": not names[0] & NO_MEANING,
        "spread": round(spread_of(results), 2),
        "seeds": len(results),
        "warned": round(np.mean(["MonteCarloWarning" in each for each in names]), 2),
    }


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--parts", type=int, help="at most so many patterns of a data set that holds several")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    parts = [
        (name, part) for name in call("dataset_names") for part in (call("dataset_parts", name) or [])[: given.parts]
    ]
    names = [f"{name}/{part}".rstrip("/") for name, part in parts]
    items = [(name, psa.datasets.load(name)) for name in names]
    rows = []
    for row in run_tasks(partial(measure, given.seeds), items, n_jobs=given.jobs):
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    table = pd.DataFrame(rows)
    table.to_csv(sys.stdout, index=False)
    return bool(((table["spread"] > 0.25) & (table["warned"] < 0.5)).any())


if __name__ == "__main__":
    sys.exit(main())
