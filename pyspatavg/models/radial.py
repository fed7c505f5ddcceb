"""Functions of distance that several models need."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray

_legendre = cache(np.polynomial.legendre.leggauss)


def whittle_matern(r: FloatArray, order: float) -> FloatArray:
    """The Whittle-Matérn correlation function of scale 1, ``r^ν K_ν(r) / (2^(ν - 1) Γ(ν))``, where ν is ``order``."""
    from scipy.special import kve

    with np.errstate(all="ignore"):
        logs = order * np.log(r) + np.log(kve(order, r)) - r - (order - 1) * math.log(2) - math.lgamma(order)
    # The Bessel function overflows near 0, where the correlation is 1, and is not computed very far out, where it is 0.
    limit = np.where(r < order, 1.0, 0.0)
    return np.where(np.isfinite(logs), np.exp(np.minimum(logs, 0)), limit)


def gauss(count: int, low: Any = -1.0, high: Any = 1.0) -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre nodes and weights, on a new last axis, for intervals that may be arrays."""
    nodes, weights = _legendre(count)
    middle = np.add(high, low)[..., None] / 2
    half = np.subtract(high, low)[..., None] / 2
    return middle + half * nodes, half * weights


def disc_integral(function: Callable[[FloatArray], FloatArray], r: FloatArray, scale: float) -> FloatArray:
    """The integral over discs of radius ``r`` of a radial function that varies over about ``scale``.

    It is a sum over rings, each by Gauss-Legendre quadrature. The rings narrow toward 0, are of equal width from 1 to
    20 times the scale, and widen from there.
    """
    breaks = scale * np.concatenate([[0], 0.5 ** np.arange(1, 12), np.arange(1, 20, 0.25), 20 * 1.2 ** np.arange(60)])
    edges = np.union1d(r, breaks[breaks <= r.max(initial=0)])
    nodes, weights = gauss(8, edges[:-1], edges[1:])
    rings = np.sum(2 * np.pi * nodes * function(nodes) * weights, axis=1)
    return np.concatenate([[0], np.cumsum(rings)])[np.searchsorted(edges, r)]


def falls_to(function: Callable[[FloatArray], FloatArray], level: float) -> float:
    """The first distance at which a function that falls from 1 at distance 0 has reached ``level``."""
    from scipy.optimize import brentq

    def excess(r: float) -> float:
        return float(function(np.array([r]))[0]) - level

    far = 0.125
    while excess(far) > 0:
        far *= 2
    return float(brentq(excess, 0.0, far))


def blurred(
    function: Callable[[FloatArray], FloatArray], cdf: Callable[[FloatArray], FloatArray], spread: float, scale: float
) -> Callable[[FloatArray], FloatArray]:
    """The convolution of a radial ``function`` with the distribution of a random step in any direction.

    ``cdf`` is the distribution function of the step's length, which is of the order of ``spread``. The function fades
    over about ``scale``. The result interpolates a table, and is 0 beyond it.
    """
    # A quadrature over the steps, as complex numbers: quantiles of the length, times directions in a half circle.
    lengths = spread * np.geomspace(1e-4, 1e4, 800)
    probabilities, weights = gauss(64, 0.0, 1.0)
    quantiles = np.interp(probabilities, cdf(lengths), lengths)
    directions = np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    steps = quantiles[:, None] * directions
    r = np.append(0, np.geomspace(min(spread, scale) / 20, 30 * (spread + scale), 300))
    means = function(np.abs(r[:, None, None] + steps)).mean(axis=2) @ weights
    return lambda distance: np.interp(distance, r, means, right=0.0)
