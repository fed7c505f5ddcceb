"""The registry of the models that have a full likelihood, and their fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from pyspatavg.data.pattern import PointPattern, in_order
from pyspatavg.engines.native.likelihood.blocks import blocks_of, pooled
from pyspatavg.engines.native.likelihood.determinantal.estimates import alphas_of
from pyspatavg.engines.native.likelihood.laws import CAUCHY, DISC, NORMAL, Law
from pyspatavg.engines.native.likelihood.posterior import BRIEF, THOROUGH, Effort, Posterior, posterior_of
from pyspatavg.engines.native.likelihood.quadrature import fineness_for
from pyspatavg.engines.native.likelihood.quadrature_trend import quadrature_trend, window_under
from pyspatavg.engines.native.likelihood.sampler import ChainSetup
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend
from pyspatavg.engines.native.process.fitting import Objectives
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.definition import Determinantal, NeymanScott
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess
from pyspatavg.parallel.threads import map_in_threads

Known = Mapping[Estimator, FittedProcess]
"""The fits that the native engine has already made to the pattern."""
Fitter = Callable[[PointPattern, Family, Estimator, Known, bool], FittedProcess]
"""A model's fit by its likelihood. The last argument says whether the pattern is a bootstrap draw."""
# The fits to the pairs around which the chains start. The last one also gives the trend.
_STARTERS = [Estimator(method) for method in ("K", "pcf", "palm")]
# The step to which a trend's standardised slopes are rounded.
_SLOPE_STEP = 1 / 32


def _window_trend_of(fit: FittedProcess, pattern: PointPattern) -> WindowTrend:
    """The pattern's window under the fitted trend.

    Each slope is rounded to a small step per standard deviation of its term. Its last digits depend on the unit of
    length, and would send the chain on another course.
    """
    trend = fit.family.predictor
    fineness = fineness_for(len(pattern))
    spread = quadrature_trend(pattern.window, trend, fineness).spreads
    slopes = np.rint(fit.beta[1:] * spread / _SLOPE_STEP) * _SLOPE_STEP / spread
    return window_under(pattern.window, trend, tuple(slopes), fineness)


def _fit_clusters(
    law: Law, pattern: PointPattern, family: Family, estimator: Estimator, known: Known, is_draw: bool
) -> FittedProcess:
    """The posterior means. Chains start around the median of three fits to the pairs, and keep their trend's slopes."""
    definition = cast(NeymanScott, family.definition)
    # The fits to a miniature have the data's ranges.
    at_any_range = {replace(each, rmax=None): fit for each, fit in known.items()}
    starters = [at_any_range[each] for each in _STARTERS if each in at_any_range]
    if len(starters) < len(_STARTERS):
        starters = Objectives(in_order(pattern), family, _STARTERS).fits()
    base = starters[-1]
    medians = np.median([[*fit.values.values()] for fit in starters], axis=0)
    start = dict(zip(family.parameters, estimator.start or medians, strict=True))
    usual_effort = BRIEF if is_draw else THOROUGH
    effort = Effort(estimator.sweeps) if estimator.sweeps else usual_effort

    def posterior_in(numbered: tuple[int, PointPattern]) -> Posterior:
        number, block = numbered
        window_trend = None if family.stationary else _window_trend_of(base, block)
        setup = ChainSetup(block, law, window_trend, estimator.steps)
        return posterior_of(setup, start["kappa"], definition.scale(start), effort, (estimator.seed or 0) + number)

    blocks = blocks_of(pattern, family.cluster_sigma(start))
    found = pooled(map_in_threads(posterior_in, list(enumerate(blocks))), blocks, pattern.intensity)

    kappa, scale, mu = found.means
    kappa_error, scale_error, mu_error = found.errors
    # Each other parameter is a power of the scale, as sigma2 is its square.
    powers = {name: power for name, power in definition.parameters.items() if name != "kappa"}
    values = {"kappa": kappa} | {name: scale**power for name, power in powers.items()}
    errors = {"kappa": kappa_error} | {name: scale_error * power for name, power in powers.items()} | {"mu": mu_error}
    model = base.with_values(values).with_mean_intensity(kappa * mu)
    return replace(
        base, **vars(model), estimator=estimator, converged=found.converged, objective=math.nan, chain_error=errors
    )


def _fit_dpp(pattern: PointPattern, family: Family, estimator: Estimator, *_: object) -> FittedProcess:
    if not family.stationary:
        raise UnsupportedError("A DPP's likelihood allows for no trend. Use method 'palm'.")
    alphas = alphas_of(pattern, cast(Determinantal, family.definition), estimator.steps)
    # The method, "likelihood" or "posterior", names a field of ``Alphas``.
    alpha, log_likelihood = getattr(alphas, estimator.method)
    density = pattern.intensity
    beta = np.log([density])
    return FittedProcess(
        family, pattern.window, {"alpha": alpha}, beta, density, density, "native", estimator, True, -log_likelihood
    )


_OFFSPRING_LAWS = {"thomas": NORMAL, "matern": DISC, "cauchy": CAUCHY}


def has_likelihood(family: Family) -> bool:
    """Every DPP has one, and so has a cluster model whose offspring law the chains know."""
    return family.definition.repels or family.name in _OFFSPRING_LAWS


def likelihood_of(family: Family) -> Fitter:
    """The function that fits by the likelihood. Refuses, by name, a model that has none."""
    if not has_likelihood(family):
        known = ", ".join(map(repr, _OFFSPRING_LAWS))
        raise UnsupportedError(f"The full likelihood is for {known}, and not for the {family.title}. Use 'palm'.")
    if family.definition.repels:
        return _fit_dpp
    return partial(_fit_clusters, _OFFSPRING_LAWS[family.name])
