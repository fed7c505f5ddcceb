"""The weights that minimise ``w' Σ w`` (Lavancier and Rochet 2017, sections 2.1 to 2.3).

The weights of a parameter's own estimators sum to one, and those of each other parameter's estimators to zero.
Every problem is solved on the matrix scaled to a unit diagonal, so units play no part.
"""

import math
from itertools import combinations

import numpy as np
import quadprog
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array, unit_diagonal
from pyspatavg.limits import check_limit

WEIGHT_KINDS = ("affine", "convex", "subset")
Groups = NDArray[np.intp]

# Combinations whose scaled MSE is below this differ by rounding alone, and are not exploited.
_TIE = 1e-11
_MAX_SUBSETS = 200_000


def solve_weights(
    matrix: Array,
    groups: Groups | None = None,
    *,
    kind: str = "affine",
    foreign: bool = False,
    subset_size: int = 2,
    ridge: float | Array = 0.0,
) -> Array:
    """Optimal weights as a ``(J, P)`` array, one column a parameter.

    Parameters
    ----------
    matrix : (J, J) array
        The MSE matrix. It may be singular: estimators that are identical share their weight equally.
    groups : (J,) array of 0 ... P-1, optional
        The parameter that each estimator estimates. By default there is one parameter.
    kind : "affine", "convex" or "subset"
        No further constraint; no negative weight on own estimators; at most ``subset_size`` own estimators.
    foreign : bool
        Whether other parameters' estimators take part. ``kind`` does not constrain their weights.
    ridge : float or (J,) array
        The share by which the diagonal is raised, which draws the weights toward inverse-MSE weights.
    """
    groups = np.zeros(len(matrix), dtype=np.intp) if groups is None else groups
    scaled, root = unit_diagonal(matrix)
    scaled = scaled + ridge * np.eye(len(scaled))
    weights = np.zeros((len(matrix), groups.max() + 1))
    for target in range(weights.shape[1]):
        own = groups == target
        exact = own & (root == 0)
        if exact.any():
            weights[exact, target] = 1 / exact.sum()
            continue
        others = np.flatnonzero(~own & (root > 0) & foreign)
        candidates = []
        for chosen in _own_sets(np.flatnonzero(own), kind, subset_size):
            used = np.concatenate([chosen, others])
            block = scaled[np.ix_(used, used)]
            solution = _minimise(block, root[used], groups[used], target, convex=kind == "convex")
            scaled_weights = solution * root[used]
            mse = scaled_weights @ block @ scaled_weights
            candidates.append((mse, used, solution))
        _, used, solution = min(candidates, key=lambda candidate: candidate[0])
        weights[used, target] = solution
    return weights


def _own_sets(own: Groups, kind: str, size: int) -> list[Groups]:
    """The sets of a parameter's own estimators among which the best is chosen. Only "subset" has several."""
    if kind != "subset" or size >= len(own):
        return [own]
    check_limit("subsets to compare", math.comb(len(own), size), _MAX_SUBSETS, "Lower subset_size.")
    return [np.array(chosen) for chosen in combinations(own, size)]


def _minimise(scaled: Array, root: Array, groups: Groups, target: int, *, convex: bool) -> Array:
    """The weights w for the parameter ``target``, from the ``scaled`` matrix and each estimator's ``root`` MSE.

    It solves for ``u = w * root / unit``, in which both the matrix and the constraints are of order one.
    """
    present = np.unique(groups)
    own = groups == target
    # The constraints are `sums @ u = totals`, with a row of length 1 for each parameter.
    sums = (groups == present[:, None]) / root
    lengths = np.linalg.norm(sums / sums.max(axis=1, keepdims=True), axis=1) * sums.max(axis=1)
    sums /= lengths[:, None]
    totals = (present == target).astype(np.float64)
    unit = 1 / lengths[present == target][0]

    # The rows of `sums` are orthonormal, so this is the shortest feasible point: inverse-MSE weights.
    solution = sums.T @ totals
    # From there, move to the minimum within the null space of the constraints.
    free = np.linalg.svd(sums)[2][len(present) :].T
    if free.size:
        values, vectors = np.linalg.eigh(free.T @ scaled @ free)
        directions = free @ vectors[:, values > _TIE]
        solution = solution - directions @ (directions.T @ scaled @ solution / values[values > _TIE])
    if convex and (solution[own] < 0).any():
        # quadprog needs a positive definite matrix.
        jitter = max(0.0, 100 * _TIE - np.linalg.eigvalsh(scaled)[0])
        constraints = np.vstack([sums, np.eye(len(root))[own]])
        bounds = np.concatenate([totals, np.zeros(own.sum())])
        definite = scaled + jitter * np.eye(len(root))
        solution = quadprog.solve_qp(definite, np.zeros(len(root)), constraints.T, bounds, len(present))[0]
        solution[own & (solution < 1e-13)] = 0.0
    weights = solution * unit / root
    return weights / weights[own].sum()
