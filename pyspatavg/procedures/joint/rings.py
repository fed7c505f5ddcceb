"""The rings in which the pairs of all patterns are counted, and the share of independent pairs that each would hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import is_thin
from pyspatavg.data.pair_distances import density_on_circles, distance_law
from pyspatavg.procedures.joint.members import Member, TrendNodes

# Each ring is this much wider than the last, which changes a cluster's fitted size by under 0.1%.
_RATIO = 1.1
# As in spatstat, pairs are counted only up to the distance within which a point has this many neighbours on average.
_MOST_NEIGHBOURS = 1000
# The directions over which the density of pairs is averaged in a square window. An elongated one needs more.
_ANGLES = 64
_MOST_ANGLES = 4096
# The step of a numerical derivative, in standard deviations of a term.
_DIFFERENCE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Rings:
    """A disc of radius ``edges[1]``, and rings around it whose widths grow with their radii."""

    edges: FloatArray

    @classmethod
    def around(cls, members: Sequence[Member], step: float) -> "Rings":
        """Rings from just below the closest distinct pair's distance up to the largest that is counted.

        If the points were rounded to a grid with this ``step``, the central disc holds a node's four neighbours.
        """
        from scipy.spatial import KDTree

        patterns = [member.pattern for member in members if len(member.pattern) > 1]
        typical_intensity = np.average([each.intensity for each in patterns], weights=[len(each) for each in patterns])
        diameter = max(math.hypot(*member.pattern.window.size) for member in members)
        reach = min(diameter, math.sqrt(_MOST_NEIGHBOURS / math.pi / typical_intensity))
        nearest = np.concatenate([KDTree(each.xy).query(each.xy, 2)[0][:, 1] for each in patterns])
        closest_distinct = nearest.min(where=nearest > 1e-6 * reach, initial=reach / 100)
        first = max(0.9 * closest_distinct, 1.2 * step)
        count = max(math.ceil(math.log(reach / first, _RATIO)), 2)
        return cls(np.append(0.0, first * _RATIO ** np.arange(count + 1)))

    @cached_property
    def areas(self) -> FloatArray:
        """Each ring's area."""
        return np.pi * np.diff(self.edges**2)

    @cached_property
    def r(self) -> FloatArray:
        """The mean distance in each ring."""
        return 2 / 3 * np.diff(self.edges**3) / np.diff(self.edges**2)

    def number_of(self, distances: FloatArray) -> np.ndarray:
        """The ring of each distance up to the last edge."""
        with np.errstate(divide="ignore"):
            places = np.log(distances / self.edges[1]) / math.log(_RATIO) + 1
        return places.clip(0, len(self.areas) - 1).astype(np.intp)

    def chances(self, member: Member, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The probability that two independent points with this trend are a distance in each ring apart.

        The second result is the ``(p, rings)`` gradient of its logarithm in the slopes.
        """
        if not is_thin(member.pattern.window):
            return self._chances_on_pixels(member.nodes, slopes)
        chances = self._chances_between_sites(member, slopes)
        gradient = np.zeros((len(slopes), len(chances)))
        for term, spread in enumerate(member.nodes.terms.std(axis=0)):
            if spread > 0:
                moved = slopes.copy()
                moved[term] += _DIFFERENCE_STEP / spread
                change = self._chances_between_sites(member, moved) - chances
                gradient[term] = change * spread / _DIFFERENCE_STEP / np.where(chances > 0, chances, np.inf)
        return chances, gradient

    def _chances_between_sites(self, member: Member, slopes: FloatArray) -> FloatArray:
        """The chances from pairs of uniform sites, for a window that is too thin for pixels."""
        intensity_at = None if member.family.stationary else partial(member.relative_intensity, slopes)
        step, ratios = distance_law(member.pattern, "clik2", float(self.edges[-1]), intensity_at)
        below = np.interp(self.edges, step * np.arange(1, len(ratios) + 1), ratios) * self.edges**2
        return np.diff(below).clip(0)

    def _chances_on_pixels(self, nodes: TrendNodes, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The chances and their log gradient, from the autocorrelation of the trend's image."""
        grid = nodes.grid
        shares, _ = nodes.shares(slopes)
        # The squared diagonal over twice the area, which is 1 for a square.
        slenderness = np.sum((grid.step * grid.shape[::-1]) ** 2) / (2 * nodes.area.sum())
        n_angles = min(_ANGLES * math.ceil(slenderness - 0.5), _MOST_ANGLES)

        def image(values: FloatArray) -> np.ndarray:
            return np.bincount(nodes.numbers, values, math.prod(grid.shape)).reshape(grid.shape)

        def by_ring(weights: FloatArray) -> FloatArray:
            return density_on_circles(image(shares), image(weights), grid.step, self.r, n_angles) * self.areas

        chances = by_ring(shares)
        # Beyond the window the transform leaves only its rounding errors.
        chances[chances < 1e-12 * chances.max()] = 0.0
        # A share's derivative in a slope is the share times the centred term. Either point of the pair contributes.
        centred_terms = nodes.terms - shares @ nodes.terms
        derivatives = [2 * by_ring(shares * term) for term in centred_terms.T]
        return chances, np.reshape(derivatives, (-1, len(chances))) / np.where(chances > 0, chances, np.inf)
