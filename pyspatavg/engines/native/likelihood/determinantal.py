"""The approximate likelihood of a stationary Gaussian DPP in a rectangle (Poinas and Lavancier 2021).

With the kernel's spectrum φ, the log likelihood is |W| ∫ log(1 - φ) + log det L(xᵢ - xⱼ), where L has the spectrum
φ / (1 - φ). If t = π ρ alpha², the integral is -ρ Li₂(t) / t, and L(r) = ρ Σ tᵏ⁻¹ / k × exp(-r² / (k alpha²)).
The edge correction joins the rectangle's opposite sides. On the existence bound, t = 1, the series diverges, so it
ends before its terms outgrow the rectangle, and the integral is that of the series as it is cut.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.errors import FitError
from pyspatavg.limits import check_limit
from pyspatavg.parallel.blas import single_threaded

MOST_POINTS = 5_000
# L is tabulated at so many nodes, this far apart in units of alpha.
_NODES = 2048
_STEP = 0.02
# The greatest and the least number of terms of its series.
_TERMS = 200
_FEWEST_TERMS = 4
# Smaller terms and values of L count as 0.
_FADED = 1e-7
# In shares of the existence bound: where the likelihood is evaluated first, and where it is interpolated.
_FIRST = (0.3, 0.6, 0.8, 0.92, 1.0)
_SHARES = np.linspace(0, 1, 2001)[1:]
# A gap between evaluations is halved if it holds this share of the posterior, and is so many deviations wide.
_NOTABLE = 0.02
_WIDE = 2.0
_MOST_EVALUATIONS = 30


class Alphas(NamedTuple):
    """The alpha of the highest likelihood and the posterior mean, each with the log likelihood there."""

    likelihood: tuple[float, float]
    posterior: tuple[float, float]


@cache
def _terms() -> FloatArray:
    """The series' terms without their powers of t, for each order (row) and tabulated distance (column)."""
    orders = np.arange(1, _TERMS + 1)[:, None]
    return np.exp(-np.minimum((_STEP * np.arange(_NODES)) ** 2 / orders, 200)) / orders


@kernel
def _matrix(xy: FloatArray, width: float, height: float, least_squared: float, table: FloatArray) -> FloatArray:
    """The matrix L(xᵢ - xⱼ) on the torus, summed over the four nearest copies of xⱼ.

    Lengths are in steps of the ``table`` of L. ``least_squared`` is the least squared distance of two distinct points.
    """
    matrix = np.empty((len(xy), len(xy)))
    end = (len(table) - 1) ** 2
    for i in range(len(xy)):
        for j in range(i + 1):
            across = abs(xy[i, 0] - xy[j, 0])
            up = abs(xy[i, 1] - xy[j, 1])
            total = 0.0
            for dx in (across, width - across):
                for dy in (up, height - up):
                    squared = dx * dx + dy * dy
                    # The diagonal keeps the distance 0.
                    squared = max(squared, least_squared * (i != j))
                    if squared < end:
                        # Interpolate linearly in the squared distance, in which L is smooth even for close pairs.
                        node = int(math.sqrt(squared))
                        total += table[node] + (squared - node * node) / (2 * node + 1) * (
                            table[node + 1] - table[node]
                        )
            matrix[i, j] = matrix[j, i] = total
    return matrix


def log_likelihood(pattern: PointPattern, alpha: float, resolution: tuple[float, float] = (0.0, 0.0)) -> float:
    """The log likelihood of ``alpha`` at the pattern's own intensity, relative to a Poisson process.

    Two points that were rounded to one node of a ``resolution`` are taken to lie at their mean squared distance.
    """
    from scipy.special import spence

    t = min(math.pi * pattern.intensity * alpha**2, 1.0)
    unit = _STEP * alpha
    # The number of terms. On the existence bound, the last falls to exp(-2) of its peak at half the shorter side.
    count = int(np.clip(math.pi * pattern.intensity * min(pattern.window.size) ** 2 / 8, _FEWEST_TERMS, _TERMS))
    powers = t ** np.arange(count)
    table = powers[powers > _FADED] @ _terms()[: np.count_nonzero(powers > _FADED)]
    xy = (pattern.xy - pattern.window.bounds[::2]) / unit
    width, height = np.divide(pattern.window.size, unit)
    # The mean squared distance of two uniform points in one cell of the rounding.
    least_squared = (math.hypot(*resolution) / unit) ** 2 / 6
    matrix = _matrix(xy, width, height, least_squared, table[table > _FADED])
    try:
        log_determinant = 2 * np.log(np.linalg.cholesky(matrix).diagonal()).sum()
    except np.linalg.LinAlgError:
        return -math.inf
    # Li₂(t) is spence(1 - t). The second term accounts for the cutting of the series.
    integral = spence(1 - t) - spence(1 - t ** (count + 1)) / (count + 1)
    return float(log_determinant + len(pattern) * (1 - integral / t))


@lru_cache(maxsize=8)
def alphas_of(pattern: PointPattern, resolution: tuple[float, float]) -> Alphas:
    """Both estimates, from a spline through the log likelihood. The prior is flat for t, from 0 to the bound."""
    from scipy.interpolate import CubicSpline

    check_limit(
        "points for a DPP's likelihood", len(pattern), MOST_POINTS, "Use method 'palm', or a part of the window."
    )
    if not any(resolution) and pattern.count_duplicates():
        raise FitError("A DPP's likelihood is 0 where points coincide. Remove the duplicates, or give the resolution.")
    # The rounding of a determinant depends on the order of the points.
    pattern = PointPattern.unchecked(pattern.xy[np.lexsort(pattern.xy.T)], pattern.window)
    bound = 1 / math.sqrt(math.pi * pattern.intensity)
    wanted = list(_FIRST)
    # The log likelihood by share of the bound. At alpha = 0 the process is Poisson.
    known = {0.0: 0.0}
    while wanted and len(known) <= _MOST_EVALUATIONS:
        with single_threaded():
            known |= {share: log_likelihood(pattern, share * bound, resolution) for share in wanted}
        # Among clustered points the matrix of a large alpha is singular to rounding.
        singular = min((share for share, value in known.items() if value == -math.inf), default=math.inf)
        nodes = np.array(sorted(share for share in known if share < singular))
        # Too few finite values for a spline: bisect toward the first singular alpha.
        if len(nodes) < len(_FIRST) - 1:
            wanted = [(nodes[-1] + singular) / 2]
            continue
        shares = _SHARES * nodes[-1]
        values = CubicSpline(nodes, [known[share] for share in nodes])(shares)
        # A flat prior for t is proportional to alpha.
        masses = shares * np.exp(values - values.max())
        mean = np.average(shares, weights=masses)
        deviation = max(math.sqrt(np.average((shares - mean) ** 2, weights=masses)), shares[0])
        notable = np.histogram(shares, nodes, weights=masses)[0] > _NOTABLE * masses.sum()
        wanted = ((nodes[:-1] + nodes[1:]) / 2)[notable & (np.diff(nodes) > _WIDE * deviation)].tolist()
    if len(nodes) < len(_FIRST) - 1:
        raise FitError("A DPP's likelihood is 0 where points all but coincide. Remove them, or give the resolution.")

    def estimate_at(share: float) -> tuple[float, float]:
        return bound * float(share), float(np.interp(share, shares, values))

    return Alphas(likelihood=estimate_at(shares[values.argmax()]), posterior=estimate_at(mean))
