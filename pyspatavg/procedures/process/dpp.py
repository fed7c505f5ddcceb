"""Averaging for determinantal point processes (Lavancier and Rochet 2017, section 3.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.rounding import Grid
from pyspatavg.docstrings import documented
from pyspatavg.engines.protocol import Engine
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family, make_family
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.process.average import FEWEST_TO_AVERAGE, Estimators, adapted, average_process, past_rounding
from pyspatavg.procedures.process.likelihood_choice import with_dpp_likelihood
from pyspatavg.procedures.recipe import Recipe, choose_recipe
from pyspatavg.results.process import ProcessAverage


def paper_recipe(pattern: PointPattern, *_: Any) -> Recipe:
    """The tutorial's listing. Its ``rmin`` of 0.01 is for the unit square, so it follows the shorter side."""
    pcf = Estimator("pcf", q=0.5, rmin=0.01 * min(pattern.window.size))
    return Recipe({"K": Estimator("K"), "pcf": pcf, "palm": Estimator("palm")}, "pcf", Rule())


def quick_recipe(pattern: PointPattern, *_: Any) -> Recipe:
    """The same estimators, since further ones add nothing, with steadier weights and care at both ends of the range."""
    rule = Rule(shrinkage=0.2, lift=0.5, interval="semideviation", keep_valid=True)
    return Recipe(paper_recipe(pattern).estimators, "median", rule)


def default_recipe(pattern: PointPattern, family: Family, _: Engine, grid: Grid | None) -> Recipe:
    """The same, tuned to rounded coordinates and with wider intervals where they disagree, and the full likelihood."""
    quick = quick_recipe(pattern)
    estimators, rule = past_rounding(quick.estimators, pattern, grid), replace(quick.rule, widen=True)
    return with_dpp_likelihood(Recipe(estimators, quick.pilot, rule, refines=True), pattern, family, grid)


RECIPES: dict[str, Any] = {"default": default_recipe, "paper": paper_recipe, "quick": quick_recipe}


@documented
@shows_options
def average_dpp(
    pattern: PointPattern,
    model: str = "gauss",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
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
) -> ProcessAverage:
    """Fit a model of points that repel each other in several ways, and average the estimates of its range ``alpha``.

    Parameters
    ----------
    pattern
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel of the determinantal point process (DPP). The native engine has only the first.
    trend, covariates
    shape : float, optional
        As in :func:`fit_dpp`.
    recipe, estimators, extra, pilot, resolution : optional
        As in :func:`average_cluster`. Where the default has the full likelihood, its pilot is the posterior mean.
    weights, n_boot, rng, n_jobs, progress, engine
    subset_size, shrinkage, keep_valid, foreign, scale, robust, lift, interval, widen : optional
        As in :class:`Rule`.

    Returns
    -------
    ProcessAverage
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
    window = check_pattern(pattern, FEWEST_TO_AVERAGE, "Averaging").window
    family = make_family("dpp", model, window, trend, covariates, shape, refine=recipe != "paper")
    base = choose_recipe(recipe, **RECIPES)

    def make_recipe(chosen: Engine, grid: Grid | None) -> Recipe:
        return adapted(base(pattern, family, chosen, grid), estimators, extra, pilot, weights=weights, **options)

    plan = make_plan(n_boot, rng, n_jobs, progress)
    return average_process(pattern, family, recipe, make_recipe, plan, engine, resolution)
