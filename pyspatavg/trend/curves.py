"""The columns of ``bs()`` and ``poly()``. The window fixes their knots once, so that predictions use the same curve."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.trend.terms import Factor

Knots = tuple[float, ...]
"""The lowest value in the window, a spline's inner knots, and the highest value."""


def knots_of(factor: Factor, values: FloatArray) -> Knots:
    """The knots for a curve, from its ``values`` at even places of the window. As in R they are quantiles.

    Where one value fills so much of the window that those tie, they are the quantiles of the distinct values.
    """
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) <= factor.size:
        raise InputError(f"{factor} needs more distinct values than the window has. Lower its number, or use factor().")
    # A cubic spline of k columns has k - 3 inner knots. A polynomial has only the two ends.
    n_knots = factor.size - 1 if factor.curve == "bs" else 2
    shares = np.linspace(0, 1, n_knots)
    knots = np.quantile(values, shares)
    if (np.diff(knots) <= 0).any():
        knots = np.quantile(distinct, shares)
    return tuple(knots.tolist())


def curve_columns(factor: Factor, knots: Knots, values: FloatArray) -> FloatArray:
    """The ``(n, factor.size)`` columns: cubic B-splines or Legendre's polynomials, without the first of either.

    Beyond its range a spline stays level, where a polynomial goes on.
    """
    low = knots[0]
    high = knots[-1]
    if factor.curve == "poly":
        scaled = 2 * (values - low) / (high - low) - 1
        return np.asarray(np.polynomial.legendre.legvander(scaled, factor.size)[:, 1:], np.float64)
    from scipy.interpolate import BSpline

    clamped_knots = [low, low, low, *knots, high, high, high]
    all_but_first = np.eye(factor.size + 1)[:, 1:]
    splines = BSpline(clamped_knots, all_but_first, 3)
    return np.asarray(splines(values.clip(low, high)))
