"""The covariance of the Poisson fit under a model's interaction (Waagepetersen 2007), as S⁻¹ V S⁻¹."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyspatavg.averaging.matrices import matrix_root
from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.lattice import lattice_of

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

# With more points than this, spatstat leaves out the pairs at which g - 1 has fallen below this share of its peak.
_ALL_PAIRS, _CUT = 4096, 0.01
_MOST_PAIRS = 5e8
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

    def left(r: float) -> float:
        return float(model.pcf(r) - 1 - _CUT * (model.pcf(0.0) - 1))

    design, offset = model.family.evaluate(xy)
    known, diameter = np.isfinite(design.sum(axis=1) + offset), math.hypot(*model.window.size)
    cut = len(xy) > _ALL_PAIRS and left(diameter) < 0 < left(0.0)
    reach = brentq(left, 0, diameter, xtol=1e-12 * diameter) if cut else math.inf
    return Quadrature(xy[known], weights[known] * np.exp(offset[known]), design[known], reach)


def root_on_lattice(model: "Process") -> FloatArray:
    """R such that R Rᵀ is the covariance, with the integrals taken over the covariates' pixels."""
    from pyspatavg.trend.cells import Cells

    lattice = lattice_of(model)
    expected = lattice.expected(lattice.gamma(model.beta))
    influence = np.linalg.solve((lattice.design * expected) @ lattice.design.T, lattice.design)
    return lattice.basis @ matrix_root(Cells(lattice, model).covariance(np.asarray(influence, np.float64), expected))


def root_on_quadrature(model: "Process", quadrature: Quadrature) -> FloatArray:
    """The same with the sums of spatstat's ``vcov.kppm``, unless there are too many pairs for them."""
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    xy, exposure, design, reach = quadrature
    basis = orthogonal_basis(design)
    if basis is None or len(xy) ** 2 * min(math.pi * reach**2 / model.window.area, 1) > _MOST_PAIRS:
        return root_on_lattice(model)
    terms = design @ basis
    weighted = terms * (exposure * np.exp(design @ model.beta))[:, None]
    information = terms.T @ weighted
    variance, tree = information.copy(), KDTree(xy)
    # In the tree's own order, consecutive points lie together.
    for block in np.array_split(tree.indices, -(-len(xy) // _BLOCK)):
        middle = xy[block].mean(axis=0)
        others = np.array(tree.query_ball_point(middle, reach + np.hypot(*(xy[block] - middle).T).max() * 1.001))
        distances = cdist(xy[block], xy[others])
        variance += weighted[block].T @ np.where(distances <= reach, model.pcf(distances) - 1, 0.0) @ weighted[others]
    return basis @ np.linalg.solve(information, matrix_root(variance))
