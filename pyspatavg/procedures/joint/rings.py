"""The rings in which the pairs of all patterns are counted, and the share of independent pairs that each would hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import is_thin
from pyspatavg.data.pair_distances import distance_law
from pyspatavg.procedures.joint.members import Member, Surface

# Each ring is this much wider than the last, which changes a cluster's fitted size by under 0.1%.
_RATIO = 1.1
# As in spatstat, pairs are counted no further than a point has so many neighbours.
_MOST_NEIGHBOURS = 1000
# The directions in which a square window is shifted. A thin one needs more.
_ANGLES, _MOST_ANGLES = 64, 4096
# The step of a numerical derivative, in standard deviations of a term.
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Rings:
    """A disc of radius ``edges[1]``, and rings around it whose widths grow with their radii."""

    edges: FloatArray

    @classmethod
    def around(cls, members: Sequence[Member], step: float) -> "Rings":
        """Rings from the closest pair to the farthest. The disc holds the next nodes of a grid with this ``step``."""
        from scipy.spatial import KDTree

        patterns = [member.pattern for member in members if len(member.pattern) > 1]
        densest = np.average([each.intensity for each in patterns], weights=[len(each) for each in patterns])
        diameter = max(math.hypot(*member.pattern.window.size) for member in members)
        reach = min(diameter, math.sqrt(_MOST_NEIGHBOURS / math.pi / densest))
        nearest = np.concatenate([KDTree(each.xy).query(each.xy, 2)[0][:, 1] for each in patterns])
        first = max(0.9 * nearest.min(where=nearest > 1e-6 * reach, initial=reach / 100), 1.2 * step)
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
        """Each ring's chance for two independent points with this trend, and the gradient of its logarithm."""
        if not is_thin(member.pattern.window):
            return self._chances_on_pixels(member.surface, slopes)
        chances = self._chances_between_sites(member, slopes)
        gradient = np.zeros((len(slopes), len(chances)))
        for term, spread in enumerate(member.surface.terms.std(axis=0)):
            if spread > 0:
                nudged = slopes.copy()
                nudged[term] += _NUDGE / spread
                change = self._chances_between_sites(member, nudged) - chances
                gradient[term] = change * spread / _NUDGE / np.where(chances > 0, chances, np.inf)
        return chances, gradient

    def _chances_between_sites(self, member: Member, slopes: FloatArray) -> FloatArray:
        """For a window that is too thin for pixels."""
        intensity_at = None if member.family.stationary else partial(member.relative_intensity, slopes)
        step, ratios = distance_law(member.pattern, "clik2", float(self.edges[-1]), intensity_at)
        below = np.interp(self.edges, step * np.arange(1, len(ratios) + 1), ratios) * self.edges**2
        return np.diff(below).clip(0)

    def _chances_on_pixels(self, surface: Surface, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        from scipy.ndimage import map_coordinates
        from scipy.signal import fftconvolve

        grid, shares = surface.grid, surface.shares(slopes)[0]
        slenderness = np.sum((grid.step * grid.shape[::-1]) ** 2) / (2 * surface.area.sum())
        angles = min(_ANGLES * math.ceil(slenderness - 0.5), _MOST_ANGLES)
        shifts = np.outer(self.r, np.exp(2j * np.pi * (np.arange(angles) + 0.5) / angles))
        where = shifts.imag / grid.step[1] + grid.shape[0] - 1, shifts.real / grid.step[0] + grid.shape[1] - 1

        def image(values: FloatArray) -> np.ndarray:
            return np.bincount(surface.numbers, values, math.prod(grid.shape)).reshape(grid.shape)

        def by_ring(weights: FloatArray) -> FloatArray:
            # Between uniform places in two pixels, the shift's density is the linear interpolation of this table.
            table = fftconvolve(image(weights), image(shares)[::-1, ::-1]) / grid.step.prod()
            return map_coordinates(table, where, order=1, mode="grid-constant").mean(axis=1) * self.areas

        chances = by_ring(shares)
        # Beyond the window the transform leaves only its rounding errors.
        chances[chances < 1e-12 * chances.max()] = 0.0
        changes = [2 * by_ring(shares * term) for term in (surface.terms - shares @ surface.terms).T]
        return chances, np.reshape(changes, (-1, len(chances))) / np.where(chances > 0, chances, np.inf)
