"""Averaging for cluster and Cox processes (Lavancier and Rochet 2017, section 3.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.rounding import Grid
from pyspatavg.docstrings import documented
from pyspatavg.engines.dispatch import fit_each, has_likelihood
from pyspatavg.errors import UnsupportedError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import bare_family, make_family
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.collection import is_collection, unpacked
from pyspatavg.procedures.joint.average import average_jointly
from pyspatavg.procedures.parts.average import average_with_parts
from pyspatavg.procedures.process.average import average_process
from pyspatavg.procedures.process.choices import QUICK_RULE, STOYAN, Estimators, adapted, past_rounding
from pyspatavg.procedures.process.job import FEWEST_TO_AVERAGE, Job
from pyspatavg.procedures.recipe import Recipe, choose_recipe
from pyspatavg.results.joint import JointAverage
from pyspatavg.results.process import ProcessAverage

PAPER = Recipe({method: Estimator(method) for method in ("K", "pcf", "palm")}, "pcf", Rule())
_FEWEST_PAIRS = 20


def pair_recipe(job: Job, grid: Grid | None, rule: Rule) -> Recipe:
    """The tutorial's estimators and two that look no further than a cluster is wide, where the information lies."""
    pattern, family, engine = job.pattern, job.family, job.assistant
    first = fit_each(engine, pattern, family, [*past_rounding(PAPER.estimators, pattern, grid).values()], quick=True)
    sigma = float(np.median([family.cluster_sigma(fit.values) for fit in first]))
    r, k = engine.k_function(pattern)
    # A first look that found no clusters can give any sigma, so the ranges must hold some pairs.
    pairs = k * len(pattern) * pattern.intensity / 2
    shortest = max(r[-1] / 32, r[min(int(np.searchsorted(pairs, min(_FEWEST_PAIRS, len(pattern)))), len(r) - 1)])
    shortest = max(shortest, 2.5 * grid.step.max()) if grid else shortest
    # In a mask the grid can end just past the default range, where the summary would be estimated anew.
    near, wide = (float(min(max(multiple * sigma, shortest), r[-2])) for multiple in (3, 5))
    stoyan = min(STOYAN, 0.4 * near / 3 * math.sqrt(pattern.intensity))
    added = {
        "pcf-near": Estimator("pcf", q=1.0, rmin=near / 10, rmax=near, divisor="d", stoyan=stoyan),
        "clik2-near": Estimator("clik2", rmax=wide, weight="none"),
    }
    estimators = past_rounding(usual := {**PAPER.estimators, **added}, pattern, grid)
    # A coarse grid biases the contrasts, and with them the median, but hardly the Palm likelihood.
    return Recipe(estimators, "median" if estimators == usual else "palm", rule)


BY_PAIRS: dict[str, Any] = {
    "default": lambda job: pair_recipe(job, job.grid, replace(QUICK_RULE, widen=True)),
    "paper": lambda _: PAPER,
    "quick": lambda job: pair_recipe(job, None, QUICK_RULE),
}
"""Each recipe without the full likelihood."""


def with_likelihood(recipe: Recipe, job: Job) -> Recipe:
    """The recipe with the full likelihood, if the model has one."""
    added = {"likelihood": Estimator("likelihood")} if has_likelihood(job.family) else {}
    return replace(recipe, estimators={**recipe.estimators, **added})


@documented
@shows_options
def average_cluster(
    pattern: PointPattern | Mapping[Any, PointPattern] | Sequence[PointPattern],
    model: str = "thomas",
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
    """Fit a cluster model in several ways, and average the fits with weights from a parametric bootstrap.

    Parameters
    ----------
    pattern : PointPattern, or a mapping or list of them
        The points and their window. A collection gets one joint fit, in which each pattern has its own intensity. A
        covariate may then be a mapping from each pattern's name to its map.
    model : "thomas", "matern", "cauchy", "vargamma" or "lgcp"
        Points are spread about their cluster's centre by a normal law, evenly in a disc, with heavy tails, or with a
        efficient peak. The log-Gaussian Cox process has patches instead of clusters. A family can be given parts, as in
        "thomas+background+core": "+background", "+sizes", "+patches" and "+core". "lgcp" and "poisson" take only the
        last. Such a model is fitted by simulation, natively on any engine.
    trend, covariates
    shape : float, optional
        The variance-gamma model's fixed ν; -0.25.
    recipe : "default", "quick" or "paper"
        Sets each option below that is left at None. The default has the full likelihood, if the model has one.
        "quick" uses pairs of points alone, and neither widens intervals nor rounds the draws. "paper" is the published
        procedure without foreign estimators, as recommended. Those two never change.
    estimators : list of methods, or dict of name to Estimator or function, optional
        Replaces the recipe's estimators. A function takes a pattern and returns a dict of some or all parameters.
    extra : dict, optional
        Further estimators, beside the recipe's.
    weights
    pilot : an estimator's name, "mean", "median" or a dict of values, optional
        What the bootstrap simulates from. The mean and the median leave out the full likelihood.
    resolution : number or (x, y), optional
        The step to which the coordinates were rounded; the draws are then rounded too. The default recipe finds it
        by itself, and 0 turns that off.
    n_boot, rng, n_jobs, progress, engine
    subset_size, shrinkage, scale, robust, lift, interval, keep_valid, widen
    foreign : bool, optional
        Whether each parameter's average also uses the other parameters' estimators.

    Returns
    -------
    ProcessAverage, or JointAverage for several patterns
        Print it for the answer in words. It has ``estimate``, ``conf_int()``, ``check``, ``effects()`` and ``plot()``.

    Notes
    -----
    Each estimator is fitted to the pattern. ``n_boot`` patterns are simulated from the pilot, and each estimator is
    fitted to them too. The mean products of their errors form the matrix Σ, and each parameter's weights w minimise
    w′Σw, which is also the average's mean square error. The same simulations check the model.

    ``kappa`` is the number of clusters per unit area, ``mu`` the mean number of points a cluster, and ``sigma2`` or
    ``scale`` a cluster's spread. For "lgcp", ``mu``, ``var`` and ``scale`` are the mean, variance and range of the log
    intensity. Each is averaged by itself, so the averaged ``kappa`` times ``mu`` is not the pattern's intensity.

    References
    ----------
    Lavancier and Rochet (2017), section 3.3.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> result = psa.average_cluster(trees, recipe="quick", n_boot=40, rng=1, engine="native")
    >>> print("{kappa:.0f} clusters per unit area, of {mu:.0f} trees each".format(**result.estimate))
    24 clusters per unit area, of 3 trees each
    >>> result.check.rejected
    False
    """
    plan, by_pairs = make_plan(n_boot, rng, n_jobs, progress), choose_recipe(recipe, **BY_PAIRS)
    chosen = partial(adapted, estimators=estimators, extra=extra, pilot=pilot, weights=weights, **options)
    sole, own_covariates = unpacked(pattern, covariates, trend)
    if is_collection(sole):
        family = bare_family("cluster", model, shape)
        if family.parts:
            raise UnsupportedError(f"A joint fit takes no parts. Fit {model!r} to each pattern with average_each.")
        return average_jointly(sole, family, trend, covariates, recipe, QUICK_RULE, chosen, plan, engine, resolution)
    window = check_pattern(sole, FEWEST_TO_AVERAGE, "Averaging").window
    family = make_family("cluster", model, window, trend, own_covariates, shape, refine=recipe != "paper")
    if family.parts:
        return average_with_parts(sole, family, recipe, by_pairs, chosen, plan, resolution)

    def make_recipe(job: Job) -> Recipe:
        own = with_likelihood(by_pairs(job), job) if recipe == "default" and estimators is None else by_pairs(job)
        return chosen(own)

    return average_process(sole, family, recipe, make_recipe, plan, engine, resolution)
