"""The common value of many estimates, and the difference between two such values.

Inverse-variance weights would be biased here. An estimate's error is computed at the estimate, so it follows the
estimate's own luck, and where the true values vary it follows them too. So the replicates count alike, and the error
of their mean comes from their scatter, as in Student's and Welch's tests. Each estimate's bootstrap serves to take
out its bias, which no number of replicates would average away, and to recognise one that says next to nothing.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from pyspatavg.averaging.matrices import Array

# A pattern identifies its model while no parameter's logarithm has a larger variance, which is a standard error of a
# factor of 2. About 99 in 100 small random patterns lie above it.
_IDENTIFIED = np.log(2) ** 2
# An estimate counts fully up to this many times the typical variance, which is three times the typical error.
_TOLERATED = 9.0
# Beyond either limit the weight falls by this power of the excess, so that hundreds of runaways add up to nothing.
_FADING = 4
# A bootstrap finds the bias at the estimate, not at the truth, and in simulations overstates it. So this share of it
# is taken out, and the rest counts as a further error.
_CORRECTED = 0.75
# A few replicates can agree by luck. A variance is at least this share of what their own errors imply.
_LEAST_SHARE = 1 / 9
# Keeps a weight, and what one replicate leaves to the others, from being exactly 0.
_TINY = float(np.finfo(np.float64).eps)


class Reading(NamedTuple):
    """An estimate with its bias and MSE.

    It is ``weak`` if its pattern shows no sign of the model's interaction, which is counted and moves no weight.
    ``vagueness`` is the largest variance of the logarithm of any parameter that was fitted along with it.
    """

    value: float
    bias: float
    variance: float
    weak: bool = False
    vagueness: float = 0.0


class Summary(NamedTuple):
    """An estimate, its standard error, and that error's degrees of freedom."""

    value: float
    error: float
    freedom: float

    def interval(self, level: float) -> Array:
        """The ends of Student's interval."""
        return self.value + stdtrit(self.freedom, (1 + level) / 2) * self.error * np.array([-1, 1])

    @property
    def p_value(self) -> float:
        """The two-sided p-value against 0."""
        return float(2 * stdtr(self.freedom, -abs(self.value) / self.error)) if self.error else np.nan


@dataclass(frozen=True)
class Pooled:
    """The mean over some replicates.

    Attributes
    ----------
    value : float
    means, shares, influences : dict by replicate
        The replicates' own values, their weights, and the terms whose squares add up to the variance of ``value``.
    bias : float
        The mean of the bootstraps' biases.
    noise : float
        The variance of ``value`` that the readings' own errors imply.
    spread : float
        The standard deviation of the replicates' true values.
    n_patterns, n_weak : int
        How many readings there were, and how many weak ones.
    faint : tuple of int
        The places of those with less than half the full weight.
    grain : float
        For a mean of counts, the most that one more point would add. It counts as a further error, so that counts
        which are all 0 do not look certain.
    """

    value: float
    means: dict[str, float]
    shares: dict[str, float]
    influences: dict[str, float]
    bias: float
    noise: float
    spread: float
    n_patterns: int
    n_weak: int
    faint: tuple[int, ...]
    grain: float = 0.0

    @property
    def n_faint(self) -> int:
        """How many readings have less than half the full weight."""
        return len(self.faint)

    def freedom(self, units: Collection[str]) -> float:
        """The degrees of freedom that these replicates bring: one each, less their part of the mean's one."""
        every, own = np.array(list(self.shares.values())), np.array([self.shares[unit] for unit in units])
        return float(own.sum() ** 2 / (own @ own) * (1 - every @ every))

    def summary(self) -> Summary:
        """The mean with its error, which is unknown for one replicate."""
        scatter = sum(term**2 for term in self.influences.values())
        error = _error(scatter, self.noise, self.bias, self.grain)
        return Summary(self.value, error, max(self.freedom(self.shares), 1.0))

    def scaled(self, factor: float) -> "Pooled":
        """The same pool in another unit of measurement."""
        return replace(
            self,
            **{name: factor * getattr(self, name) for name in ("value", "bias", "spread", "grain")},
            means={unit: factor * mean for unit, mean in self.means.items()},
            influences={unit: factor * term for unit, term in self.influences.items()},
            noise=factor**2 * self.noise,
        )

    def logarithm(self) -> "Pooled":
        """The logarithm of a positive mean, to first order."""
        return replace(self.scaled(1 / self.value), value=np.log(self.value))


def _error(scatter: float, noise: float, bias: float, grain: float) -> float:
    return float(np.sqrt(np.maximum(scatter, _LEAST_SHARE * noise) + ((1 - _CORRECTED) * bias) ** 2 + grain**2))


def _faded(variances: Array, limit: float) -> Array:
    """Weights that are 1 for variances up to the limit, and fall from there."""
    weights = np.divide(limit, variances, out=np.ones(len(variances)), where=variances > limit) ** _FADING
    return np.maximum(weights, _TINY)


def _typical(values: Array, weights: Array) -> float:
    """The mean of the middle half by weight. Unlike a weighted median, it does not jump as the weights change."""
    order = np.argsort(values)
    middle = np.diff(np.clip(np.cumsum(weights[order]) / weights.sum(), 0.25, 0.75), prepend=0.25)
    return float(np.average(values[order][middle > 0], weights=middle[middle > 0]))


def _trust(values: Array, variances: Array, vagueness: Array) -> Array:
    """Each reading's weight, up to 1: less if its model is not identified, or if its error is far above the usual.

    What is usual is judged by the identified readings: by their errors or, if that is more, by how much they differ.
    """
    identified = _faded(vagueness, _IDENTIFIED)
    scatter = _typical((values - _typical(values, identified)) ** 2, identified)
    return identified * _faded(variances, _TOLERATED * max(_typical(variances, identified), scatter))


def pool(readings: Sequence[Reading], units: Sequence[str]) -> Pooled:
    """The mean of the readings' corrected values, first within each of their ``units`` and then over those."""
    values, biases, variances, weak, vagueness = np.array(readings, dtype=np.float64).T
    values = values - _CORRECTED * biases
    trust = _trust(values, variances, vagueness)
    # A reading with no weight must add nothing to any sum, even if its variance is infinite.
    pooled = _two_stages(values, biases, np.minimum(variances, 1 / _TINY), trust, units)
    return replace(pooled, n_weak=int(weak.sum()), faint=tuple(np.flatnonzero(trust < 0.5).tolist()))


def pool_counts(counts: Array, areas: Array, units: Sequence[str]) -> Pooled:
    """The mean count per area, first within each of the ``units`` and then over those. Every pattern counts alike."""
    pooled = _two_stages(counts / areas, np.zeros(len(counts)), counts / areas**2, np.ones(len(counts)), units)
    sizes = Counter(units)
    grain = max(pooled.shares[unit] / sizes[unit] / area for unit, area in zip(units, areas, strict=True))
    return replace(pooled, grain=float(grain))


def _two_stages(values: Array, biases: Array, variances: Array, trust: Array, units: Sequence[str]) -> Pooled:
    """A unit's value is its readings' mean by ``trust``, and its weight is that of its best reading."""
    names, owner = np.unique(np.array(units, dtype=object), return_inverse=True)
    within, shares = trust / np.bincount(owner, trust)[owner], np.zeros(len(names))
    np.maximum.at(shares, owner, trust)
    shares /= shares.sum()
    means, noise = np.bincount(owner, within * values), np.bincount(owner, within**2 * variances)
    value = float(shares @ means)
    influences, spread = np.full(len(names), np.nan), np.nan
    if len(names) > 1:
        gaps, rest = means - value, np.maximum(1 - shares, _TINY)
        # As far as one replicate outweighs the rest, their scatter says little of its error, and its own error counts.
        own = np.maximum(shares - rest, 0.0) * noise
        influences = np.copysign(shares * np.sqrt(gaps**2 / rest + own), gaps)
        spread = float(np.sqrt(np.maximum(shares @ (gaps**2 - rest * noise), 0.0) / (shares @ rest)))
    return Pooled(
        value=value,
        means=dict(zip(names, means.tolist(), strict=True)),
        shares=dict(zip(names, shares.tolist(), strict=True)),
        influences=dict(zip(names, influences.tolist(), strict=True)),
        bias=float(shares @ np.bincount(owner, within * biases)),
        noise=float(shares**2 @ noise),
        spread=spread,
        n_patterns=len(values),
        n_weak=0,
        faint=(),
    )


def difference(one: Pooled, other: Pooled, *, common_scatter: bool = False) -> Summary:
    """``one`` less ``other``: Welch's test if they share no replicate, the paired test if all, and else a blend.

    ``common_scatter`` puts Student's test, which takes both to scatter alike, in the place of Welch's.
    """
    both = [unit for unit in one.shares if unit in other.shares]
    variances: list[float] = []
    freedoms: list[float] = []
    squares: list[float] = []
    for pooled, opposite in ((one, other), (other, one)):
        if alone := [unit for unit in pooled.shares if unit not in opposite.shares]:
            variances.append(sum(pooled.influences[unit] ** 2 for unit in alone))
            freedoms.append(pooled.freedom(alone))
            squares.append(sum(pooled.shares[unit] ** 2 for unit in alone))
    if common_scatter and any(freedoms):
        variances = [float(np.average(np.divide(variances, squares), weights=freedoms) * np.sum(squares))]
        freedoms = [sum(freedoms)]
    if both:
        variances.append(sum((one.influences[unit] - other.influences[unit]) ** 2 for unit in both))
        freedoms.append(min(one.freedom(both), other.freedom(both)))
    total = sum(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.fmax(total**2 / np.sum(np.square(variances) / freedoms), 1.0)
    error = _error(total, one.noise + other.noise, one.bias - other.bias, np.hypot(one.grain, other.grain))
    return Summary(one.value - other.value, error, float(freedom))


def counts_p_value(one: Pooled, other: Pooled) -> float:
    """The p-value of the difference between two means of counts: the larger of Welch's and Student's.

    Counts are skewed, so a few that are low by luck also scatter little, and Welch's test alone rejects too often.
    """
    return float(np.max([difference(one, other, common_scatter=common).p_value for common in (False, True)]))


def ratio_interval(one: Pooled, other: Pooled, level: float) -> Array:
    """Fieller's interval for the ratio of two means that are not negative: the ratios which the test does not reject.

    It holds where either mean is 0. It has no upper end if ``other`` may be 0.
    """

    def margin(share: float) -> float:
        """Positive if the ratio ``share / (1 - share)`` is plausible."""
        return counts_p_value(one.scaled(1 - share), other.scaled(share)) - (1 - level)

    if np.isnan(margin(0.5)):
        return np.full(2, np.nan)
    total = one.value + other.value
    best = one.value / total if total else 0.5
    ends = np.array([end if margin(end) >= 0 else brentq(margin, best, end, xtol=_TINY) for end in (0.0, 1.0)])
    with np.errstate(divide="ignore"):
        return ends / (1 - ends)
