"""Cluster and determinantal models with known parameters, to simulate from and to study."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window, as_window
from pyspatavg.docstrings import documented
from pyspatavg.engines.registry import AUTO
from pyspatavg.errors import InputError, check_positive
from pyspatavg.models.family import Family, make_family
from pyspatavg.models.known import FINE_GRID, UNIT_SQUARE
from pyspatavg.models.parts.core import JAMMED
from pyspatavg.results.model import Model
from pyspatavg.trend.lattice import finest_lattice


def _build(
    family: Family, window: Window, values: dict[str, float], mean_intensity: float, slopes: Sequence[float]
) -> Model:
    """The model with these slopes, and with the intercept that gives this mean intensity over the window."""
    beta = np.concatenate([[0.0], frozen_array(slopes, "slopes").ravel()])
    if len(beta) != 1 + len(family.terms) or not np.isfinite(beta).all():
        raise InputError(f"slopes must give one number for each of the terms {family.coefficient_names[1:]}.")
    if family.stationary:
        return Model(family, window, values, np.log([mean_intensity]), mean_intensity, mean_intensity, AUTO)
    log_trend, areas = _log_trend_on_pixels(family, window, beta)
    log_peak = float(log_trend.max())
    peak_intensity = mean_intensity / float(np.average(np.exp(log_trend - log_peak), weights=areas))
    beta[0] = math.log(peak_intensity) - log_peak
    return Model(family, window, values, beta, mean_intensity, peak_intensity, AUTO)


def _log_trend_on_pixels(family: Family, window: Window, beta: FloatArray) -> tuple[FloatArray, FloatArray | None]:
    """The log trend on pixels that resolve every covariate, and their areas, or None if those are all equal."""
    pixel = np.divide(window.size, FINE_GRID)
    if any(image.zones or (image.pixel_size < pixel).any() for image in family.covariates.values()):
        lattice = finest_lattice(window, family.predictor)
        return lattice.gamma(beta) @ lattice.design + lattice.offset, lattice.area
    grid = window.pixel_grid(FINE_GRID)
    log_trend = family.log_intensity(grid[window.contains(grid)], beta)
    return log_trend[log_trend > -np.inf], None


@documented
def cluster_model(
    model: str = "thomas",
    window: Any = UNIT_SQUARE,
    *,
    mu: float | None = None,
    trend: str | None = None,
    slopes: Sequence[float] = (),
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
    **parameters: float,
) -> Model:
    """A cluster or Cox model with known parameters.

    Parameters
    ----------
    model : "thomas", "matern", "cauchy", "vargamma" or "lgcp"
        As in :func:`average_cluster`, also with parts.
    window
    mu : float
        The mean number of points a cluster or, for "lgcp", the mean log intensity. "poisson+core" takes ``intensity``
        instead.
    trend, slopes, covariates
    shape : float, optional
        The variance-gamma model's fixed ν. The default is -0.25.
    **parameters
        The others that its fits report: ``kappa`` and ``sigma2`` for "thomas", ``var`` and ``scale`` for "lgcp", and
        else ``kappa`` and ``scale``. The parts have ``background``, ``dispersion``, ``patch_var`` and ``patch_scale``,
        and ``core``.

    Returns
    -------
    Model
        With ``simulate()``, ``k_function()`` and ``pcf()``. :func:`study` and :func:`envelope_test` take it.

    Notes
    -----
    Parameters are scaled as in spatstat. Under a trend the intercept is such that ``mu`` holds at the window's mean
    intensity.

    References
    ----------
    spatstat, help page ``?kppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.cluster_model("thomas", kappa=10, sigma2=0.05**2, mu=10).mean_intensity
    100.0
    """
    window = as_window(window)
    family = make_family("cluster", model, window, trend, covariates, shape)
    given = dict(parameters)
    if mu is not None:
        given["mu"] = mu
    # The names of the parameters do not depend on the intensity at which their limits are taken.
    names = list(family.definition.limits(1.0))
    if given.keys() != set(names):
        raise InputError(f"The {model!r} model takes {', '.join(names[:-1])} and {names[-1]}; got {list(given)}.")
    values = family.definition.checked(given)
    built = _build(family, window, values, family.definition.intensity(given), slopes)
    # The share of the plane that discs of the core's diameter about the points would cover.
    packing = built.mean_intensity * math.pi * values.get("core", 0.0) ** 2 / 4
    if packing >= JAMMED:
        raise InputError(f"There is no room for so many points with a core of {values['core']:g}. Lower either.")
    return built


@documented
def dpp_model(
    model: str = "gauss",
    window: Any = UNIT_SQUARE,
    *,
    intensity: float,
    alpha: float | None = None,
    trend: str | None = None,
    slopes: Sequence[float] = (),
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
) -> Model:
    """A determinantal point process (DPP) with known parameters. Its points repel each other.

    Parameters
    ----------
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel.
    window
    intensity : float
        The mean number of points per unit area over the window.
    alpha : float, optional
        The range of the repulsion. By default, the largest for which the process exists.
    trend, slopes, covariates
    shape : float, optional
        As in :func:`fit_dpp`.

    Returns
    -------
    Model
        With ``simulate()``, ``k_function()`` and ``pcf()``. :func:`study` and :func:`envelope_test` take it.

    Notes
    -----
    The pair correlation is 1 less the square of the kernel's correlation. The Gaussian model exists up to ``alpha = 1 /
    sqrt(π × peak intensity)``.

    References
    ----------
    Lavancier and Rochet (2017), section 3.2.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> round(psa.dpp_model("gauss", intensity=100).values["alpha"], 4)
    0.0564
    """
    window = as_window(window)
    family = make_family("dpp", model, window, trend, covariates, shape)
    built = _build(family, window, {}, check_positive("intensity", intensity), slopes)
    _, bound = built.limits()["alpha"]
    if alpha is not None and check_positive("alpha", alpha) > bound * (1 + 1e-9):
        raise InputError(f"No such DPP exists: at this intensity alpha can be at most {bound:.6g}; got {alpha}.")
    return built.with_values({"alpha": min(alpha or bound, bound)})
