"""The maximum of a log-linear Poisson likelihood, by Newton's method."""

import math
from collections.abc import Callable

import numpy as np

from pyspatavg.data.arrays import FloatArray

_MOST_STEPS = 60


def maximise_likelihood(
    means: FloatArray,
    terms: FloatArray,
    areas: FloatArray,
    start: FloatArray,
    is_last: Callable[[FloatArray, float], bool],
    precision: float = 0.0,
) -> tuple[FloatArray, float, FloatArray]:
    """The coefficients but for the intercept, the log likelihood a point, and the last step.

    ``means`` are the terms' means over the points, and ``terms[term, node]`` their values on nodes that have ``areas``.
    ``is_last`` is given each step and the gain that it promises. ``precision`` is that of a Gaussian prior, a point.
    """
    beta, step, highest, ridge = np.zeros(len(means)), start, -math.inf, precision * np.eye(len(means))
    for _ in range(_MOST_STEPS):
        trial = beta + step
        masses = trial.dot(terms)
        top = masses.max()
        np.exp(np.subtract(masses, top, out=masses), out=masses)
        masses *= areas
        total, pull = masses.sum(), precision * trial
        likelihood = trial.dot(means - pull / 2) - top - math.log(total or math.inf)
        if likelihood < highest - 1e-9:
            step = step / 2
            continue
        beta, highest, mean = trial, likelihood, terms.dot(masses) / total
        gradient = means - mean - pull
        try:
            step = np.linalg.solve((terms * masses).dot(terms.T) / total - mean * mean[:, None] + ridge, gradient)
        except np.linalg.LinAlgError:
            break
        if is_last(step, gain := gradient.dot(step) / 2):
            return beta + step, highest + gain, step
    return beta, highest, np.full(len(beta), np.inf)
