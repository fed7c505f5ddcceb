"""The default on large patterns: time, memory, coverage, and the errors from a miniature beside those from the whole.

    python benchmarks/large_patterns.py times --other RELEASE [--points 20000 100000] [--runs native other auto]
    python benchmarks/large_patterns.py thomas      [--patterns 100]
    python benchmarks/large_patterns.py covariate   [--patterns 50]
    python benchmarks/large_patterns.py background  [--patterns 10]
    python benchmarks/large_patterns.py forest --forest FOLDER [--species black_cherry ...]

The process is the tutorial's, in a window that holds so many points, and every average has 100 draws. ``times`` runs
whole commands on all cores, and needs an idle machine. Its runs are this tree natively, the source tree RELEASE
natively, and this tree with the default engine. ``--records FILE`` keeps each row as it ends, and resumes from them.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import shapely

import pyspatavg as psa
from pyspatavg.parallel.seeds import child_rng

Row = dict[str, Any]
TRUTH = {"kappa": 10, "sigma2": 0.05**2, "mu": 10}
EFFECT = 0.5
OPTIONS = {"n_boot": 100, "engine": "native", "n_jobs": 1}
SEED = 20261225


def thomas_pattern(points: int, rng: np.random.Generator) -> psa.PointPattern:
    side = math.sqrt(points / (TRUTH["kappa"] * TRUTH["mu"]))
    return psa.cluster_model(window=(0, side, 0, side), **TRUTH).simulate(rng=rng, engine="native")[0]


def command(points: int, run: str, other: Path | None) -> Row:
    """The seconds and the peak memory of ``pyspatavg cluster``."""
    pattern = thomas_pattern(points, child_rng(SEED, points))
    tree = other.resolve() if run == "other" else Path(psa.__file__).parents[1]
    window = ",".join(map(str, pattern.window.bounds))
    options = f"--window={window} --seed 1 --n-boot 100 --engine {'auto' if run == 'auto' else 'native'}".split()
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "points.csv"), pattern.xy, delimiter=",", header="x,y", comments="")
        arguments = [sys.executable, "-m", "pyspatavg", "cluster", "points.csv", *options]
        start = time.perf_counter()
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)})
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"The run {run!r} failed on {points} points.")
    return {"points": points, "run": run, "seconds": round(seconds, 1), "gigabytes": round(usage.ru_maxrss / 2**20, 2)}


def outcome(result: psa.ProcessAverage, truth: dict[str, float]) -> Row:
    true_values = pd.Series(truth)
    interval = result.conf_int()
    return {
        "relative error": (result.estimate / true_values - 1).tolist(),
        "relative error of the fit to K": (result.initial["K"] / true_values - 1).tolist(),
        "relative standard error": (result.std_error / result.estimate).tolist(),
        "covered": true_values.between(interval["lower"], interval["upper"]).tolist(),
        "rejected": result.check.rejected,
    }


def thomas(points: int, rng: np.random.Generator) -> Row:
    return outcome(psa.average_cluster(thomas_pattern(points, rng), rng=rng, **OPTIONS), TRUTH)


def background(points: int, rng: np.random.Generator) -> Row:
    """A tenth of the points are single. The truth is that of the clusters."""
    clustered = thomas_pattern(round(0.9 * points), rng)
    single = rng.uniform(0, clustered.window.size, (points // 10, 2))
    pattern = psa.PointPattern(np.vstack([clustered.xy, single]), clustered.window)
    return outcome(psa.average_cluster(pattern, rng=rng, **OPTIONS), TRUTH)


def covariate(points: int, rng: np.random.Generator) -> Row:
    """An L-shaped window, and a covariate with waves of 20 and of 100 times the clusters' sigma."""
    side = math.sqrt(points / (TRUTH["kappa"] * TRUTH["mu"]) / 0.75)
    window = psa.Window(shapely.box(0, 0, side, side) - shapely.box(side / 2, side / 2, side, side))
    x, y = np.meshgrid(*2 * [(np.arange(256) + 0.5) * side / 256])
    waves = np.sin(2 * np.pi * x / 5) * np.cos(2 * np.pi * y / 5) + 0.5 * np.sin(2 * np.pi * (x + y) / math.sqrt(2))
    trend = {"trend": "~ z", "covariates": {"z": psa.Image(waves, window.bounds)}}
    model = psa.cluster_model(window=window, slopes=[EFFECT], **trend, **TRUTH)
    result = psa.average_cluster(model.simulate(rng=rng, engine="native")[0], rng=rng, **trend, **OPTIONS)
    effect = result.effects().loc["z"]
    return outcome(result, TRUTH) | {"effect covered": bool(effect["lower"] <= EFFECT <= effect["upper"])}


def forest(folder: Path, species: str) -> Row:
    """The standard errors as they are, and from draws on the whole plot."""
    trees = psa.read_points(folder / "trees.csv.gz", x="gx", y="gy", select={"sp": species}, window=folder / "plot.wkt")
    trees = trees.merged()
    default = psa.average_cluster(trees, rng=1, **OPTIONS)
    with mock.patch("pyspatavg.procedures.process.miniature.FEWEST_POINTS", math.inf):
        whole = psa.average_cluster(trees, rng=1, **OPTIONS)
    return {
        "points": len(trees),
        "share in draws": round(default.provenance.get("share_in_draws", 1.0), 2),
        "errors over the whole's": (default.std_error / whole.std_error).round(2).tolist(),
        "gap in errors": ((default.estimate - whole.estimate) / whole.std_error).round(2).tolist(),
        "p-values": [round(each.check.p_value, 2) for each in (default, whole)],
    }


SIMULATED = {"thomas": thomas, "covariate": covariate, "background": background}


def tasks_of(given: argparse.Namespace) -> Iterator[tuple[str, Callable[[], Row]]]:
    if given.study == "times":
        for points in given.points:
            for run in given.runs:
                yield f"{points} {run}", partial(command, points, run, given.other)
    elif given.study == "forest":
        for species in given.species:
            yield species, partial(forest, given.forest, species)
    else:
        for number in range(given.patterns):
            rng = child_rng(SEED, *given.study.encode(), number)
            yield str(number), partial(SIMULATED[given.study], given.points[0], rng)


def report(rows: pd.DataFrame) -> None:
    """Print the means, and for errors the root mean squares."""
    print(f"{len(rows)} patterns")
    for name, column in rows.drop(columns="task").items():
        values = np.array(column.tolist(), dtype=np.float64)
        figures = np.sqrt(np.mean(values**2, axis=0)) if "error" in name else values.mean(axis=0)
        print(f"{name:32}", np.round(figures, 4))
    print(f"{'median standard error':32}", np.median(rows["relative standard error"].tolist(), axis=0).round(4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["times", "forest", *SIMULATED])
    parser.add_argument("--points", type=int, nargs="+", default=[20_000])
    parser.add_argument("--patterns", type=int, default=100)
    parser.add_argument("--runs", nargs="+", choices=["native", "other", "auto"], default=["native", "other", "auto"])
    parser.add_argument("--other", type=Path)
    parser.add_argument("--forest", type=Path)
    parser.add_argument("--species", nargs="+", default=["black_cherry"])
    parser.add_argument("--records", type=Path, default=Path(os.devnull))
    given = parser.parse_args()
    warnings.simplefilter("ignore")

    rows = [json.loads(line) for line in given.records.read_text().splitlines()] if given.records.exists() else []
    done = {row["task"] for row in rows}
    for name, measure in tasks_of(given):
        if name not in done:
            rows.append({"task": name, **measure()})
            with given.records.open("a") as file:
                print(json.dumps(rows[-1]), file=file)
    if given.study in SIMULATED:
        report(pd.DataFrame(rows))
    else:
        print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
