"""The maximum and the posterior mean of a DPP's alpha, from a few evaluations of its likelihood."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.determinantal.blocks import blocks_of
from pyspatavg.engines.native.likelihood.determinantal.density import log_likelihood
from pyspatavg.errors import FitError
from pyspatavg.models.definition import Determinantal
from pyspatavg.parallel.blas import single_threaded

# In shares of the existence bound: where the likelihood is evaluated first, and where it is interpolated.
_FIRST = (0.3, 0.6, 0.8, 0.92, 1.0)
_SHARES = np.linspace(0, 1, 2001)[1:]
# A gap between evaluations is halved if it holds this share of the posterior, and is so many deviations wide.
_NOTABLE = 0.02
_WIDE = 2.0
_MOST_EVALUATIONS = 30
# The turn from one point of a sunflower's spiral to the next.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Alphas(NamedTuple):
    """The alpha of the highest likelihood and the posterior mean, each with the log likelihood there."""

    likelihood: tuple[float, float]
    posterior: tuple[float, float]


@lru_cache(maxsize=8)
def alphas_of(pattern: PointPattern, definition: Determinantal, resolution: tuple[float, float]) -> Alphas:
    """Both estimates. The prior is flat for the largest eigenvalue, which grows as alpha² from 0 to 1."""
    if not any(resolution) and pattern.count_duplicates():
        raise FitError("A DPP's likelihood is 0 where points coincide. Remove the duplicates, or give the resolution.")
    blocks = blocks_of(PointPattern.unchecked(_sorted_and_apart(pattern.xy, resolution), pattern.window))
    with single_threaded():
        shares, values = _profile(partial(log_likelihood, blocks, definition))
    bound = definition.largest_alpha(pattern.intensity)

    def estimate_at(share: float) -> tuple[float, float]:
        return bound * float(share), float(np.interp(share, shares, values))

    mean = np.average(shares, weights=_posterior(shares, values))
    return Alphas(likelihood=estimate_at(shares[values.argmax()]), posterior=estimate_at(mean))


def _sorted_and_apart(xy: FloatArray, resolution: tuple[float, float]) -> FloatArray:
    """The points in a fixed order. Those that were rounded to one node are spread over its cell, on a spiral."""
    nodes, counts = np.unique(xy, axis=0, return_counts=True)
    sizes = np.repeat(counts, counts)
    ranks = np.arange(len(xy)) - np.repeat(counts.cumsum() - counts, counts)
    # The spiral fills the circle within the cell.
    radii = np.where(sizes > 1, np.sqrt((ranks + 0.5) / sizes) / 2, 0.0)
    directions = np.column_stack([np.cos(_GOLDEN_ANGLE * ranks), np.sin(_GOLDEN_ANGLE * ranks)])
    return np.repeat(nodes, counts, axis=0) + radii[:, None] * directions * resolution


def _posterior(shares: FloatArray, log_likelihoods: FloatArray) -> FloatArray:
    return shares * np.exp(log_likelihoods - log_likelihoods.max())


def _profile(evaluate: Callable[[float], float]) -> tuple[FloatArray, FloatArray]:
    """Shares of the bound and the log likelihood at each, from a spline whose knots gather where the posterior is."""
    from scipy.interpolate import CubicSpline

    wanted = list(_FIRST)
    # At alpha = 0 the process is Poisson.
    known = {0.0: 0.0}
    while wanted and len(known) <= _MOST_EVALUATIONS:
        known |= {share: evaluate(share) for share in wanted}
        # Among clustered points the matrix of a large alpha is singular to rounding.
        singular = min((share for share, value in known.items() if value == -math.inf), default=math.inf)
        knots = np.array(sorted(share for share in known if share < singular))
        # Too few finite values for a spline: bisect toward the first singular alpha.
        if len(knots) < len(_FIRST) - 1:
            wanted = [(knots[-1] + singular) / 2]
            continue
        shares = _SHARES * knots[-1]
        values = CubicSpline(knots, [known[share] for share in knots])(shares)
        masses = _posterior(shares, values)
        mean = np.average(shares, weights=masses)
        deviation = max(math.sqrt(np.average((shares - mean) ** 2, weights=masses)), shares[0])
        notable = np.histogram(shares, knots, weights=masses)[0] > _NOTABLE * masses.sum()
        wanted = ((knots[:-1] + knots[1:]) / 2)[notable & (np.diff(knots) > _WIDE * deviation)].tolist()
    if len(knots) < len(_FIRST) - 1:
        raise FitError("A DPP's likelihood is 0 where points all but coincide. Remove them, or give the resolution.")
    return shares, values
