"""The sandwich covariance S⁻¹ V S⁻¹ of the Poisson fit under a model's interaction (Waagepetersen 2007).

S is the Poisson information, and V the variance of the Poisson score under the model's pair correlation g.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyspatavg.averaging.matrices import matrix_root
from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.lattice import lattice_of

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

# Up to so many quadrature points, spatstat sums over all pairs.
_ALL_PAIRS = 4096
# With more, it leaves out the pairs at which g - 1 has fallen below this share of its peak.
_CUT = 0.01
_MOST_PAIRS = 5e8
# The pairs are summed for so many points at a time.
_BLOCK = 128


class Quadrature(NamedTuple):
    """The points on which an engine fits a trend, with their ``(n, p)`` design, and how far apart pairs are summed.

    ``exposure`` is a point's weight times the exponential of the offset.
    """

    xy: FloatArray
    exposure: FloatArray
    design: FloatArray
    reach: float


def quadrature_of(model: "Process", xy: FloatArray, weights: FloatArray) -> Quadrature:
    """The points at which the trend has a value, and the reach that spatstat would choose."""
    from scipy.optimize import brentq

    def above_cut(r: float) -> float:
        return float(model.pcf(r) - 1 - _CUT * (model.pcf(0.0) - 1))

    design, offset = model.family.evaluate(xy)
    known = np.isfinite(design.sum(axis=1) + offset)
    diameter = math.hypot(*model.window.size)
    reach = math.inf
    if len(xy) > _ALL_PAIRS and above_cut(diameter) < 0 < above_cut(0.0):
        reach = brentq(above_cut, 0, diameter, xtol=1e-12 * diameter)
    return Quadrature(xy[known], weights[known] * np.exp(offset[known]), design[known], reach)


def root_on_lattice(model: "Process") -> FloatArray:
    """R such that R Rᵀ is the covariance, with the integrals taken over the covariates' pixels."""
    from pyspatavg.trend.cells import Cells

    lattice = lattice_of(model)
    expected = lattice.expected(lattice.gamma(model.beta))
    information = (lattice.design * expected) @ lattice.design.T
    influence = np.linalg.solve(information, lattice.design)
    return lattice.basis @ matrix_root(Cells(lattice, model).covariance(np.asarray(influence, np.float64), expected))


def root_on_quadrature(model: "Process", quadrature: Quadrature) -> FloatArray:
    """:func:`root_on_lattice` with the sums of spatstat's ``vcov.kppm``, unless there are too many pairs for them."""
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    xy, exposure, design, reach = quadrature
    basis = orthogonal_basis(design)
    n_pairs = len(xy) ** 2 * min(math.pi * reach**2 / model.window.area, 1)
    if basis is None or n_pairs > _MOST_PAIRS:
        return root_on_lattice(model)
    terms = design @ basis
    weighted = terms * (exposure * np.exp(design @ model.beta))[:, None]
    information = terms.T @ weighted
    variance = information.copy()
    tree = KDTree(xy)
    # In the tree's own order consecutive points lie together, so one search finds the neighbours of a whole block.
    for block in np.array_split(tree.indices, math.ceil(len(xy) / _BLOCK)):
        middle = xy[block].mean(axis=0)
        block_radius = np.hypot(*(xy[block] - middle).T).max()
        others = np.array(tree.query_ball_point(middle, reach + block_radius * 1.001))
        distances = cdist(xy[block], xy[others])
        excess = np.where(distances <= reach, model.pcf(distances) - 1, 0.0)
        variance += weighted[block].T @ excess @ weighted[others]
    return basis @ np.linalg.solve(information, matrix_root(variance))
