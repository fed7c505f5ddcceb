"""The model check: how often it warns under the true model and under its neighbours, and how the intervals cover.

    python benchmarks/model_check.py [SETTING ...] [--patterns N] [--seed N] [--jobs N] [--checkpoint FOLDER]

The check's summaries and their weights were chosen with other seeds, on "thomas", "tutorial" and the three neighbours.
Under a neighbour, "quick" runs on the same patterns. A silent run misses the truth and is not rejected.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import shapely

import pyspatavg as psa
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.studies.checkpoint import Checkpoint

SQUARE = psa.Window((0, 1, 0, 1))
L_SHAPE = psa.Window(shapely.box(0, 0, 1.3, 1.3) - shapely.box(0.6, 0.6, 2, 2) - shapely.box(0.2, 0.2, 0.35, 0.35))
THOMAS = {"kappa": 25, "sigma2": 0.03**2, "mu": 8}
TRUE = {
    "thomas": psa.cluster_model(**THOMAS),
    "tutorial": psa.cluster_model(kappa=10, sigma2=0.05**2, mu=10),
    "matern-polygon": psa.cluster_model("matern", L_SHAPE, kappa=30, scale=0.06, mu=6),
    "thomas-trend": psa.cluster_model(kappa=40, sigma2=0.025**2, mu=5, trend="~x", slopes=[1.5]),
    "dpp": psa.dpp_model(intensity=100, alpha=0.045),
    "boolean": psa.boolean_model(80, 1.5),
}
NEIGHBOURS = ("geometric-sizes", "background", "cauchy-tails", "rounded")


def neighbour(setting: str, rng: np.random.Generator) -> psa.PointPattern:
    """A pattern that is nearly, but not quite, from ``THOMAS``."""
    if setting == "cauchy-tails":
        return psa.get_engine("native").simulate(psa.cluster_model("cauchy", kappa=25, scale=0.015, mu=8), rng)
    parents = rng.uniform(-0.2, 1.2, (rng.poisson(25 * 1.4**2), 2))
    sizes = rng.geometric(1 / 8, len(parents)) if setting == "geometric-sizes" else rng.poisson(8, len(parents))
    xy = parents.repeat(sizes, axis=0) + rng.normal(0, 0.03, (sizes.sum(), 2))
    xy = xy[SQUARE.contains(xy)]
    if setting == "background":
        xy = np.vstack([xy, rng.random((rng.poisson(200 * 3 / 7), 2))])
    return psa.PointPattern(np.rint(xy / 0.04) * 0.04 if setting == "rounded" else xy, SQUARE)


def replicate(setting: str, seed: int, recipe: str, index: int) -> list[float] | None:
    """Whether the model was rejected and the seed warned of, and then whether each interval covers."""
    warnings.simplefilter("ignore")
    rng, model = child_rng(seed, *setting.encode(), index), TRUE.get(setting)
    try:
        if isinstance(model, psa.BooleanModel):
            discs, truth = psa.simulate_boolean(model.rho, model.alpha, rng=rng), [model.rho, model.alpha]
            result = psa.average_boolean(discs, max_radius=model.max_radius, rng=rng, n_jobs=1)
        else:
            pattern = model.simulate(rng=rng, engine="native")[0] if model else neighbour(setting, rng)
            family, truth = (model or TRUE["thomas"]).family, (model or TRUE["thomas"]).params.to_numpy()
            average = psa.average_dpp if family.kind == "dpp" else psa.average_cluster
            result = average(
                pattern, family.name, trend=family.trend, recipe=recipe, rng=rng, n_jobs=1, engine="native"
            )
    except psa.PyspatavgError:
        return None
    lower, upper = result.interval().T
    unsteady = any(found.name == "MonteCarloWarning" for found in result.diagnostics)
    return np.array([result.check.rejected, unsteady, *((lower <= truth) & (truth <= upper))], float).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("settings", nargs="*", default=[*TRUE, *NEIGHBOURS])
    parser.add_argument(
        "--patterns", type=int, default=300, help="under a true model; two thirds as many under a neighbour"
    )
    parser.add_argument("--seed", type=int, default=20261223)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    runs = [(each, recipe) for each in given.settings for recipe in ("default", "quick")[: 1 + (each in NEIGHBOURS)]]
    for setting, recipe in runs:
        store = Checkpoint(given.checkpoint, (psa.__version__, "model check", setting, given.seed, recipe))
        numbers = range(given.patterns if setting in TRUE else given.patterns * 2 // 3)
        wanted = [index for index in numbers if index not in store.records]
        work = run_tasks(partial(replicate, setting, given.seed, recipe), wanted, n_jobs=given.jobs)
        for index, row in zip(wanted, work, strict=True):
            store.add(index, row)
        rows = np.array([store.records[index] for index in numbers if store.records[index]])
        warned, unsteady, *covered = rows.mean(axis=0)
        silent = (rows[:, :1] == 0) & (rows[:, 2:] == 0)
        print(
            f"{setting:16}{recipe:8}{len(rows):4} of {len(numbers)}: misfit {warned:6.1%}, seed {unsteady:6.1%},",
            "coverage " + ", ".join(f"{share:.1%}" for share in covered) + ";",
            "silent " + ", ".join(f"{share:.1%}" for share in silent.mean(axis=0)),
            f"(any {silent.any(axis=1).mean():.1%})",
            flush=True,
        )


if __name__ == "__main__":
    main()
