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
    """Maximise over the slopes, with the intercept profiled out. A step that lowers the likelihood is halved.

    The profile log likelihood per point is ``slopes @ means - log(sum(areas * exp(slopes @ terms)))``.

    Parameters
    ----------
    means : (p,) array
        The terms' means over the points.
    terms, areas : (p, nodes) and (nodes,) arrays
        The terms at the nodes of a quadrature, and the nodes' weights.
    start : (p,) array
        The slopes to start from.
    is_last : function
        Given a step and the gain that it promises, it says whether to stop after that step.
    precision : float
        That of a normal prior about 0 for each slope, divided by the number of points.

    Returns
    -------
    slopes, log likelihood per point, last step
        The step is infinite if the method did not converge.
    """
    slopes = np.zeros(len(means))
    step = start
    highest = -math.inf
    ridge = precision * np.eye(len(means))
    for _ in range(_MOST_STEPS):
        trial = slopes + step
        # The expected counts, over exp(peak) so that none overflows. The array is large, and is changed in place.
        masses = trial.dot(terms)
        peak = masses.max()
        masses -= peak
        np.exp(masses, out=masses)
        masses *= areas
        total = masses.sum()
        # If all masses underflow, the trial counts as impossible.
        log_total = math.log(total) if total else math.inf
        prior_pull = precision * trial
        likelihood = trial.dot(means - prior_pull / 2) - peak - log_total
        if likelihood < highest - 1e-9:
            step = step / 2
            continue
        slopes = trial
        highest = likelihood
        fitted_means = terms.dot(masses) / total
        gradient = means - fitted_means - prior_pull
        information = (terms * masses).dot(terms.T) / total - fitted_means * fitted_means[:, None] + ridge
        try:
            step = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:
            break
        gain = gradient.dot(step) / 2
        if is_last(step, gain):
            return slopes + step, highest + gain, step
    return slopes, highest, np.full(len(slopes), np.inf)
