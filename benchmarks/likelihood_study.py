"""The default recipe, with the full likelihood, against "quick" on the same patterns: MSE and coverage.

    python benchmarks/likelihood_study.py [SETTING ...] [--share 1] [--seed N] [--jobs N] [--checkpoint FOLDER]

The chain and the rule were chosen with other seeds, on the tutorial's Thomas settings, on the three that break the
model, on "dpp-400" and "dpp-cut", and on real patterns. Where the model is broken, the truth is that of ``THOMAS``.
"""

import argparse
import math
import warnings
from functools import partial

import numpy as np
from model_check import L_SHAPE, NEIGHBOURS, TRUE, neighbour

import pyspatavg as psa
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.studies.checkpoint import Checkpoint
from pyspatavg.studies.tutorial.rows import rows_of

RECIPES = ("default", "quick")
NEAR_BOUND = {"intensity": 100, "alpha": 0.9 / math.sqrt(100 * math.pi)}
# name: (model, patterns)
SETTINGS = {
    "tutorial-1": (TRUE["tutorial"], 200),
    "tutorial-2": (psa.cluster_model(window=(0, 2, 0, 2), kappa=10, sigma2=0.05**2, mu=10), 200),
    "matern": (psa.cluster_model("matern", kappa=14, scale=0.08, mu=8), 300),
    "polygon": (psa.cluster_model(window=L_SHAPE, kappa=12, sigma2=0.04**2, mu=7), 300),
    "trend": (psa.cluster_model(kappa=16, sigma2=0.035**2, mu=7, trend="~x", slopes=[1.5]), 300),
    "overlapping": (psa.cluster_model(kappa=14, sigma2=0.068**2, mu=8), 300),
    "cauchy": (psa.cluster_model("cauchy", kappa=14, scale=0.012, mu=8), 100),
    **{name: (TRUE["thomas"], 200) for name in NEIGHBOURS if name != "rounded"},
    "dpp-400": (psa.dpp_model(window=(0, 2, 0, 2), **NEAR_BOUND), 200),
    # The simulator is periodic, as the likelihood's edge correction is. Data are not, nor are patterns cut from it.
    "dpp-cut": (psa.dpp_model(window=(0, 2.3, 0, 2.3), **NEAR_BOUND), 100),
    **{f"dpp-{k}": (row.setting.model, 300) for k, row in enumerate(rows_of("table2"), 1)},
}


def outcome(result: psa.Average, truth: np.ndarray) -> dict[str, object]:
    """An average's errors, and whether its intervals cover and its model was rejected."""
    lower, upper = result.interval().T
    flagged = result.check is not None and result.check.rejected
    covered = ((lower <= truth) & (truth <= upper)).tolist()
    return {"error": (result.estimate.to_numpy() - truth).tolist(), "covered": covered, "flagged": flagged}


def replicate(setting: str, seed: int, index: int) -> dict[str, object] | None:
    """Both recipes on one pattern."""
    warnings.simplefilter("ignore")
    rng, model = child_rng(seed, *setting.encode(), index), SETTINGS[setting][0]
    family, truth = model.family, model.params.to_numpy()
    pattern = neighbour(setting, rng) if setting in NEIGHBOURS else model.simulate(rng=rng, engine="native")[0]
    if setting == "dpp-cut":
        pattern = psa.PointPattern(pattern.xy[(pattern.xy < 2).all(axis=1)], (0, 2, 0, 2))
    procedure = psa.average_dpp if family.kind == "dpp" else psa.average_cluster
    options = {"trend": family.trend, "n_boot": 100, "rng": int(rng.integers(2**53)), "n_jobs": 1, "engine": "native"}
    try:
        full, quick = (procedure(pattern, family.name, recipe=recipe, **options) for recipe in RECIPES)
    except psa.PyspatavgError:
        return None
    record = {"default": outcome(full, truth), "quick": outcome(quick, truth)}
    record["weight"] = full.weights.filter(["likelihood", "posterior"]).sum(axis=1).mean()
    record["seed"] = any(found.name == "MonteCarloWarning" for found in full.diagnostics)
    return record


def report(setting: str, records: list[dict]) -> None:
    """Print a setting's figures, each by parameter."""

    def both(key: str) -> list[np.ndarray]:
        return [np.array([record[recipe][key] for record in records]) for recipe in RECIPES]

    def line(label: str, values: object, form: str) -> None:
        print(f"  {label:48}" + ", ".join(format(value, form) for value in np.atleast_1d(values)), flush=True)

    weight, unsteady = (np.mean([record[key] for record in records]) for key in ("weight", "seed"))
    print(f"{setting}: {len(records)} patterns; the likelihood's mean weight {weight:.0%}; seed warning {unsteady:.0%}")
    ours, theirs = (errors**2 for errors in both("error"))
    line("MSE", ours.mean(axis=0), ".3g")
    line("over quick's", ours.mean(axis=0) / theirs.mean(axis=0), ".2f")
    line("paired z", (ours - theirs).mean(axis=0) / (ours - theirs).std(axis=0, ddof=1) * len(ours) ** 0.5, "+.1f")
    for recipe, covered in zip(RECIPES, both("covered"), strict=True):
        line(f"{recipe}: coverage", covered.mean(axis=0), ".1%")
    line("rejected", both("flagged")[0].mean(), ".1%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("settings", nargs="*", default=[*SETTINGS])
    parser.add_argument("--share", type=float, default=1.0, help="of each setting's number of patterns")
    parser.add_argument("--seed", type=int, default=20261223)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    for setting in given.settings:
        store = Checkpoint(given.checkpoint, (psa.__version__, "likelihood", setting, given.seed))
        numbers = range(round(given.share * SETTINGS[setting][1]))
        wanted = [index for index in numbers if index not in store.records]
        work = run_tasks(partial(replicate, setting, given.seed), wanted, n_jobs=given.jobs)
        for index, record in zip(wanted, work, strict=True):
            store.add(index, record)
        report(setting, [store.records[index] for index in numbers if store.records[index]])


if __name__ == "__main__":
    main()
