"""Single fits, for those who want no average."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.maps import is_thin
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.reach import correction_reach
from pyspatavg.data.rounding import Grid, grid_of
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import get_engine
from pyspatavg.engines.dispatch import fit_each, require_fits
from pyspatavg.errors import InputError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.estimator import SIMULATION, Estimator, Tuning
from pyspatavg.models.family import Family, make_family
from pyspatavg.models.model import Fit
from pyspatavg.procedures.parts.fit import LEAST_UNIT, fit_by_simulation
from pyspatavg.procedures.process.checks import report_duplicates, report_fits
from pyspatavg.procedures.process.interaction import report_interaction
from pyspatavg.procedures.process.job import FEWEST_TO_AVERAGE
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.procedures.process.trend_checks import check_trend
from pyspatavg.trend.checks import check_points

FEWEST_POINTS = 3


def check_fittable(pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> None:
    """Refuse data from which an engine would drop points, and options that the window cannot bear."""
    check_points(pattern, family.predictor)
    for estimator in estimators:
        if family.parts and estimator.method != SIMULATION:
            raise InputError(f"Only method={SIMULATION!r} can fit the parts of {family.name!r}. Name that method.")
        if estimator.method == SIMULATION and not family.parts:
            raise InputError(f"The method {SIMULATION!r} is for a model with parts, such as 'thomas+background'.")
        if estimator.correction == "isotropic" and pattern.window.kind == "mask":
            raise InputError('The isotropic correction needs a rectangle or a polygon. Use correction="translate".')
        if estimator.correction == "translate" and is_thin(pattern.window):
            raise InputError(
                "The translation correction is measured on 128 × 128 pixels, which are too coarse for this window. "
                'Use correction="isotropic".'
            )
        if (estimator.rmax or 0) > (diameter := float(np.hypot(*pattern.window.size))):
            raise InputError(f"rmax is {estimator.rmax:g}, but the window is only {diameter:.4g} across. Lower it.")
        if estimator.method in ("K", "pcf") and (estimator.rmax or 0) > (reach := correction_reach(pattern.window)):
            notify(
                InputWarning,
                f"This window hides pairs more than {reach:.3g} apart, and no edge correction makes up for them, so "
                "K and the pair correlation are too low from there on. Lower rmax, or leave it out.",
            )


def on_grid(estimator: Estimator, grid: Grid | None) -> Estimator:
    """The estimator, told of the rounding if it can allow for it and has no ``resolution`` of its own."""
    if grid is None or not estimator.is_full or estimator.resolution is not None:
        return estimator
    return replace(estimator, resolution=(grid.step[0], grid.step[1]))


def _fit(pattern: PointPattern, family: Family, method: str | Estimator, engine: Any, tuning: Tuning) -> Fit:
    estimator = Estimator(**{**(vars(method) if isinstance(method, Estimator) else {"method": method}), **tuning})
    check_fittable(pattern, family, [estimator])
    grid = grid_of(pattern, estimator.resolution)
    estimator = on_grid(estimator, grid)
    chosen = get_engine(family.engine_for(engine))
    require_fits(chosen, family, [estimator])
    check_trend(pattern, family)
    family = with_quadrature(pattern, family, chosen)
    report_duplicates(pattern)
    if family.parts:
        check_pattern(pattern, FEWEST_TO_AVERAGE, "A fit by simulation")
        fit = fit_by_simulation(pattern, family, estimator, grid, LEAST_UNIT, None).fit(pattern)
    else:
        (fit,) = fit_each(chosen, pattern, family, [estimator])
    report_fits({estimator.method: fit})
    report_interaction(pattern, fit, grid)
    return replace(fit, pattern=pattern)


@documented
@shows_options
def fit_cluster(
    pattern: PointPattern,
    model: str = "thomas",
    method: str | Estimator = "K",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
    engine: Any = "auto",
    **tuning: Unpack[Tuning],
) -> Fit:
    """Fit a cluster or Cox model, as spatstat's ``kppm`` does.

    Parameters
    ----------
    pattern
    model : "thomas", "matern", "cauchy", "vargamma" or "lgcp"
        The log-Gaussian Cox process has an exponential covariance. A model with parts is named as in
        :func:`average_cluster`, and needs the method "simulation".
    method : "K", "pcf", "palm", "clik2", "likelihood", "simulation" or Estimator
        "likelihood" is the most accurate where the model holds. It is for the first three models, and always native.
    trend, covariates
    shape : float, optional
        The variance-gamma model's fixed ν; -0.25.
    engine
    q, p, rmin, rmax, correction, stoyan, divisor, weight, start, sweeps, seed, resolution : optional
        As in :class:`Estimator`.

    Returns
    -------
    Fit
        With ``params``, ``effects()``, ``predict()``, ``summary()`` and ``plot()``.

    Notes
    -----
    The intensity is fitted first, as if the points were independent. The other parameters then bring the model's K or
    pair correlation closest to the pattern's, or maximise a likelihood. A single fit has no interval for them:
    :func:`average_cluster` gives one, and explains the parameters.

    References
    ----------
    spatstat, help page ``?kppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> fit = psa.fit_cluster(trees, "thomas", "K", engine="native")
    >>> print("kappa {kappa:.0f}, sigma2 {sigma2:.4f}, mu {mu:.1f}".format(**fit.params))
    kappa 24, sigma2 0.0022, mu 2.6
    """
    window = check_pattern(pattern, FEWEST_POINTS, "A fit").window
    return _fit(pattern, make_family("cluster", model, window, trend, covariates, shape), method, engine, tuning)


@documented
@shows_options
def fit_dpp(
    pattern: PointPattern,
    model: str = "gauss",
    method: str | Estimator = "K",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
    engine: Any = "auto",
    **tuning: Unpack[Tuning],
) -> Fit:
    """Fit a determinantal point process (DPP), whose points repel each other, as spatstat's ``dppm`` does.

    Parameters
    ----------
    pattern
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel. The native engine has only the first.
    method : "K", "pcf", "palm", "clik2", "likelihood", "posterior" or Estimator
        See :class:`Estimator`. The full likelihood's maximum and its posterior mean are for the Gaussian kernel.
    trend, covariates
    shape : float, optional
        The fixed ν of the Matérn (1), Cauchy (1) and power-exponential (3) models, or Bessel's σ (1).
    engine
    q, p, rmin, rmax, correction, stoyan, divisor, weight, start, sweeps, seed, resolution : optional
        As in :class:`Estimator`.

    Returns
    -------
    Fit
        With ``params``, ``effects()``, ``predict()``, ``summary()`` and ``plot()``.

    Notes
    -----
    The intensity is fitted first, as if the points were independent, and then the range ``alpha``, up to the largest
    for which the process exists.

    References
    ----------
    spatstat, help page ``?dppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> pattern = psa.dpp_model(intensity=60, alpha=0.06).simulate(rng=1, engine="native")[0]
    >>> print(f"{psa.fit_dpp(pattern, engine='native').params['alpha']:.2f}")
    0.07
    """
    window = check_pattern(pattern, FEWEST_POINTS, "A fit").window
    return _fit(pattern, make_family("dpp", model, window, trend, covariates, shape), method, engine, tuning)
