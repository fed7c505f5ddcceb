"""Averaging for determinantal point processes (Lavancier and Rochet 2017, section 3.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.reach import correction_reach
from pyspatavg.docstrings import documented
from pyspatavg.engines.dispatch import has_likelihood
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.models.family import bare_family, make_family
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.collection import is_collection, unpacked
from pyspatavg.procedures.joint.average import average_jointly
from pyspatavg.procedures.process.average import average_process
from pyspatavg.procedures.process.choices import Estimators, adapted, past_rounding
from pyspatavg.procedures.process.job import FEWEST_TO_AVERAGE, Job
from pyspatavg.procedures.recipe import Recipe, choose_recipe
from pyspatavg.results.joint import JointAverage
from pyspatavg.results.process import ProcessAverage

QUICK_RULE = Rule(shrinkage=0.2, lift=0.5, interval="semideviation", keep_valid=True)
LIKELIHOOD_POINTS = 200, 1_000
"""With fewer points the full likelihood gains nothing, and with more its time, which grows as the cube, is too long."""


def paper_estimators(pattern: PointPattern) -> dict[str, Estimator]:
    """Those of the tutorial's listing. Its ``rmin`` of 0.01 is for the unit square, so it follows the shorter side.

    In plots that lie far apart it follows the side that would give their range of K.
    """
    side = min(*pattern.window.size, 4 * correction_reach(pattern.window))
    pcf = Estimator("pcf", q=0.5, rmin=0.01 * side)
    return {"K": Estimator("K"), "pcf": pcf, "palm": Estimator("palm")}


def paper_recipe(job: Job) -> Recipe:
    """The tutorial's listing."""
    return Recipe(paper_estimators(job.pattern), "pcf", Rule())


def quick_recipe(job: Job) -> Recipe:
    """The same estimators, since further ones add nothing, with steadier weights and care at both ends of the range."""
    return Recipe(paper_recipe(job).estimators, "median", QUICK_RULE)


def default_recipe(job: Job) -> Recipe:
    """The same, tuned to rounded coordinates and with wider intervals where they disagree."""
    quick = quick_recipe(job)
    return Recipe(past_rounding(quick.estimators, job.pattern, job.grid), quick.pilot, replace(quick.rule, widen=True))


BY_PAIRS: dict[str, Any] = {"default": default_recipe, "paper": paper_recipe, "quick": quick_recipe}
"""Each recipe without the full likelihood."""


def with_likelihood(recipe: Recipe, job: Job) -> Recipe:
    """The recipe with the likelihood's maximum and its posterior mean, where they apply and gain."""
    pattern, (fewest, most) = job.pattern, LIKELIHOOD_POINTS
    if not has_likelihood(job.family):
        return recipe
    objections = {
        "it needs a rectangle and no trend": not job.family.stationary or pattern.window.kind != "rectangle",
        f"it gains little below {fewest} points": len(pattern) < fewest,
        f"it is slow beyond {most:,} points": len(pattern) > most,
        "points coincide": job.grid is None and pattern.count_duplicates() > 0,
    }
    if cause := next((words for words, holds in objections.items() if holds), None):
        return replace(recipe, note=f"The likelihood is left out, since {cause}.")
    # Near the bound, negative weights on such like estimators shorten the interval and not the error. And a pilot on
    # the bound, where the pair fits often are, gives the weight to whatever stays there.
    estimators = {**recipe.estimators, **{method: Estimator(method) for method in FULL_METHODS}}
    return Recipe(estimators, "posterior", replace(recipe.rule, weights="convex"))


@documented
@shows_options
def average_dpp(
    pattern: PointPattern | Mapping[Any, PointPattern] | Sequence[PointPattern],
    model: str = "gauss",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image | Mapping[Any, Any]] | None = None,
    shape: float | None = None,
    recipe: str = "default",
    estimators: Sequence[str] | Estimators | None = None,
    extra: Estimators | None = None,
    weights: str | None = None,
    pilot: Any = None,
    resolution: float | tuple[float, float] | None = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
    **options: Unpack[RuleOptions],
) -> ProcessAverage | JointAverage:
    """Fit a model of points that repel each other in several ways, and average the estimates of its range ``alpha``.

    Parameters
    ----------
    pattern : PointPattern, or a mapping or list of them
        The points and their window. A collection gets one joint fit, in which each pattern has its own intensity. A
        covariate may then be a mapping from each pattern's name to its map.
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel of the determinantal point process (DPP). The native engine has only the first.
    trend, covariates
    shape : float, optional
        As in :func:`fit_dpp`.
    recipe, estimators, extra, pilot, resolution : optional
        As in :func:`average_cluster`. Where the default has the full likelihood, its pilot is the posterior mean.
    weights, n_boot, rng, n_jobs, progress, engine
    subset_size, shrinkage, keep_valid, foreign, scale, robust, lift, interval, widen

    Returns
    -------
    ProcessAverage, or JointAverage for several patterns
        Print it for the answer in words. It has ``estimate``, ``conf_int()``, ``check``, ``effects()`` and ``plot()``.

    Notes
    -----
    The method is that of :func:`average_cluster`. A DPP exists only up to a largest ``alpha``, which falls as the
    intensity grows, so a very regular pattern gives an estimate on that bound. A pattern too large to simulate is
    refused at once.

    References
    ----------
    Lavancier and Rochet (2017), section 3.2.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> pattern = psa.dpp_model(intensity=60, alpha=0.06).simulate(rng=1, engine="native")[0]
    >>> result = psa.average_dpp(pattern, recipe="quick", n_boot=20, rng=1, engine="native")
    >>> print(f"{result.estimate['alpha']:.2f}")
    0.07
    """
    plan, by_pairs = make_plan(n_boot, rng, n_jobs, progress), choose_recipe(recipe, **BY_PAIRS)
    chosen = partial(adapted, estimators=estimators, extra=extra, pilot=pilot, weights=weights, **options)
    sole, own_covariates = unpacked(pattern, covariates, trend)
    if is_collection(sole):
        family = bare_family("dpp", model, shape)
        return average_jointly(sole, family, trend, covariates, recipe, QUICK_RULE, chosen, plan, engine, resolution)
    window = check_pattern(sole, FEWEST_TO_AVERAGE, "Averaging").window
    family = make_family("dpp", model, window, trend, own_covariates, shape, refine=recipe != "paper")

    def make_recipe(job: Job) -> Recipe:
        own = with_likelihood(by_pairs(job), job) if recipe == "default" and estimators is None else by_pairs(job)
        return chosen(own)

    return average_process(sole, family, recipe, make_recipe, plan, engine, resolution)
