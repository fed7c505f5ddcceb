"""The MSE of each mean-density estimator and of their average, on the three examples of Villa (2014)."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.region import ends_of, grid_points
from pyspatavg.diagnostics import collect
from pyspatavg.engines.choice import native_engine
from pyspatavg.errors import check_count
from pyspatavg.files import PathLike
from pyspatavg.parallel.draws import make_plan, progress_bar
from pyspatavg.parallel.seeds import Rng, child_rng
from pyspatavg.parallel.workers import as_finished
from pyspatavg.procedures.mean_density import average_mean_density
from pyspatavg.random_sets.mean_density.kernels import METHODS
from pyspatavg.random_sets.mean_density.poisson import EXAMPLES
from pyspatavg.studies.checkpoint import Checkpoint
from pyspatavg.version import __version__

Setting = tuple[str, int]
"""An example, and a number of replicates."""

# The examples' names: segments whose density rises with x, segments of constant density, and points with the
# intensity x² + y². POINTS holds the place at which the slides estimate each.
RISING: str
LEVEL: str
BOWL: str
RISING, LEVEL, BOWL = EXAMPLES
POINTS = {RISING: (0.5, 0.5), LEVEL: (0.5, 0.5), BOWL: (1.8, 1.8)}
SETTINGS = ((RISING, 10), (RISING, 100), (LEVEL, 10), (LEVEL, 100), (BOWL, 1000), (BOWL, 10_000))


def grid_of(example: str) -> FloatArray:
    """21 × 21 points from edge to edge of the example's window."""
    return grid_points([np.linspace(low, high, 21) for low, high in ends_of(EXAMPLES[example].window)])


def replicate(
    run: Callable[[Setting, np.random.Generator], Any],
    settings: Sequence[Setting],
    n_replications: int,
    rng: Rng,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None = None,
) -> dict[Setting, FloatArray]:
    """Call ``run`` repeatedly in each setting, with a new generator each time. The values have a row a replication."""
    # There is no bootstrap. The plan serves to check the arguments and to fix the seed.
    plan = make_plan(check_count("n_replications", n_replications, 2), rng, n_jobs, progress, minimum=2)
    # The name of `run` is part of the checkpoints' key.
    job = (__version__, native_engine().versions(), run.__name__, plan.seed)
    stores = {setting: Checkpoint(checkpoint, (*job, setting)) for setting in settings}
    numbers = range(n_replications)
    tasks = [(setting, number) for setting in settings for number in numbers if number not in stores[setting].records]
    work = as_finished(partial(_seeded, run, plan.seed), tasks, n_jobs=n_jobs)
    with closing(work), progress_bar(len(tasks), "study", "replication", progress) as bar:
        for task_index, value in work:
            setting, number = tasks[task_index]
            stores[setting].add(number, np.asarray(value).tolist())
            bar.update()
    return {setting: np.array([store.records[number] for number in numbers]) for setting, store in stores.items()}


def _seeded(run: Callable[[Setting, np.random.Generator], Any], seed: int, task: tuple[Setting, int]) -> Any:
    """Run one replication, with a generator that depends only on the seed, the setting and its number."""
    (example, n), number = task
    with collect(quiet=True):
        return run((example, n), child_rng(seed, list(EXAMPLES).index(example), n, number))


def _square_errors(setting: Setting, rng: np.random.Generator) -> list[list[float]]:
    """At the point and on the grid: each estimator's square error, the average's, and its coverage."""
    example, n = setting
    model = EXAMPLES[example]
    rows = []
    data = model.simulate(n, rng=rng)
    for at in (POINTS[example], grid_of(example)):
        table = average_mean_density(data, at, rng=rng).to_frame()
        truth = model.density(at)
        errors = table[[*METHODS, "estimate"]].to_numpy() - truth[:, None]
        coverage = np.mean((table["lower"] <= truth) & (truth <= table["upper"]))
        rows.append([*np.mean(errors**2, axis=0), coverage])
    return rows


def averaging_study(
    n_replications: int = 200,
    rng: Rng = None,
    n_jobs: int | None = None,
    *,
    settings: Sequence[Setting] = SETTINGS,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The MSE of each estimator and of the average, with all bandwidths from the data.

    There is a row for the slides' point and one for a 21 × 21 grid. ``ratio`` is the average's MSE over the best
    single estimator's, ``ratio_se`` its paired standard error, and ``coverage`` that of the 95% intervals.
    """
    rows = []
    for (example, n), values in replicate(_square_errors, settings, n_replications, rng, n_jobs, progress).items():
        for target, scores in zip(("point", "grid"), values.swapaxes(0, 1), strict=True):
            *single_mses, average_mse, coverage = scores.mean(axis=0)
            ratio = average_mse / min(single_mses)
            # The standard error of a ratio of means, by the delta method.
            linearised = scores[:, len(METHODS)] - ratio * scores[:, np.argmin(single_mses)]
            ratio_se = linearised.std(ddof=1) / np.sqrt(n_replications) / min(single_mses)
            rows.append((example, n, target, *single_mses, average_mse, ratio, ratio_se, coverage))
    return pd.DataFrame(rows, columns=["example", "n", "at", *METHODS, "average", "ratio", "ratio_se", "coverage"])
