"""Whether real clustered patterns get the same story on every seed, and simulated ones the right one.

    python benchmarks/seeds.py averages    --forest FOLDER --seeds 4
    python benchmarks/seeds.py comparisons --forest FOLDER --seeds 2
    python benchmarks/seeds.py commands    --forest FOLDER --other RELEASE
    python benchmarks/seeds.py thomas      --patterns 200
    python benchmarks/seeds.py choice      --patterns 10

The real patterns are the 15 species with 50 to 700 trees of the Michigan Big Woods plot, whose ``trees.csv.gz`` and
``plot.wkt`` are in FOLDER, and the clustered patterns of ``real_patterns.py --parts 2`` with up to 1,000 points. They
alternate between the half on which the method was designed and the half that was held out.

``commands`` times the whole command beside that of the source tree RELEASE. The last two studies also run on an earlier
release, if that is first on PYTHONPATH. ``--records FILE`` keeps each row as it ends, and resumes from them.
"""

import argparse
import json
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

import numpy as np
import pandas as pd

import pyspatavg as psa

Row = dict[str, Any]
Task = tuple[str, Callable[[], Row]]
NATIVE = {"engine": "native", "n_jobs": 1}
THOMAS = {"kappa": 10.0, "sigma2": 0.05**2, "mu": 10.0}
CLUSTERS = {"kappa": 50, "sigma2": 0.02**2, "mu": 10}
# Each has 500 points in the unit square, on average. Beside it are the models that are clearly wrong for it.
CHOICES = {
    "thomas": (CLUSTERS, ["poisson", "lgcp"]),
    "cauchy": ({"kappa": 50, "scale": 0.012, "mu": 10}, ["poisson", "matern"]),
    "lgcp": ({"var": 1.5, "scale": 0.05, "mu": np.log(500) - 0.75}, ["poisson", "matern"]),
    "thomas+background": (CLUSTERS | {"kappa": 30, "background": 0.4}, ["poisson", "thomas"]),
    "thomas+patches": (
        {"kappa": 100, "sigma2": 0.01**2, "mu": 5, "patch_var": 1.0, "patch_scale": 0.1},
        ["poisson", "lgcp"],
    ),
}


def real_patterns(forest: Path) -> dict[str, psa.PointPattern]:
    from pyspatavg.engines.spatstat.session import call
    from pyspatavg.procedures.process.interaction import interaction_of

    trees = forest / "trees.csv.gz"
    counts = pd.read_csv(trees)["sp"].value_counts()
    patterns = {
        species: psa.read_points(trees, x="gx", y="gy", select={"sp": species}, window=forest / "plot.wkt").merged()
        for species in counts.index[counts.between(50, 700)]
    }
    for data_set in call("dataset_names"):
        for part in (call("dataset_parts", data_set) or [])[:2]:
            name = f"{data_set}/{part}".rstrip("/")
            pattern = psa.datasets.load(name)
            if 10 <= len(pattern) <= 1000:
                below, above = interaction_of(pattern)
                if above >= below:
                    patterns[name] = pattern
    return patterns


def average(pattern: psa.PointPattern, seed: int) -> Row:
    result = psa.average_cluster(pattern, rng=seed, **NATIVE)
    # The envelope can contradict only a check that passes. It gets a seed that the check has not used.
    envelope = None if result.check.rejected else result.envelope_test(rng=1000 + seed, n_jobs=1).p_value
    return {
        "estimate": result.estimate.tolist(),
        "std_error": result.std_error.tolist(),
        "identified": result.identified.tolist(),
        "draws": result.provenance["n_boot"],
        "p_value": result.check.p_value,
        "envelope": envelope,
        "warned": any(each.name == "MonteCarloWarning" for each in result.diagnostics),
    }


def comparison(pattern: psa.PointPattern, seed: int, models: list[str] | None = None) -> Row:
    result = psa.compare_models(pattern, models, rng=seed, **NATIVE)
    table = result.table.loc[list(result.averages)]
    return {
        "best": result.best,
        "worse": [*table.index[table["verdict"].str.startswith("worse")], *result.unpaid],
        "table": table.drop(columns="verdict").round(3).to_dict("index"),
    }


def command(pattern: psa.PointPattern, other: Path) -> Row:
    """The seconds of ``pyspatavg cluster`` in this tree and in the other, with the default engine and workers."""
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "points.csv"), pattern.xy, delimiter=",", header="x,y", comments="")
        Path(folder, "window.wkt").write_text(pattern.window.geometry.wkt)
        is_rectangle = pattern.window.kind == "rectangle"
        window = ",".join(map(str, pattern.window.bounds)) if is_rectangle else "window.wkt"
        arguments = [sys.executable, "-m", "pyspatavg", "cluster", "points.csv", f"--window={window}", "--seed", "1"]
        for name, tree in {"this": Path(psa.__file__).parents[1], "other": other.resolve()}.items():
            start = time.perf_counter()
            environment = os.environ | {"PYTHONPATH": str(tree)}
            subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, check=True)
            seconds[name] = time.perf_counter() - start
    return seconds


def true_thomas(number: int) -> Row:
    (pattern,) = psa.cluster_model("thomas", **THOMAS).simulate(rng=33_000 + number, engine="native")
    result = psa.average_cluster(pattern, rng=number, **NATIVE)
    truth = pd.Series(THOMAS)
    interval = result.conf_int()
    return {
        "relative_error": (result.estimate / truth - 1).tolist(),
        "covered": ((interval["lower"] <= truth) & (truth <= interval["upper"])).tolist(),
        "rejected": result.check.rejected,
        "draws": result.provenance["n_boot"],
    }


def choice(name: str, number: int, only_wrong: bool) -> Row:
    values, wrong = CHOICES[name]
    (pattern,) = psa.cluster_model(name, **values).simulate(rng=34_000 + number, engine="native")
    row = comparison(pattern, number, [name, *wrong] if only_wrong else None)
    is_named = name in row["table"] and name not in row["worse"]
    return row | {"truth": name, "named": is_named, "ruled_out": [model in row["worse"] for model in wrong]}


def tasks_of(given: argparse.Namespace) -> Iterator[Task]:
    if given.study == "thomas":
        for number in range(given.patterns):
            yield str(number), partial(true_thomas, number)
    elif given.study == "choice":
        for number in range(given.patterns):
            for name in CHOICES:
                yield f"{name} {number}", partial(choice, name, number, given.only_wrong)
    else:
        for place, (name, pattern) in enumerate(real_patterns(given.forest).items()):
            half = "held out" if place % 2 else "design"
            if given.half in (None, half):
                yield from tasks_of_real_pattern(given, pattern, {"pattern": name, "half": half})


def tasks_of_real_pattern(given: argparse.Namespace, pattern: psa.PointPattern, labels: Row) -> Iterator[Task]:
    def labelled(measure: Callable[..., Row], argument: Any) -> Row:
        return labels | measure(pattern, argument)

    if given.study == "commands":
        yield labels["pattern"], partial(labelled, command, given.other)
        return
    for seed in range(1, given.seeds + 1):
        measure = average if given.study == "averages" else comparison
        yield f"{labels['pattern']} {seed}", partial(labelled, measure, seed)


def summary_of_averages(rows: pd.DataFrame) -> Row:
    shares = []
    verdict_varies = 0
    for _, own in rows.groupby("pattern"):
        spread = np.std(own["estimate"].tolist(), axis=0, ddof=1) / np.mean(own["std_error"].tolist(), axis=0)
        # A parameter counts if any seed prints an estimate of it.
        shares += spread[np.any(own["identified"].tolist(), axis=0)].tolist()
        verdict_varies += (own["p_value"] < 0.05).nunique() > 1
    return {
        "patterns": rows["pattern"].nunique(),
        "runs that pass beside an envelope's p of 0.01 or less": int((rows["envelope"] <= 0.01).sum()),
        "patterns whose verdict varies": verdict_varies,
        "identified parameters": len(shares),
        "with a spread under a quarter": int(np.sum(np.array(shares) < 0.25)),
        "largest spread": round(max(shares), 2),
        "patterns warned on some seed": int(rows.groupby("pattern")["warned"].any().sum()),
        "median draws": rows["draws"].median(),
    }


def summary_of_comparisons(rows: pd.DataFrame) -> Row:
    patterns = dict(list(rows.groupby("pattern")))
    return {
        "patterns": len(patterns),
        "same leader": sum(own["best"].nunique() == 1 for own in patterns.values()),
        "a leader called worse": [name for name, own in patterns.items() if {*own["best"]} & {*own["worse"].sum()}],
    }


def summary_of_commands(rows: pd.DataFrame) -> Row:
    ratios = (rows["this"] / rows["other"]).set_axis(rows["pattern"])
    return {"median ratio": ratios.median(), "largest": ratios.max(), "redwood": ratios.get("redwood")}


def summary_of_thomas(rows: pd.DataFrame) -> Row:
    return {
        "patterns": len(rows),
        "relative MSE": np.mean(np.square(rows["relative_error"].tolist()), axis=0).round(5).tolist(),
        "covered": np.mean(rows["covered"].tolist(), axis=0).tolist(),
        "rejected": rows["rejected"].mean(),
        "median draws": rows["draws"].median(),
    }


def summary_of_choice(rows: pd.DataFrame) -> Row:
    return {
        "patterns": len(rows),
        "named": int(rows["named"].sum()),
        "leads": int((rows["best"] == rows["truth"]).sum()),
        "wrong models ruled out": np.sum(rows["ruled_out"].tolist(), axis=0).tolist(),
    }


SUMMARIES = {
    "averages": summary_of_averages,
    "comparisons": summary_of_comparisons,
    "commands": summary_of_commands,
    "thomas": summary_of_thomas,
    "choice": summary_of_choice,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=SUMMARIES)
    parser.add_argument("--forest", type=Path)
    parser.add_argument("--half", choices=["design", "held out"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--patterns", type=int, default=200)
    parser.add_argument("--only-wrong", action="store_true", help="compare the truth with the wrong models alone")
    parser.add_argument("--other", type=Path)
    parser.add_argument("--records", type=Path, default=Path(os.devnull))
    given = parser.parse_args()
    warnings.simplefilter("ignore")

    rows = [json.loads(line) for line in given.records.read_text().splitlines()] if given.records.exists() else []
    done = {row["task"] for row in rows}
    for name, measure in tasks_of(given):
        if name not in done:
            start = time.process_time()
            rows.append({"task": name, **measure(), "cpu_seconds": round(time.process_time() - start, 2)})
            with given.records.open("a") as file:
                print(json.dumps(rows[-1]), file=file)

    table = pd.DataFrame(rows)
    for column in {"half", "truth"} & {*table}:
        for name, own in table.groupby(column):
            print(name, SUMMARIES[given.study](own))
    print("all", SUMMARIES[given.study](table), f"median CPU seconds {table['cpu_seconds'].median():.1f}")


if __name__ == "__main__":
    main()
