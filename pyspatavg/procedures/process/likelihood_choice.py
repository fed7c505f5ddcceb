"""When the default recipe takes in the full likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.dispatch import has_likelihood
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit
from pyspatavg.procedures.recipe import Recipe

MOST_POINTS, MOST_CLUSTERS, FEWEST_A_CLUSTER = 2_000, 200, 1.5
MOST_OVERLAP = 1.5
"""The mean number of other parents within 2σ of a parent."""
DPP_POINTS = 200, 1_000


def _unless(objections: Mapping[str, bool], pairs: Recipe, methods: Sequence[str], **changes: Any) -> Recipe:
    if cause := next((words for words, holds in objections.items() if holds), None):
        return replace(pairs, pairs=pairs, note=f"The likelihood is left out, since {cause}.")
    added = {method: Estimator(method) for method in methods}
    return replace(pairs, pairs=pairs, estimators={**pairs.estimators, **added}, **changes)


def with_cluster_likelihood(recipe: Recipe, pattern: PointPattern, first: Sequence[Fit]) -> Recipe:
    """The recipe with the likelihood, unless the ``first`` fits show that it would cost much or gain little."""
    family = first[0].family
    if not has_likelihood(family):
        return recipe
    kappa, sigma = np.median([(fit.values["kappa"], family.cluster_sigma(fit.values)) for fit in first], axis=0)
    clusters = kappa * pattern.window.area
    objections = {
        f"it is slow beyond {MOST_POINTS:,} points": len(pattern) > MOST_POINTS,
        "it gains little where clusters overlap so much": 4 * math.pi * kappa * sigma**2 > MOST_OVERLAP,
        "it gains little where clusters have so few points": len(pattern) < FEWEST_A_CLUSTER * clusters,
        f"it is slow beyond {MOST_CLUSTERS} clusters": clusters > MOST_CLUSTERS,
    }
    return _unless(objections, recipe, ["likelihood"])


def with_dpp_likelihood(recipe: Recipe, pattern: PointPattern, family: Family, grid: Grid | None) -> Recipe:
    """The recipe with the likelihood, where that applies and gains."""
    if not has_likelihood(family):
        return recipe
    fewest, most = DPP_POINTS
    objections = {
        "it needs a rectangle and no trend": not family.stationary or pattern.window.kind != "rectangle",
        f"it gains little below {fewest} points": len(pattern) < fewest,
        f"it is slow beyond {most:,} points": len(pattern) > most,
        "points coincide": grid is None and pattern.count_duplicates() > 0,
    }
    # Near the bound, negative weights on such like estimators shorten the interval and not the error. And a pilot on
    # the bound, where the pair fits often are, gives the weight to whatever stays there.
    return _unless(objections, recipe, FULL_METHODS, pilot="posterior", rule=replace(recipe.rule, weights="convex"))
