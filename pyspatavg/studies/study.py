"""Monte Carlo studies: the preliminary analysis that Lavancier and Rochet's conclusion recommends."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from pyspatavg.averaging.rule import Rule
from pyspatavg.diagnostics import FailedDrawsWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.registry import NATIVE
from pyspatavg.errors import BootstrapError, FitError, InputError, check_choice, check_count, check_fraction
from pyspatavg.files import PathLike
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import Plan, make_plan, progress_bar
from pyspatavg.parallel.seeds import Rng, child_rng
from pyspatavg.parallel.workers import as_finished
from pyspatavg.recipes import DEFAULT, RECIPES
from pyspatavg.results.base import make_provenance
from pyspatavg.results.study import Study, collate
from pyspatavg.studies.checkpoint import Checkpoint
from pyspatavg.studies.settings import BooleanSetting, Setting, as_setting
from pyspatavg.version import __version__

# Each replication has two streams of random numbers.
_DATA = 0
_BOOTSTRAP = 1
# The options that the study sets for all recipes, and that a recipe therefore may not.
_STUDY_OPTIONS = ("rng", "n_jobs", "progress", "engine")
# So many failures from the start mean a mistake in the recipe rather than bad luck.
_FAILURES_TO_GIVE_UP = 10


def _read_recipes(recipes: Any) -> dict[str, dict[str, Any]]:
    """The argument ``recipes``, checked, as the procedure's options under each recipe's name."""
    if isinstance(recipes, str):
        recipes = [recipes]
    if not isinstance(recipes, Mapping):
        recipes = {name: {"recipe": check_choice("each of recipes", name, RECIPES)} for name in recipes}
    if not recipes or not all(isinstance(options, Mapping) for options in recipes.values()):
        raise InputError('recipes must be names, or a dict of name to options, such as {"a": {"weights": "convex"}}.')
    chosen = {}
    for name, options in recipes.items():
        for option in _STUDY_OPTIONS:
            if option in options:
                raise InputError(f"Recipe {name!r} sets {option}, which belongs to the study. Pass it to study().")
        # The options identify a checkpoint, so their order must not matter.
        chosen[str(name)] = dict(sorted({"recipe": DEFAULT.name, **options}.items()))
    return chosen


def data_of(setting: Setting, seed: int, index: int) -> Any:
    """The data set of replication ``index``."""
    with single_threaded():
        return setting.simulate(child_rng(seed, index, _DATA))


@dataclass(frozen=True)
class _Replication:
    """Simulates one data set, and scores the named recipes on it. A recipe that fails gives its error's message."""

    setting: Setting
    recipes: dict[str, dict[str, Any]]
    engine: Any
    plan: Plan
    level: float

    def __call__(self, job: tuple[int, list[str]]) -> dict[str, Any]:
        index, names = job
        seed = int(child_rng(self.plan.seed, index, _BOOTSTRAP).integers(2**53))
        done: list[tuple[dict[str, Any], Any]] = []
        records: dict[str, Any] = {}
        with collect(quiet=True), single_threaded():
            data = data_of(self.setting, self.plan.seed, index)
            for name in names:
                try:
                    result = self._result(data, self.recipes[name], seed, done)
                    records[name] = self.setting.score(result, self.level)
                except (FitError, InputError, BootstrapError) as error:
                    records[name] = str(error)
        # Through JSON, so that a fresh record and one from a checkpoint are alike.
        return json.loads(json.dumps(records))

    def _result(self, data: Any, options: dict[str, Any], seed: int, done: list[tuple[dict[str, Any], Any]]) -> Any:
        """A recipe's result. Recipes that differ only in their weighting share one bootstrap, which ``done`` keeps."""
        weighting = {name: value for name, value in options.items() if name in Rule.__dataclass_fields__}
        fitting = {"n_boot": self.plan.n_boot}
        fitting |= {name: value for name, value in options.items() if name not in weighting}
        result = next((kept for earlier_fitting, kept in done if earlier_fitting == fitting), None)
        if result is None:
            result = self.setting.average(data, self.engine, rng=seed, n_jobs=1, progress=False, **fitting)
            done.append((fitting, result))
        return result.reweight(**weighting) if weighting else result


@documented
def study(
    model: Any,
    recipes: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    *,
    n_replications: int = 200,
    n_boot: int = 100,
    level: float = 0.95,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
    checkpoint: PathLike | None = None,
) -> Study:
    """Simulate from a known model, run each recipe on every data set, and measure the errors.

    Parameters
    ----------
    model
        From :func:`cluster_model`, :func:`dpp_model`, :func:`poisson_model` or :func:`boolean_model`; or a fit or
        an average, to study the setting of your own data. It includes the window. A joint fit is studied with all
        its patterns' windows, covariates and intensities.
    recipes : names, or dict of name to options, optional
        The options are those of the model's procedure, such as ``{"recipe": "paper", "foreign": True}``. By default
        "default" and "paper", or the first alone where the published procedure has no such model.
    n_replications : int
        The number of data sets.
    n_boot
    level : float
        The level of the intervals whose coverage is counted.
    rng, n_jobs, progress
    engine : "auto", "native", "spatstat" or "spatstat-plain"
        Who fits and bootstraps. The data sets are the same on either.
    checkpoint : folder, optional
        Each replication is kept there as it ends. The same call then resumes, with the same result. Give a seed.

    Returns
    -------
    Study
        Its ``table`` has each estimator's bias and MSE, and the coverage of each average's interval.

    Notes
    -----
    All recipes see the same data sets, so ``paired()`` tells small differences between them. The cost is that of
    ``n_replications`` averages for each recipe.

    References
    ----------
    Lavancier and Rochet (2017), section 4, which recommends such a study before a new use.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> outcome = psa.study(psa.boolean_model(100, 1), ["paper"], n_replications=5, n_boot=10, rng=1)
    >>> outcome.table.loc["rho", "paper"].index.tolist()
    ['perimeter', 'tangent', 'average', 'oracle']
    """
    setting = as_setting(model)
    chosen = _read_recipes(setting.usual_recipes() if recipes is None else recipes)
    plan = make_plan(n_boot, rng, n_jobs, progress)
    check_count("n_replications", n_replications, 2)
    check_limit("replications", n_replications, MAX_DRAWS, "Run fewer.")
    check_fraction("level", level)
    if checkpoint is not None and not isinstance(rng, int):
        raise InputError("A study can resume only from the same seed. With checkpoint, give rng a whole number.")
    chosen_engine = choose_engine(NATIVE if isinstance(setting, BooleanSetting) else engine)
    identity = (__version__, setting, chosen_engine.name, chosen_engine.versions(), plan.seed, plan.n_boot, level)
    stores = {name: Checkpoint(checkpoint, (*identity, options)) for name, options in chosen.items()}
    jobs = _missing_jobs(stores, n_replications)

    work = as_finished(_Replication(setting, chosen, chosen_engine, plan, level), jobs, n_jobs=n_jobs)
    with closing(work), progress_bar(len(jobs), setting.title[:40], "replication", progress) as bar:
        for job_number, records in work:
            index, _ = jobs[job_number]
            for name, record in records.items():
                stores[name].add(index, record)
                _check_recipe_works(name, stores[name].records, n_replications)
            bar.update()

    kept = {name: [store.records[index] for index in range(n_replications)] for name, store in stores.items()}
    # A recipe whose records all came from the checkpoint has not been checked yet.
    for name, store in stores.items():
        _check_recipe_works(name, store.records, n_replications)
    with collect() as found:
        _report_failures(setting, kept, n_replications)
    settings = {
        "engine": chosen_engine.name,
        "seed": plan.seed,
        "n_boot": plan.n_boot,
        "n_replications": n_replications,
    }
    return Study(
        title=f"Study: {setting.title}, {n_replications:,} replications",
        diagnostics=tuple(found),
        provenance=make_provenance("study", chosen_engine.versions(), **settings),
        level=level,
        outcomes={name: collate(each) for name, each in kept.items()},
    )


def _missing_jobs(stores: dict[str, Checkpoint], n_replications: int) -> list[tuple[int, list[str]]]:
    """Each replication that is not complete, with the names of the recipes that it lacks."""
    jobs = []
    for index in range(n_replications):
        names = [name for name, store in stores.items() if index not in store.records]
        if names:
            jobs.append((index, names))
    return jobs


def _report_failures(setting: Setting, kept: dict[str, list[Any]], total: int) -> None:
    """Warn of each recipe's failures, or once if they are the same for all."""
    failed = {
        f"recipe {name!r}": [record for record in records if isinstance(record, str)] for name, records in kept.items()
    }
    first = next(iter(failed.values()))
    if len(failed) > 1 and all(causes == first for causes in failed.values()):
        failed = {"every recipe": first}
    for who, causes in failed.items():
        if causes:
            message = f"{setting.title}: {who} failed on {len(causes)} of {total} data sets, which are left out."
            notify(FailedDrawsWarning, f"{message} The first cause: {causes[0]}")


def _check_recipe_works(name: str, records: dict[int, Any], n_replications: int) -> None:
    """Stop the study if a recipe has failed on all of the first data sets."""
    count = min(_FAILURES_TO_GIVE_UP, n_replications)
    if all(isinstance(records.get(index), str) for index in range(count)):
        raise InputError(f"Recipe {name!r} failed on each of the first {count} data sets: {records[0]}")
