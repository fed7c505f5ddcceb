"""Poisson and Boolean models with known parameters, to simulate from and to study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.window import Window, as_window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_positive
from pyspatavg.models.quantities import Quantity, density_and_count

UNIT_SQUARE = (0.0, 1.0, 0.0, 1.0)
# An odd multiple of 128, so that the centres of an estimate's pixels are centres here too.
FINE_GRID = (384, 384)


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
        x, y = window.pixel_grid(FINE_GRID).T
        values = intensity(x, y) if callable(intensity) else check_positive("intensity", intensity)
        intensity = Image(np.broadcast_to(values, x.shape).reshape(FINE_GRID), window.bounds, window.crs)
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
    return BooleanModel(
        rho=check_positive("rho", rho),
        alpha=check_positive("alpha", alpha),
        max_radius=check_positive("max_radius", max_radius),
        window=as_window(window),
    )
