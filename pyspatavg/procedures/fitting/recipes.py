"""The estimators, the pilot and the rule with which each recipe averages a model of one pattern."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyspatavg.averaging.rule import Rule
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import usable_side
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.dispatch import fit_each, has_likelihood
from pyspatavg.models.estimator import FULL_METHODS, SIMULATION, Estimator
from pyspatavg.models.family import Family
from pyspatavg.procedures.methods.likelihood import FullLikelihood
from pyspatavg.procedures.methods.pairs import pairs_show_width
from pyspatavg.procedures.methods.poisson import PoissonFit
from pyspatavg.procedures.process.problem import PatternProblem
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.recipes import RecipeTraits

_CLUSTER_RULE = Rule("convex", scale="log", shrinkage=0.15, robust=True, interval="student", keep_valid=True)
_DPP_RULE = Rule(shrinkage=0.2, lift=0.5, interval="semideviation", keep_valid=True)
_POISSON_RULE = Rule(scale="log", interval="student")
# The usual half-width of the pair correlation's kernel, times the root of the intensity.
_STOYAN = 0.15
FEWEST_NEAR_PAIRS = 20
"""The range of a fit to near pairs is long enough to hold about this many pairs."""


def usual_rule(family: Family, traits: RecipeTraits) -> Rule:
    """The rule of any recipe but the published one."""
    return replace(_DPP_RULE if family.definition.repels else _CLUSTER_RULE, widen=traits.widens)


def published_estimators(pattern: PointPattern, family: Family) -> dict[str, Estimator]:
    """The estimators of Lavancier and Rochet (2017): section 3.2 for a DPP, and section 3.3 for clusters."""
    estimators = {method: Estimator(method) for method in ("K", "pcf", "palm")}
    if family.definition.repels:
        # The published rmin of 0.01 is for the unit square, so it follows the shorter side.
        estimators["pcf"] = Estimator("pcf", q=0.5, rmin=0.01 * usable_side(pattern.window))
    return estimators


def recipe_for(problem: PatternProblem, traits: RecipeTraits) -> Recipe:
    """The recipe for the problem's model. Its estimators may be tuned to the data."""
    family = problem.family
    if family.parts:
        return _with_parts(problem, traits)
    if family.definition.attracts:
        return _for_clusters(problem, traits)
    if family.definition.repels:
        return _for_dpp(problem, traits)
    return Recipe({"likelihood": PoissonFit}, "likelihood", _POISSON_RULE)


def _for_clusters(problem: PatternProblem, traits: RecipeTraits) -> Recipe:
    """The published estimators, two that look only at near pairs, and the full likelihood."""
    published = published_estimators(problem.pattern, problem.family)
    if traits.is_published:
        return Recipe(published, "pcf", Rule())
    grid = problem.grid if traits.allows_for_rounding else None
    untuned = published | _near_estimators(problem, grid)
    estimators = _tuned_to_grid(untuned, problem.pattern, grid)
    # A coarse grid biases the contrasts, and with them the median, but hardly the Palm likelihood.
    pilot = "median" if estimators == untuned else "palm"
    if traits.uses_likelihood and has_likelihood(problem.family):
        estimators["likelihood"] = Estimator("likelihood")
    return Recipe(estimators, pilot, usual_rule(problem.family, traits))


def _near_estimators(problem: PatternProblem, grid: Grid | None) -> dict[str, Estimator]:
    """Two fits that look no further than a cluster is wide, where the information lies. First fits give that width."""
    pattern = problem.pattern
    family = problem.family.bare
    first_estimators = _tuned_to_grid(published_estimators(pattern, family), pattern, grid)
    first_fits = fit_each(problem.refitter, pattern, family, list(first_estimators.values()), quick=True)
    sigma = float(np.median([family.cluster_sigma(fit.values) for fit in first_fits]))

    # First fits that found no clusters can give any sigma, so the ranges must hold some pairs.
    r, k = problem.refitter.k_function(pattern)
    pairs_within = k * len(pattern) * pattern.intensity / 2
    with_enough_pairs = int(np.searchsorted(pairs_within, min(FEWEST_NEAR_PAIRS, len(pattern))))
    shortest = max(r[-1] / 32, r[min(with_enough_pairs, len(r) - 1)])
    if grid:
        shortest = max(shortest, 2.5 * grid.step.max())
    # In a mask the last distance can lie just past the default range, where the summary would be estimated anew.
    longest = r[-2]

    contrast_range = float(min(max(3 * sigma, shortest), longest))
    likelihood_range = float(min(max(5 * sigma, shortest), longest))
    # The half-width of the pair correlation's kernel is at most 0.4 sigma, where sigma is a third of the range.
    stoyan = min(_STOYAN, 0.4 * contrast_range / 3 * math.sqrt(pattern.intensity))
    return {
        "pcf-near": Estimator("pcf", q=1.0, rmin=contrast_range / 10, rmax=contrast_range, divisor="d", stoyan=stoyan),
        "clik2-near": Estimator("clik2", rmax=likelihood_range, weight="none"),
    }


def _for_dpp(problem: PatternProblem, traits: RecipeTraits) -> Recipe:
    """The published estimators, since further fits to the pairs add nothing, and the full likelihood."""
    pattern = problem.pattern
    estimators = published_estimators(pattern, problem.family)
    if traits.is_published:
        return Recipe(estimators, "pcf", Rule())
    if traits.allows_for_rounding:
        estimators = _tuned_to_grid(estimators, pattern, problem.grid)
    by_pairs = Recipe(estimators, "median", usual_rule(problem.family, traits))
    if not (traits.uses_likelihood and has_likelihood(problem.family)):
        return by_pairs
    if drawback := FullLikelihood.drawback(problem):
        return replace(by_pairs, note=f"The likelihood is left out, since {drawback}.")
    # The weights are convex: near alpha's upper bound, negative weights on such similar estimators shorten the interval
    # without reducing the error. The posterior mean always lies below the bound, so as the pilot it would hide its own
    # bias there. The lift is that of its prior, which grows as alpha.
    estimators = estimators | {method: Estimator(method) for method in FULL_METHODS}
    return Recipe(estimators, "likelihood", replace(by_pairs.rule, weights="convex", lift=1.0))


def _with_parts(problem: PatternProblem, traits: RecipeTraits) -> Recipe:
    """The fit by simulation, and the fits to near pairs if those still show the clusters' width."""
    estimators = {SIMULATION: Estimator(SIMULATION)}
    if pairs_show_width(problem.family):
        grid = problem.grid if traits.allows_for_rounding else None
        estimators |= _tuned_to_grid(_near_estimators(problem, grid), problem.pattern, grid)
    return Recipe(estimators, SIMULATION, replace(_CLUSTER_RULE, widen=True))


def _tuned_to_grid(
    estimators: Mapping[str, Estimator], pattern: PointPattern, grid: Grid | None
) -> dict[str, Estimator]:
    """The estimators, tuned to a coarse grid: each contrast starts past the first step, and the pcf smooths over steps.

    A grid is coarse if most points have a neighbour on the same or the next node, or if its step is at least 1.5 times
    the usual half-width of the pcf's kernel, which can then fall between nodes.
    """
    if grid is None:
        return dict(estimators)
    step = float(grid.step.max())
    # With this, the kernels on neighbouring nodes overlap by half of a step.
    least_stoyan = 0.75 * step * math.sqrt(pattern.intensity)
    # The factor 1.125 is 0.75 times the 1.5 half-widths.
    if grid.spacing > 1.01 * step and least_stoyan < 1.125 * _STOYAN:
        return dict(estimators)

    def tuned(estimator: Estimator) -> Estimator:
        rmax = estimator.rmax or min(pattern.window.size) / 4  # roughly the default range
        if estimator.method not in ("K", "pcf") or rmax < 2 * step:
            return estimator
        estimator = replace(estimator, rmin=max(estimator.rmin or 0.0, 1.2 * step))
        if estimator.method == "pcf":
            return replace(estimator, stoyan=max(estimator.stoyan or _STOYAN, least_stoyan), divisor="r")
        return estimator

    return {name: tuned(estimator) for name, estimator in estimators.items()}
