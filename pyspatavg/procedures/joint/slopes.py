"""The effects that the patterns share, from where their points lie given how many each has.

This is the Poisson fit with an intercept for each pattern. Its estimating equation is unbiased for any interaction.

It has its own Newton's method, since ``trend/poisson_fit.py`` fits one pattern on one quadrature. Here each pattern has
its own quadrature, and the data and all draws are fitted at once. So a step is damped by a formula, and not halved by
trial, and a set that diverges is only marked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import FitError
from pyspatavg.procedures.joint.members import Member, TrendNodes

_MOST_STEPS = 40
# A step of this many of the terms' standard deviations leaves an error of about its square.
_LAST_STEP = 1e-2
# A variance that is this small a share of the terms' own counts as 0.
_FLAT = 1e-9


class Slopes(NamedTuple):
    """The fits of some data sets.

    Attributes
    ----------
    beta : (sets, 1 + p) array
        The slopes, after the one intercept under which the set's whole count is expected.
    residuals : (sets, patterns, p) array
        Each pattern's sum of the terms over its points, less what the fit expects.
    found : (sets,) boolean array
        Whether the fit converged.
    """

    beta: FloatArray
    residuals: FloatArray
    found: NDArray[np.bool_]


def _moments(nodes: TrendNodes, slopes: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For ``(sets, p)`` slopes, the logarithm of the trend's integral, and the mean and covariance of its terms."""
    shares, log_total = nodes.shares(slopes)
    # Measured from one node, the terms lose no precision in their squares.
    terms = nodes.terms - nodes.terms[0]
    mean = shares @ terms
    squares = np.zeros((*slopes.shape, len(terms.T)))
    for column, term in enumerate(terms.T):
        squares[:, column] = shares @ (terms * term[:, None])
    return log_total, mean + nodes.terms[0], squares - mean[:, None] * mean[..., None]


def spread_of_terms(members: Sequence[Member]) -> FloatArray:
    """The terms' pooled covariance within the windows. Raises FitError if a term is constant or collinear there."""
    names = members[0].family.coefficient_names[1:]
    counts = [len(member.pattern) for member in members]
    within = [_moments(member.nodes, np.zeros((1, len(names))))[2][0] for member in members]
    spread = np.tensordot(counts, within, 1) / sum(counts)
    sizes = np.sqrt(np.diag(spread).clip(np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(spread / sizes / sizes[:, None])
    if (values < _FLAT).any():
        raise FitError(
            f"Within the patterns, nothing is left for {names[np.abs(vectors[:, 0]).argmax()]} to explain. Each "
            "pattern has an intensity of its own, so a term must vary within one, and not as the others do. Remove it."
        )
    return spread


def fit_slopes(members: Sequence[Member], counts: FloatArray, sums: FloatArray, start: FloatArray) -> Slopes:
    """Fit the data sets that have these ``(sets, patterns)`` counts and ``(sets, patterns, p)`` sums of the terms."""
    spread = spread_of_terms(members)
    slopes = np.tile(start, (len(counts), 1))
    residuals = np.zeros(sums.shape)
    log_totals = np.zeros(counts.shape)
    # The sets that have not converged yet.
    rows = np.arange(len(counts))
    for iteration in range(_MOST_STEPS):
        # The ridge keeps the steps of a fit that diverges finite.
        information = np.tile(_FLAT * spread, (len(rows), 1, 1))
        means = np.zeros(sums[rows].shape)
        # All sets begin at the same place.
        at = slopes[rows] if iteration else start[None]
        for number, member in enumerate(members):
            log_totals[rows, number], means[:, number], covariance = _moments(member.nodes, at)
            information += counts[rows, number, None, None] * covariance
        residuals[rows] = sums[rows] - counts[rows, :, None] * means
        gradient = residuals[rows].sum(axis=1)
        steps = np.linalg.solve(information, gradient[..., None])[..., 0]
        # A step's length is the standard deviation, within the windows, of the change that it makes in the log trend.
        lengths = np.sqrt(np.einsum("sp,pq,sq->s", steps, spread, steps))
        # Far from the maximum a whole step can overshoot it, so it is damped by the Newton decrement per point.
        squared_decrement = np.einsum("sp,sp->s", steps, gradient) / counts[rows].sum(axis=1).clip(1)
        steps /= np.maximum(2 * np.sqrt(squared_decrement.clip(0)), 1)[:, None]
        slopes[rows] += steps
        # The integrals follow the step to first order, which saves computing them after the last one.
        log_totals[rows] += np.einsum("sip,sp->si", means, steps)
        rows = rows[lengths > _LAST_STEP]
        if not len(rows):
            break
    intercepts = np.log(counts.sum(axis=1).clip(1)) - logsumexp(log_totals, axis=1)
    converged = ~np.isin(np.arange(len(counts)), rows)
    return Slopes(np.column_stack([intercepts, slopes]), residuals, converged)
