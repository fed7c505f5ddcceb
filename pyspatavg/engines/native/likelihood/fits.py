"""The registry of the models that have a full likelihood, and their fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.determinantal import alphas_of
from pyspatavg.engines.native.likelihood.ground import fineness_for
from pyspatavg.engines.native.likelihood.ground_trend import ground_trend, terrain_under
from pyspatavg.engines.native.likelihood.laws import CAUCHY, DISC, NORMAL, Law
from pyspatavg.engines.native.likelihood.posterior import BRIEF, THOROUGH, Effort, posterior_of
from pyspatavg.engines.native.likelihood.sampler import Scene
from pyspatavg.engines.native.likelihood.terrain import Terrain
from pyspatavg.engines.native.process.fitting import Objectives
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess

Known = Mapping[Estimator, FittedProcess]
"""The fits that the native engine has already made to a bootstrap draw."""
Fitter = Callable[[PointPattern, Family, Estimator, Known | None], FittedProcess]
"""Without known fits, the pattern is the data."""
_STARTERS = [Estimator(method) for method in ("K", "pcf", "palm")]
_SLOPE_STEP = 1 / 32


def _terrain_of(fit: FittedProcess, points: int) -> Terrain:
    """The window under the fitted trend.

    Each slope is rounded to a small step per deviation of its term. Its last digits depend on the unit of length, and
    would send the chain on another course.
    """
    trend, fineness = fit.family.predictor, fineness_for(points)
    spread = ground_trend(fit.window, trend, fineness).spreads
    slopes = np.rint(fit.beta[1:] * spread / _SLOPE_STEP) * _SLOPE_STEP / spread
    return terrain_under(fit.window, trend, tuple(slopes), fineness)


def _in_order(pattern: PointPattern) -> PointPattern:
    return PointPattern.unchecked(pattern.xy[np.lexsort(pattern.xy.T)], pattern.window)


def _fit_clusters(
    law: Law, pattern: PointPattern, family: Family, estimator: Estimator, known: Known | None
) -> FittedProcess:
    """The chains start around the median of three fits to the pairs, and take the trend's slopes from them."""
    definition = cast(NeymanScott, family.definition)
    starters = [known[each] for each in _STARTERS if known and each in known]
    if len(starters) < len(_STARTERS):
        starters = Objectives(_in_order(pattern), family, _STARTERS).fits()
    base, medians = starters[-1], np.median([[*fit.values.values()] for fit in starters], axis=0)
    start = dict(zip(family.parameters, estimator.start or medians, strict=True))
    scene = Scene(pattern, law, None if family.stationary else _terrain_of(base, len(pattern)), estimator.steps)
    effort = Effort(estimator.sweeps) if estimator.sweeps else THOROUGH if known is None else BRIEF
    found = posterior_of(scene, start["kappa"], definition.scale(start), effort, estimator.seed or 0)

    (kappa, scale, mu), (kappa_error, scale_error, mu_error) = found.means, found.errors
    sizes = {name: power for name, power in definition.parameters.items() if name != "kappa"}
    values = {"kappa": kappa} | {name: scale**power for name, power in sizes.items()}
    errors = {"kappa": kappa_error} | {name: scale_error * power for name, power in sizes.items()} | {"mu": mu_error}
    model = base.with_values(values).with_mean_intensity(kappa * mu)
    return replace(
        base, **vars(model), estimator=estimator, converged=found.converged, objective=math.nan, chain_error=errors
    )


def _fit_gaussian_dpp(pattern: PointPattern, family: Family, estimator: Estimator, _: Known | None) -> FittedProcess:
    if not family.stationary or pattern.window.kind != "rectangle":
        raise UnsupportedError("A DPP's likelihood needs a rectangle and no trend. Use method 'palm'.")
    (alpha, value), density = getattr(alphas_of(pattern, estimator.steps), estimator.method), pattern.intensity
    beta = np.log([density])
    return FittedProcess(
        family, pattern.window, {"alpha": alpha}, beta, density, density, "native", estimator, True, -value
    )


LIKELIHOODS: dict[tuple[str, str], Fitter] = {
    ("cluster", "thomas"): partial(_fit_clusters, NORMAL),
    ("cluster", "matern"): partial(_fit_clusters, DISC),
    ("cluster", "cauchy"): partial(_fit_clusters, CAUCHY),
    ("dpp", "gauss"): _fit_gaussian_dpp,
}


def likelihood_of(family: Family) -> Fitter:
    """The function that fits by the likelihood. Refuses, by name, a model that has none."""
    if (family.kind, family.name) not in LIKELIHOODS:
        known = ", ".join(repr(name) for kind, name in LIKELIHOODS if kind == family.kind)
        raise UnsupportedError(f"The full likelihood is for {known}, and not for the {family.title}. Use 'palm'.")
    return LIKELIHOODS[family.kind, family.name]
