"""Where the chains start: at the discs that hold many more points than the rings around them."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.special import rel_entr

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.exposure import Exposure
from pyspatavg.engines.native.likelihood.parents import COLUMNS, EXPOSURE, RADIUS, SIZE, X, Y
from pyspatavg.engines.native.likelihood.varied.hierarchy import SMALLEST
from pyspatavg.engines.native.likelihood.varied.shapes import WIDEST

# The discs hold 4, 8, 16 and more points, and those of each count cover each point about so many times.
_FEWEST = 4
_COVER = 6
# A disc counts from this log likelihood ratio on. That lets in some chance ones, which a chain soon drops.
_LEAST_SCORE = 4.0
# A normal cluster stands out most from the ring in a disc of about so many deviations, which holds this share of it.
_DEVIATIONS = 1.8
_HELD = 1 - math.exp(-(_DEVIATIONS**2) / 2)
# Each chain perturbs the scores by about this share, so that the chains start from different groupings of the points.
_SCORE_NOISE = 0.25


def _share_in_window(exposure: Exposure, xy: FloatArray, scales: FloatArray) -> FloatArray:
    """The exposure of a normal cluster of each scale at each place, kept above 0 so that it can divide."""
    return exposure.at(xy, np.log(scales)) + 1e-9


class DenseDiscs:
    """Discs around points of ``xy`` that are denser than their surroundings, each with the cluster that it suggests.

    A disc's score is the binomial log likelihood ratio of its count, among the points within twice its radius.
    """

    def __init__(self, xy: FloatArray, exposure: Exposure, least_radius: float, rng: np.random.Generator) -> None:
        self.xy = xy
        self.tree = KDTree(xy)
        found = [np.empty((0, 5))]
        for inside in _FEWEST * 2 ** np.arange(max(len(xy) // _FEWEST, 1).bit_length()):
            if inside > len(xy):
                break
            centres = rng.permutation(len(xy))[: _COVER * len(xy) // inside]
            radii = np.maximum(self.tree.query(xy[centres], [inside])[0][:, 0], 2 * _DEVIATIONS * least_radius)
            in_double = self.tree.query_ball_point(xy[centres], 2 * radii, return_length=True)
            # In a random pattern the disc has a quarter of them, but for the window's edge and the trend. To allow for
            # those, each disc is taken as a normal cluster of the same variance, whose scale is half the radius.
            share = np.minimum(
                _share_in_window(exposure, xy[centres], radii / 2) / _share_in_window(exposure, xy[centres], radii) / 4,
                0.9,
            )
            scores = rel_entr(inside, in_double * share) + rel_entr(in_double - inside, in_double * (1 - share))
            # The disc's count, less what the density in the ring around it would give.
            excess = inside - (in_double - inside) * share / (1 - share)
            # The size is the number of offspring that the whole plane would have under a trend of 1.
            sizes = excess / _HELD / _share_in_window(exposure, xy[centres], radii / _DEVIATIONS)
            kept = (scores > _LEAST_SCORE) & (excess > 0) & (radii < WIDEST)
            found.append(np.column_stack([centres, radii, scores, excess / _HELD, sizes])[kept])
        centres, self.radii, self.scores, self.counts, self.sizes = np.vstack(found).T
        self.centres = centres.astype(np.intp)

    def parents(self, rng: np.random.Generator) -> FloatArray:
        """Starting parents, chosen greedily: one for each of the best discs that do not lie mostly in better ones."""
        taken = np.zeros(len(self.xy), bool)
        rows = []
        for disc in np.argsort(-self.scores * rng.lognormal(0, _SCORE_NOISE, len(self.scores))):
            if taken[self.centres[disc]]:
                continue
            held = self.tree.query_ball_point(self.xy[self.centres[disc]], self.radii[disc])
            # Less than a third of the disc's points may lie in better discs.
            if taken[held].mean() < 1 / 3:
                taken[held] = True
                size = math.log(max(self.sizes[disc] - SMALLEST, 1))
                radius = math.log(self.radii[disc] / _DEVIATIONS)
                rows.append([*self.xy[held].mean(axis=0), self.counts[disc], size, radius])
        parents = np.zeros((len(rows), COLUMNS))
        parents[:, [X, Y, EXPOSURE, SIZE, RADIUS]] = np.reshape(rows, (-1, 5))
        return parents
