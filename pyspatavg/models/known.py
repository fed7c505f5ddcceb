"""Models with known parameters, to simulate from and to study."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.arrays import frozen_array
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window, as_window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_positive
from pyspatavg.models.family import Family, make_family
from pyspatavg.models.model import Model
from pyspatavg.models.parts.core import JAMMED
from pyspatavg.models.quantities import Quantity, density_and_count
from pyspatavg.trend.lattice import finest_lattice

UNIT_SQUARE = (0.0, 1.0, 0.0, 1.0)
# An odd multiple of 128, so that the centres of an estimate's pixels are centres here too.
_FINE_GRID = (384, 384)


def _build(family: Family, window: Window, values: dict[str, float], level: float, slopes: Sequence[float]) -> Model:
    """The model whose mean intensity over the window is ``level``."""
    beta = np.concatenate([[0.0], frozen_array(slopes, "slopes").ravel()])
    if len(beta) != 1 + len(family.terms) or not np.isfinite(beta).all():
        raise InputError(f"slopes must give one number for each of the terms {family.coefficient_names[1:]}.")
    if family.stationary:
        return Model(family, window, values, np.log([level]), level, level, "auto")
    pixel = np.divide(window.size, _FINE_GRID)
    if any(image.zones or (image.pixel_size < pixel).any() for image in family.covariates.values()):
        lattice = finest_lattice(window, family.predictor)
        logs, areas = lattice.gamma(beta) @ lattice.design + lattice.offset, lattice.area
    else:
        grid = window.pixel_grid(_FINE_GRID)
        logs = family.log_intensity(grid[window.contains(grid)], beta)
        logs, areas = logs[logs > -np.inf], None
    top = float(logs.max())
    peak = level / float(np.average(np.exp(logs - top), weights=areas))
    beta[0] = math.log(peak) - top
    return Model(family, window, values, beta, level, peak, "auto")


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


@dataclass(frozen=True, eq=False)
class PoissonModel:
    """A Poisson process. Build it with :func:`poisson_model`.

    Attributes
    ----------
    intensity : Image
        Points per unit area.
    window : Window

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.poisson_model(50, window=(0, 2, 0, 1)).window.area
    2.0
    """

    intensity: Image
    window: Window


@documented
def poisson_model(intensity: float | Image | Callable[[Any, Any], Any], window: Any = UNIT_SQUARE) -> PoissonModel:
    """A Poisson process of known intensity. Its points are independent.

    Parameters
    ----------
    intensity : number, Image or function of the arrays x and y
        Points per unit area.
    window

    Returns
    -------
    PoissonModel
        :func:`study` and :func:`envelope_test` take it.

    Notes
    -----
    A number or a function is sampled on 384 × 384 pixels.

    References
    ----------
    Lavancier and Rochet (2017), section 3.1.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> round(psa.poisson_model(lambda x, y: 200 * x).intensity.integral())
    100
    """
    window = as_window(window)
    if not isinstance(intensity, Image):
        x, y = window.pixel_grid(_FINE_GRID).T
        values = intensity(x, y) if callable(intensity) else check_positive("intensity", intensity)
        intensity = Image(np.broadcast_to(values, x.shape).reshape(_FINE_GRID), window.bounds, window.crs)
    probes = window.pixel_grid((128, 128))
    inside = intensity.at(probes[window.contains(probes)])
    if not (np.isfinite(inside) & (inside >= 0)).all():
        raise InputError("intensity must be finite and at least 0 everywhere in the window.")
    return PoissonModel(intensity, window)


@dataclass(frozen=True)
class BooleanModel:
    """A Boolean model of discs. Build it with :func:`boolean_model`.

    Attributes
    ----------
    rho, alpha, max_radius : float
        As in :func:`boolean_model`.
    window : Window

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.boolean_model(100, 1).rho
    100.0
    """

    rho: float
    alpha: float
    max_radius: float
    window: Window


def boolean_quantities(max_radius: float, area: float) -> list[Quantity]:
    """What the summary of a Boolean model reports, for a window of this ``area``."""

    def mean_radius(alpha: Any) -> Any:
        # An estimate of alpha can be negative, and no disc is larger than max_radius.
        return max_radius / (1 + np.maximum(alpha, 0))

    return [
        *density_and_count("discs", "rho", area),
        Quantity("mean radius of a disc", "alpha", mean_radius, f"{max_radius:.4g} / (1 + {{}})"),
        Quantity("shape of the radii's law", "alpha"),
    ]


@documented
def boolean_model(rho: float, alpha: float, *, max_radius: float = 0.1, window: Any = UNIT_SQUARE) -> BooleanModel:
    """A Boolean model of discs with known parameters.

    Parameters
    ----------
    rho : float
        The mean number of discs' centres per unit area.
    alpha, max_radius : float
        The radii are ``max_radius × Beta(1, alpha)``.
    window

    Returns
    -------
    BooleanModel
        :func:`study` takes it.

    Notes
    -----
    The centres are a Poisson process, and the radii are independent. To draw one set, use :func:`simulate_boolean`.

    References
    ----------
    Lavancier and Rochet (2017), section 3.4.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.boolean_model(100, 1).max_radius
    0.1
    """
    positive = {"rho": rho, "alpha": alpha, "max_radius": max_radius}
    return BooleanModel(
        **{name: check_positive(name, value) for name, value in positive.items()}, window=as_window(window)
    )
