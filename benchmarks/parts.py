"""Models with parts on simulated patterns: intervals, the check, the comparison and the time.

    python benchmarks/parts.py coverage [--patterns 200] [--seed N] [--only MODEL ...]
    python benchmarks/parts.py power | choice | time
    python benchmarks/parts.py labelled --file scenario2.csv.gz

"coverage" averages each true model, and "power" a model that lacks the data's part. "choice" runs ``compare_models``.
"labelled" takes a table of field, x and y in squares of side 2,000, as MIRO has. Points outside are left out.
Each pattern's row goes to standard output as JSON, and the table to standard error. "--read FILE" tabulates such rows.
"""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import pyspatavg as psa

CLUSTERS = {"kappa": 50, "sigma2": 0.02**2, "mu": 10}
PATCHY = {"kappa": 100, "sigma2": 0.01**2, "mu": 5, "patch_var": 1.0, "patch_scale": 0.1}
# Each has 500 points in the unit square, on average.
TRUTHS = {
    "thomas": CLUSTERS,
    "thomas+background": CLUSTERS | {"kappa": 30, "background": 0.4},
    "thomas+sizes": CLUSTERS | {"dispersion": 1.0},
    "thomas+patches": PATCHY,
    "thomas+core": CLUSTERS | {"core": 0.008},
    "thomas+patches+core": PATCHY | {"core": 0.004},
    "lgcp+core": {"var": 1.0, "scale": 0.06, "mu": np.log(500) - 0.5, "core": 0.008},
    "poisson+core": {"intensity": 500, "core": 0.02},
    "cauchy": {"kappa": 50, "scale": 0.012, "mu": 10},
}
MODELS = {
    "coverage": [name for name in TRUTHS if "+" in name],
    "choice": ["thomas", "thomas+background", "thomas+sizes", "thomas+patches", "thomas+core"],
    "power": ["thomas+background", "thomas+sizes", "thomas+core", "cauchy"],
}
WRONG = {"thomas+background": "thomas+core", "thomas+sizes": "thomas+core", "thomas+core": "thomas+background"}
WRONG["cauchy"] = "thomas+sizes"
OPTIONS: dict[str, Any] = {"n_boot": 100, "n_jobs": 1, "engine": "native", "progress": False}
Row = dict[str, Any]


def coverage(truth: psa.Model, pattern: psa.PointPattern, seed: int) -> Row:
    result = psa.average_cluster(pattern, truth.family.name, rng=seed, **OPTIONS)
    ends, true = result.conf_int(), truth.params
    covered = {f"covers {name}": float(ends.lower[name] <= true[name] <= ends.upper[name]) for name in true.index}
    ratios = {f"ratio {name}": result.estimate[name] / true[name] for name in true.index}
    return {"rejected": float(result.check.rejected), **covered, **ratios}


def power(truth: psa.Model, pattern: psa.PointPattern, seed: int) -> Row:
    fitted = WRONG[truth.family.name]
    return {f"{fitted} rejected": float(psa.average_cluster(pattern, fitted, rng=seed, **OPTIONS).check.rejected)}


def choice(truth: psa.Model, pattern: psa.PointPattern, seed: int) -> Row:
    best = psa.compare_models(pattern, rng=seed, **OPTIONS).best
    found, true = {*best.split("+")[1:]}, {*truth.family.parts}
    right = float(best == truth.family.name)
    return {"best": best, "right": right, "found": float(true <= found), "needless": float(bool(found - true))}


def seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def simulated(given: argparse.Namespace) -> Iterator[Row]:
    measure = {"coverage": coverage, "power": power, "choice": choice}[given.study]
    for number in range(given.first, given.first + given.patterns):
        for name in given.only or MODELS[given.study]:
            truth, seed = psa.cluster_model(name, **TRUTHS[name]), 10_000 * given.seed + number
            (pattern,) = truth.simulate(rng=10**9 + seed, engine="native")
            row, taken = seconds(lambda: measure(truth, pattern, seed))  # noqa: B023
            yield {"model": name, **row, "seconds": taken}


def labelled(given: argparse.Namespace) -> Iterator[Row]:
    for number, rows in pd.read_csv(given.file).groupby("field"):
        xy = rows[["x", "y"]].to_numpy()
        window = psa.Window((0, 2000, 0, 2000))
        result = psa.average_cluster(
            psa.PointPattern(xy[window.contains(xy)], window), "thomas+background", rng=number, **OPTIONS
        )
        values = {"clusters": result.estimate["kappa"] * window.area, **result.estimate[["mu", "background"]]}
        yield {"model": "thomas+background", **values, "rejected": float(result.check.rejected)}


def timings(given: argparse.Namespace) -> Iterator[Row]:
    """Each average beside the default Thomas average of the same pattern, and in ten times the area."""
    for name in given.only or MODELS["coverage"][:5]:
        small, large = (psa.cluster_model(name, (0, side, 0, side), **TRUTHS[name]) for side in (1, 10**0.5))
        (few,), (many,) = small.simulate(rng=given.seed), large.simulate(rng=given.seed)
        for model in (name, "thomas"):
            psa.average_cluster(few, model, rng=0, **OPTIONS | {"n_boot": 10})
        plain, own, tenfold = (
            seconds(lambda: psa.average_cluster(pattern, model, rng=1, **OPTIONS))[1]  # noqa: B023
            for pattern, model in ((few, "thomas"), (few, name), (many, name))
        )
        sizes = {"points": len(few), "more points": len(many)}
        yield {
            "model": name,
            **sizes,
            "thomas": plain,
            "seconds": own,
            "over thomas": own / plain,
            "tenfold": tenfold / own,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=[*MODELS, "labelled", "time"])
    parser.add_argument("--patterns", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first pattern, to continue a run")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=list(TRUTHS))
    parser.add_argument("--file")
    parser.add_argument("--read")
    given, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    if given.read:
        table = pd.read_json(given.read, lines=True)
    else:
        for row in {"labelled": labelled, "time": timings}.get(given.study, simulated)(given):
            print(json.dumps(row), flush=True)
            rows.append(row)
        table = pd.DataFrame(rows)
    groups = table.groupby("model", sort=False)
    print(
        groups.mean(numeric_only=True).assign(patterns=groups.size()).T.round(3).to_string(na_rep=""), file=sys.stderr
    )


if __name__ == "__main__":
    main()
