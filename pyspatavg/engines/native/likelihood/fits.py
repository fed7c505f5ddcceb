"""The registry of the models that have a full likelihood, and their fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.determinantal import alphas_of
from pyspatavg.engines.native.likelihood.posterior import SWEEPS, Sampler
from pyspatavg.engines.native.process.clusters import CAUCHY, DISC, NORMAL
from pyspatavg.engines.native.process.fitting import Objectives
from pyspatavg.engines.native.process.loglinear import trend_of
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit

Known = Mapping[Estimator, Fit]
"""The fits that the native engine has already made to the same pattern."""
Fitter = Callable[[PointPattern, Family, Estimator, Known], Fit]
_STARTERS = [Estimator(method) for method in ("K", "pcf", "palm")]
_SLOPE_STEP = 1 / 32


def _coarse_trend(fit: Fit) -> FloatArray:
    """The fitted trend as an image, up to a factor.

    Each slope is rounded to a small step per deviation of its term. Its last digits depend on the unit of length, and
    would send the chain on another course.
    """
    surface = trend_of(fit.window, fit.family).off_grid
    terms = surface.design[:, surface.valid.ravel()]
    steps = _SLOPE_STEP / np.where((spread := terms[1:].std(axis=1)) > 0, spread, 1.0)
    slopes = np.rint(fit.beta[1:] / steps) * steps
    level = fit.beta[0] + (fit.beta[1:] - slopes) @ terms[1:].mean(axis=1)
    return surface.intensity(np.append(level, slopes))


def _fit_clusters(law: int, pattern: PointPattern, family: Family, estimator: Estimator, known: Known) -> Fit:
    """The chain starts from the median of three fits to the pairs, and takes the trend's slopes from them."""
    definition, starters = cast(NeymanScott, family.definition), [known[each] for each in _STARTERS if each in known]
    if len(starters) < len(_STARTERS):
        starters = Objectives(pattern, family, _STARTERS).fits()
    base, medians = starters[-1], np.median([[*fit.values.values()] for fit in starters], axis=0)
    start = dict(zip(family.parameters, estimator.start or medians, strict=True))
    trend = None if family.stationary else _coarse_trend(base)
    rng = np.random.default_rng(estimator.seed or 0)
    sampler = Sampler(pattern, law, (start["kappa"], definition.scale(start)), trend, estimator.steps, rng)
    found = sampler.posterior(estimator.sweeps or SWEEPS)
    values = {name: found.scale**power for name, power in definition.parameters.items()} | {"kappa": found.kappa}
    model = base.with_values(values).with_mean_intensity(found.kappa * found.mu)
    return replace(base, **vars(model), estimator=estimator, converged=found.converged, objective=math.nan)


def _fit_gaussian_dpp(pattern: PointPattern, family: Family, estimator: Estimator, _: Known) -> Fit:
    if not family.stationary or pattern.window.kind != "rectangle":
        raise UnsupportedError("A DPP's likelihood needs a rectangle and no trend. Use method 'palm'.")
    (alpha, value), density = getattr(alphas_of(pattern, estimator.steps), estimator.method), pattern.intensity
    beta = np.log([density])
    return Fit(family, pattern.window, {"alpha": alpha}, beta, density, density, "native", estimator, True, -value)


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
