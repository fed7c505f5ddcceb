"""The data of a joint fit as its estimators see them, and the fits of the data and of the draws."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.reach import usable_side
from pyspatavg.data.rounding import common_step
from pyspatavg.errors import FitError, InputError
from pyspatavg.models.estimator import Estimator
from pyspatavg.procedures.joint.fits import PairData
from pyspatavg.procedures.joint.members import Member
from pyspatavg.procedures.joint.rings import Rings
from pyspatavg.procedures.joint.slopes import fit_slopes
from pyspatavg.procedures.joint.tallies import Tallies, tally
from pyspatavg.recipes import FEWEST_TO_AVERAGE

# The limits of the search: for the clusters in the largest window, for a cluster's points in the densest pattern, and
# for the variance of a log-Gaussian field.
_FEWEST_CLUSTERS = 0.5
_FEWEST_OFFSPRING = 0.1
_VARIANCES = (0.01, 6.0)


def paired_points(counts: FloatArray) -> Any:
    """How many points share their pattern with another, for ``(..., patterns)`` counts."""
    return np.sum(np.where(counts > 1, counts, 0), axis=-1)


class JointData:
    """The patterns, with all that the data decide before the interaction is fitted.

    Attributes
    ----------
    counts, areas : (patterns,) arrays
    side : float
        The windows' typical shorter side.
    steps : array or None
        Those of the grid to which the coordinates were rounded.
    observed : Tallies
    beta : array
        The intercept for all patterns together, and the slopes.
    chances : (patterns, rings) array
        The probability of a distance in each ring, for two independent points with the fitted trend.
    box : (P, 2) array
        The logarithms of the limits within which the parameters are sought.
    """

    def __init__(self, members: Sequence[Member], resolution: Any) -> None:
        self.members = members
        self.family = members[0].family
        self.counts = np.array([float(len(member.pattern)) for member in members])
        self.areas = np.array([member.nodes.area.sum() for member in members])
        paired = int(paired_points(self.counts))
        if paired < FEWEST_TO_AVERAGE:
            raise InputError(
                f"A joint fit needs at least {FEWEST_TO_AVERAGE} points that are not alone in their pattern; these "
                f"patterns have {paired}. Fit more patterns together."
            )
        self.side = float(np.average([usable_side(member.pattern.window) for member in members], weights=self.counts))
        self.steps = common_step([member.pattern for member in members], resolution)
        self.rings = Rings.around(members, 0.0 if self.steps is None else self.steps.max())
        self.observed = Tallies.stack_patterns([tally([member.pattern.xy], member, self.rings) for member in members])
        trend = fit_slopes(members, self.observed.counts, self.observed.sums, np.zeros(len(self.family.terms)))
        if not trend.found[0]:
            raise FitError(
                "The trend has no best fit: the points let its coefficients diverge, as when none lies in some "
                "category. Merge categories, or use fewer terms."
            )
        self.beta = trend.beta[0]
        by_member = [self.rings.chances(member, self.beta[1:]) for member in members]
        self.chances = np.array([chances for chances, _ in by_member])
        self._gradients = np.array([gradient for _, gradient in by_member])
        self.pair_data = self.pairs_of(self.observed, trend.beta)
        self.box = self._box()

    def _box(self) -> FloatArray:
        """The ``(P, 2)`` logarithms of each parameter's lowest and highest value in the search."""
        definition = self.family.definition
        shortest = self.rings.edges[1] / 2
        if definition.repels:
            largest_alpha = self.limits["alpha"][1]
            return np.log([[min(shortest, largest_alpha / 100), largest_alpha]])
        # Wider clusters than this cannot be told from the differences between the patterns' intensities.
        lengths = np.array([shortest, max(self.rings.edges[-1] / 4, 2 * shortest)])
        densities = _FEWEST_CLUSTERS / self.areas.max(), (self.counts / self.areas).max() / _FEWEST_OFFSPRING
        # A parameter's dimension is the power of length in its unit.
        by_dimension = {-2: densities, 0: _VARIANCES, 1: lengths, 2: lengths**2}
        return np.log([by_dimension[dimension] for dimension in definition.parameters.values()])

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The parameters' valid ranges, at the highest intensity in any pattern.

        The highest of many counts is high by chance. So each is lowered by two Poisson standard deviations, though
        not below a quarter of itself.
        """
        lowered_counts = np.maximum(self.counts - 2 * np.sqrt(self.counts), self.counts / 4)
        # Each pattern's highest intensity, per expected point.
        peaks = [(member.nodes.shares(self.beta[1:])[0] / member.nodes.area).max() for member in self.members]
        return self.family.definition.limits(float(np.max(lowered_counts * peaks)))

    def pairs_of(self, tallies: Tallies, beta: FloatArray) -> PairData:
        """The pairs of some sets. The rings' chances follow each set's own slopes, to first order."""
        chances = self.chances[None]
        if self.family.terms:
            log_changes = np.einsum("sp,ipk->sik", beta[:, 1:] - self.beta[1:], self._gradients)
            # The clip keeps the extrapolation moderate for a set whose slopes are far from the data's.
            chances = chances * np.exp(log_changes.clip(-5, 5))
        return PairData(self.family.definition, self.rings, self.side, tallies.counts, tallies.pairs, chances)

    def values(self, logs: FloatArray, count: float) -> dict[str, float]:
        """The parameters by name, with those that follow from the mean intensity of ``count`` points."""
        values = dict(zip(self.family.parameters, map(math.exp, logs), strict=True))
        return values | self.family.definition.derived(values, count / self.areas.sum())

    def estimate(self, estimator: Estimator) -> dict[str, float]:
        """The data's estimate."""
        return self.values(self.pair_data.fit(estimator, self.box)[0], self.counts.sum())
