"""Newton's method in a box, for the data and all draws at once."""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray

Rows = NDArray[np.intp]
Objective = Callable[[FloatArray, Rows], FloatArray]
"""Takes ``(sets or 1, P)`` parameters and the numbers of some data sets, and gives one value for each of those."""

# The parameters are logarithms, so these three are relative.
_GRID_SPACING = 1.0
_DIFFERENCE_STEP = 1e-3
_PRECISION = 1e-4
_MOST_STEPS = 50


def minimise(objective: Objective, n_sets: int, box: FloatArray) -> FloatArray:
    """Each data set's ``(sets, P)`` minimum within the ``(P, 2)`` box, found from the best node of a coarse grid."""
    best, values = _best_on_grid(objective, n_sets, box)
    moving = np.arange(n_sets)
    for _ in range(_MOST_STEPS):
        before = best.copy()
        steps = _newton_steps(objective, best[moving], values[moving], moving, box)
        # Backtracking: a step is quartered until it lowers the objective, or is too short to matter.
        searching = moving
        while len(searching):
            trials = np.clip(best[searching] + steps, *box.T)
            at_trials = objective(trials, searching)
            better = at_trials < values[searching]
            best[searching[better]] = trials[better]
            values[searching[better]] = at_trials[better]
            again = ~better & (np.abs(steps).max(axis=1) > _PRECISION)
            steps = steps[again] / 4
            searching = searching[again]
        moving = np.flatnonzero(np.abs(best - before).max(axis=1) > _PRECISION)
        if not len(moving):
            break
    return best


def _best_on_grid(objective: Objective, n_sets: int, box: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each data set's best node of a coarse grid over the box, and the objective there."""
    axes = [np.linspace(low, high, 2 + int((high - low) / _GRID_SPACING)) for low, high in box]
    nodes = np.array(list(product(*axes)))
    if n_sets == 1:
        # One call takes all nodes, as if each were for a copy of the set.
        at_nodes = objective(nodes, np.zeros(len(nodes), np.intp))[:, None]
    else:
        rows = np.arange(n_sets)
        at_nodes = np.array([objective(node[None], rows) for node in nodes])
    return nodes[at_nodes.argmin(axis=0)], at_nodes.min(axis=0)


def _newton_steps(objective: Objective, at: FloatArray, values: FloatArray, rows: Rows, box: FloatArray) -> FloatArray:
    """Newton's steps from finite differences. A parameter at a limit of the box stays, if the descent leads outside.

    The Hessian's eigenvalues are made positive, so that a step leads downhill. They are also raised until the step
    along each eigenvector is no longer than the grid's spacing.
    """
    moves = _DIFFERENCE_STEP * np.eye(len(box))
    up = np.transpose([objective(at + move, rows) - values for move in moves])
    down = np.transpose([objective(at - move, rows) - values for move in moves])
    gradient = (up - down) / (2 * _DIFFERENCE_STEP)
    second_differences = (up + down)[:, None] * np.eye(len(box))
    for i, j in combinations(range(len(box)), 2):
        both = objective(at + moves[i] + moves[j], rows) - values
        second_differences[:, i, j] = second_differences[:, j, i] = both - up[:, i] - up[:, j]

    # As a factor, this mask sets the entries of the other parameters to 0.
    free = np.where(gradient > 0, at > box[:, 0], at < box[:, 1])
    hessian = second_differences * free[:, None] * free[..., None] / _DIFFERENCE_STEP**2
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    slopes = np.einsum("sp,spd->sd", gradient * free, eigenvectors)
    curvatures = np.maximum(np.abs(eigenvalues), np.abs(slopes) / _GRID_SPACING)
    lengths = slopes / np.maximum(curvatures, np.finfo(float).tiny)
    return -np.einsum("sd,spd->sp", lengths, eigenvectors) * free
