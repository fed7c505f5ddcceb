"""Every planar point pattern of spatstat.data gets a model check or a named cause, and an answer that is steady.

    python benchmarks/real_patterns.py [--seeds N] [--parts N] [--most N] [--regular] [--checkpoint FOLDER] > real.csv

A pattern is averaged natively as a Gaussian DPP if it is regular and not clustered, and else as a Thomas process.
``spread`` is the standard deviation over the seeds as a share of the standard error, for the worst parameter, and
``mc_ratio`` is that parameter's ``mc_error`` over its standard deviation. A summary goes to standard error.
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
from pyspatavg.studies.checkpoint import Checkpoint

NO_MEANING = {"NoClusteringWarning", "NoRepulsionWarning"}


def steadiness(results: list[psa.ProcessAverage]) -> dict[str, float]:
    """How far the seed moves the estimate, and how well ``mc_error`` says so."""
    spread = np.std([result.estimate for result in results], axis=0, ddof=1)
    shares = spread / np.mean([result.std_error for result in results], axis=0)
    said = np.sqrt(np.mean([result.mc_error**2 for result in results], axis=0))
    worst = shares.argmax()
    # An estimate that is held to its bound does not move at all.
    ratio = said[worst] / spread[worst] if shares[worst] > 1e-9 else 1.0
    return {"spread": round(float(shares[worst]), 3), "mc_ratio": round(float(ratio), 2)}


def is_regular(pattern: psa.PointPattern) -> bool:
    below, above = interaction_of(pattern) if len(pattern) else (0, 0)
    return below > above


def measure(seeds: int, item: tuple[str, psa.PointPattern]) -> dict[str, object]:
    warnings.simplefilter("ignore")
    name, pattern = item
    row: dict[str, object] = {"pattern": name, "points": len(pattern)}
    try:
        average = psa.average_dpp if is_regular(pattern) else psa.average_cluster
        results = [average(pattern, rng=seed, n_jobs=1, engine="native") for seed in range(seeds)]
    except psa.PyspatavgError as error:
        return row | {"cause": str(error)}
    first = results[0]
    return row | {
        "model": first.model.family.name,
        "p_value": round(first.check.p_value, 3),
        "departures": "; ".join(first.check.departures),
        "widening": round(first.widening.max(), 1),
        "resolution": f"{(first.provenance['resolution'] or [np.nan])[0]:.4g}".replace("nan", ""),
        "identified": not {found.name for found in first.diagnostics} & NO_MEANING,
        **steadiness(results),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--parts", type=int, help="at most so many patterns of a data set that holds several")
    parser.add_argument("--most", type=float, default=np.inf, help="leave out patterns of more points")
    parser.add_argument("--regular", action="store_true", help="only the patterns that are averaged as DPPs")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    parts = [
        (name, part) for name in call("dataset_names") for part in (call("dataset_parts", name) or [])[: given.parts]
    ]
    names = [f"{name}/{part}".rstrip("/") for name, part in parts]
    store = Checkpoint(given.checkpoint, (psa.__version__, "real patterns", given.seeds, given.parts))
    waiting = {at: (name, psa.datasets.load(name)) for at, name in enumerate(names) if at not in store.records}
    wanted = [at for at, (_, pattern) in waiting.items() if len(pattern) <= given.most]
    if given.regular:
        wanted = [at for at in wanted if is_regular(waiting[at][1])]
    items = [waiting[at] for at in wanted]
    for number, row in zip(wanted, run_tasks(partial(measure, given.seeds), items, n_jobs=given.jobs), strict=True):
        print(row, file=sys.stderr, flush=True)
        store.add(number, row)
    table = pd.DataFrame([store.records[number] for number in sorted(store.records)])
    table.to_csv(sys.stdout, index=False)
    table = table.dropna(subset="spread")
    print(
        f"{len(table)} averaged, {(table['p_value'] < 0.05).sum()} rejected. Spread under 1/4: "
        f"{(table['spread'] < 0.25).sum()}; under 1/2: {(table['spread'] < 0.5).sum()}. mc_error within a factor of 2: "
        f"{table['mc_ratio'].between(0.5, 2).sum()}.",
        file=sys.stderr,
    )


if __name__ == "__main__":
    main()
