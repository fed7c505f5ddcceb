"""A cubic smoothing spline through equally spaced values, its penalty chosen by generalised cross-validation.

The knots and the search for the penalty are those documented for R's ``smooth.spline``. In the basis of Demmler
and Reinsch (1975), which depends on the number of values alone, each trial penalty costs one short loop.
"""

import math
from functools import cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.brent import BEST, TRIAL, brent_start, brent_step
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.engines.native.pairs import Indices
from pyspatavg.parallel.blas import single_threaded

N_VALUES = 1023
_N_KNOTS = 144


def smoothing_spline(values: FloatArray) -> FloatArray:
    """The fitted values for ``N_VALUES`` given ones."""
    fitted = np.empty(N_VALUES)
    _fit(values, *_basis(), fitted)
    return fitted


@cache
@single_threaded()
def _basis() -> tuple[Indices, FloatArray, FloatArray, FloatArray]:
    """What the fit needs that does not depend on the values.

    Returns, for each value, the first of the four B-splines that are not 0 there, and their heights; the map from the
    B-splines to the orthonormal basis of Demmler and Reinsch; and the roughness of each function of that basis.
    """
    from scipy.interpolate import BSpline

    x = np.linspace(0, 1, N_VALUES)
    inner = x[np.linspace(0, N_VALUES - 1, _N_KNOTS).astype(int)]
    splines = BSpline(np.pad(inner, 3, mode="edge"), np.eye(_N_KNOTS + 2), 3)
    design = splines(x)
    # Two Gauss points an interval integrate the squared second derivative exactly.
    half = np.repeat(np.diff(inner) / 2, 2)
    curvature = splines(np.repeat(inner[:-1], 2) + half * (1 + np.tile([-1, 1], _N_KNOTS - 1) / 3**0.5), nu=2)
    gram = design.T @ design
    penalty = curvature.T @ (half[:, None] * curvature)
    # Scale the penalty by the ratio of the two traces, without their ends, so that ``spar`` has no unit.
    penalty *= gram.diagonal()[2:-3].sum() / penalty.diagonal()[2:-3].sum()
    whiten = np.linalg.inv(np.linalg.cholesky(gram))
    roughness, rotation = np.linalg.eigh(whiten @ penalty @ whiten.T)
    # Straight lines have no roughness.
    roughness[:2] = 0
    first = np.minimum(inner.searchsorted(x, side="right") - 1, _N_KNOTS - 2)
    weights = np.take_along_axis(design, first[:, None] + np.arange(4), axis=1)
    return first.astype(np.uint32), weights, rotation.T @ whiten, roughness


@kernel
def _fit(
    values: FloatArray,
    first: Indices,
    weights: FloatArray,
    transform: FloatArray,
    roughness: FloatArray,
    fitted: FloatArray,
) -> None:
    """Project the values on the basis, minimise the GCV criterion, and write the shrunk projection to ``fitted``."""
    size = len(roughness)
    n = len(values)
    moments = np.zeros(size)
    scores = np.zeros(size)
    coefficients = np.zeros(size)
    # scores are the coefficients in the orthonormal basis. unexplained is the sum of squares that no spline fits.
    unexplained = 0.0
    for i in range(n):
        unexplained += values[i] * values[i]
        for k in range(4):
            moments[first[i] + k] += weights[i, k] * values[i]
    for j in range(size):
        score = 0.0
        for k in range(size):
            score += transform[j, k] * moments[k]
        scores[j] = score
        unexplained -= score * score
    # The search is over R's ``spar``, of which the penalty is 256^(3 spar - 1).
    state = brent_start(-1.5, 1.5)
    searching = True
    while searching:
        penalty = math.exp(math.log(256) * (3 * state[TRIAL] - 1))
        residual_squares = unexplained
        degrees_of_freedom = 0.0
        for j in range(size):
            shrinkage = 1 / (1 + penalty * roughness[j])
            residual = scores[j] * (1 - shrinkage)
            residual_squares += residual * residual
            degrees_of_freedom += shrinkage
        searching = brent_step(state, residual_squares / ((n - degrees_of_freedom) * (n - degrees_of_freedom)), 1e-4)
    penalty = math.exp(math.log(256) * (3 * state[BEST] - 1))
    for j in range(size):
        shrunk = scores[j] / (1 + penalty * roughness[j])
        for k in range(size):
            coefficients[k] += shrunk * transform[j, k]
    for i in range(n):
        total = 0.0
        for k in range(4):
            total += weights[i, k] * coefficients[first[i] + k]
        fitted[i] = total
