"""The log likelihood of a DPP's alpha, at the pattern's own intensity."""

import math
from collections.abc import Sequence

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined, kernel
from pyspatavg.engines.native.likelihood.determinantal.blocks import Block
from pyspatavg.engines.native.likelihood.determinantal.spectrum import DISTANCES, SplitKernel, split_kernel
from pyspatavg.models.definition import Determinantal


def log_likelihood(blocks: Sequence[Block], definition: Determinantal, share: float) -> float:
    """That of the alpha at this share of the existence bound, relative to a Poisson process.

    It is minus infinity if points lie so close together that L is singular to rounding.
    """
    split = split_kernel(definition, share)
    try:
        return sum(_of_block(block, split) for block in blocks)
    except np.linalg.LinAlgError:
        return -math.inf


def _of_block(block: Block, split: SplitKernel) -> float:
    from scipy.linalg import solve_triangular

    # The operator I - K of the low frequencies, in its symmetric form on the grid.
    roots = np.sqrt(block.areas)
    complement = _symmetric_matrix(block.nodes, roots, -split.low, DISTANCES)
    complement.flat[:: len(roots) + 1] += 1
    factor = np.linalg.cholesky(complement)
    # The Poisson density has the factor exp(-trace K), which the second term cancels.
    of_low = _log_determinant(factor) + block.areas.sum() * split.low[0]

    to_nodes = _matrix(block.points, block.nodes, roots, split.low, DISTANCES)
    whitened = solve_triangular(factor, to_nodes.T, lower=True, overwrite_b=True, check_finite=False)
    l_matrix = whitened.T @ whitened
    l_matrix += _symmetric_matrix(block.points, np.ones(len(block.points)), split.direct, DISTANCES)
    return of_low + _of_high_frequencies(block, split) + _log_determinant(np.linalg.cholesky(l_matrix))


def _of_high_frequencies(block: Block, split: SplitKernel) -> float:
    area = block.areas.sum()
    # A short shift by r takes perimeter × r / π out of the block, on average over its directions, and a long one all.
    shifted_out = area * -np.expm1(-block.perimeter * DISTANCES / (np.pi * area))
    return float(area * split.high_by_area - shifted_out @ split.high_by_edge)


def _log_determinant(cholesky_factor: FloatArray) -> float:
    return float(2 * np.log(cholesky_factor.diagonal()).sum())


@inlined
def _interpolated(dx: float, dy: float, table: FloatArray, distances: FloatArray) -> float:
    """The tabulated kernel at this offset, linearly in the squared distance, in which it is smooth for close pairs."""
    squared = dx * dx + dy * dy
    node = min(int(math.sqrt(math.sqrt(squared) / distances[1])), len(table) - 2)
    along = (squared - distances[node] ** 2) / (distances[node + 1] ** 2 - distances[node] ** 2)
    return table[node] + along * (table[node + 1] - table[node])  # type: ignore[no-any-return]


@kernel
def _symmetric_matrix(xy: FloatArray, factors: FloatArray, table: FloatArray, distances: FloatArray) -> FloatArray:
    """The kernel between all locations, times a factor for each of the two."""
    matrix = np.empty((len(xy), len(xy)))
    for i in range(len(xy)):
        for j in range(i + 1):
            value = _interpolated(xy[i, 0] - xy[j, 0], xy[i, 1] - xy[j, 1], table, distances)
            matrix[i, j] = matrix[j, i] = factors[i] * value * factors[j]
    return matrix


@kernel
def _matrix(
    points: FloatArray, nodes: FloatArray, factors: FloatArray, table: FloatArray, distances: FloatArray
) -> FloatArray:
    """The kernel from each point to each node, times the node's factor."""
    matrix = np.empty((len(points), len(nodes)))
    for i in range(len(points)):
        for j in range(len(nodes)):
            value = _interpolated(points[i, 0] - nodes[j, 0], points[i, 1] - nodes[j, 1], table, distances)
            matrix[i, j] = value * factors[j]
    return matrix
