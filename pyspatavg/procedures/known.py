"""Cluster and determinantal models with known parameters, to simulate from and to study."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyspatavg.data.arrays import frozen_array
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


def _build(family: Family, window: Window, values: dict[str, float], level: float, slopes: Sequence[float]) -> Model:
    """The model whose mean intensity over the window is ``level``."""
    beta = np.concatenate([[0.0], frozen_array(slopes, "slopes").ravel()])
    if len(beta) != 1 + len(family.terms) or not np.isfinite(beta).all():
        raise InputError(f"slopes must give one number for each of the terms {family.coefficient_names[1:]}.")
    if family.stationary:
        return Model(family, window, values, np.log([level]), level, level, AUTO)
    pixel = np.divide(window.size, FINE_GRID)
    if any(image.zones or (image.pixel_size < pixel).any() for image in family.covariates.values()):
        lattice = finest_lattice(window, family.predictor)
        logs, areas = lattice.gamma(beta) @ lattice.design + lattice.offset, lattice.area
    else:
        grid = window.pixel_grid(FINE_GRID)
        logs = family.log_intensity(grid[window.contains(grid)], beta)
        logs, areas = logs[logs > -np.inf], None
    top = float(logs.max())
    peak = level / float(np.average(np.exp(logs - top), weights=areas))
    beta[0] = math.log(peak) - top
    return Model(family, window, values, beta, level, peak, AUTO)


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
        The variance-gamma model's fixed ν; -0.25.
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
    given, (*names, level) = parameters | ({} if mu is None else {"mu": mu}), family.definition.limits(1.0)
    if given.keys() != {*names, level}:
        raise InputError(f"The {model!r} model takes {', '.join(names)} and {level}; got {list(given)}.")
    values = family.definition.checked(given)
    built = _build(family, window, values, family.definition.intensity(given), slopes)
    if built.mean_intensity * math.pi * values.get("core", 0.0) ** 2 / 4 >= JAMMED:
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
    bound = built.limits()["alpha"][1]
    if alpha is not None and check_positive("alpha", alpha) > bound * (1 + 1e-9):
        raise InputError(f"No such DPP exists: at this intensity alpha can be at most {bound:.6g}; got {alpha}.")
    return built.with_values({"alpha": min(alpha or bound, bound)})
