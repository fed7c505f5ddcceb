"""Newton's method in a box, for the data and all draws at once."""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray

Rows = NDArray[np.intp]
Objective = Callable[[FloatArray, Rows], FloatArray]
"""Takes ``(sets or 1, P)`` parameters and the numbers of some data sets, and gives one value for each of those."""

# The parameters are logarithms, so these are relative: the starts' spacing, a difference's step, and the precision.
_SPACING, _STEP, _PRECISION = 1.0, 1e-3, 1e-4
_MOST_STEPS = 50


def minimise(objective: Objective, n_sets: int, box: FloatArray) -> FloatArray:
    """Each data set's ``(sets, P)`` minimum within the ``(P, 2)`` box, found from the best node of a coarse grid."""
    rows = np.arange(n_sets)
    axes = [np.linspace(low, high, 2 + int((high - low) / _SPACING)) for low, high in box]
    starts = np.array(list(product(*axes)))
    if n_sets == 1:
        at_starts = objective(starts, np.zeros(len(starts), np.intp))[:, None]
    else:
        at_starts = np.array([objective(start[None], rows) for start in starts])
    found, values = starts[at_starts.argmin(axis=0)], at_starts.min(axis=0)
    for _ in range(_MOST_STEPS):
        before = found.copy()
        steps, searching = _newton_steps(objective, found[rows], values[rows], rows, box), rows
        while len(searching):
            trials = np.clip(found[searching] + steps, *box.T)
            at_trials = objective(trials, searching)
            better = at_trials < values[searching]
            found[searching[better]], values[searching[better]] = trials[better], at_trials[better]
            again = ~better & (np.abs(steps).max(axis=1) > _PRECISION)
            steps, searching = steps[again] / 4, searching[again]
        if not len(rows := np.flatnonzero(np.abs(found - before).max(axis=1) > _PRECISION)):
            break
    return found


def _newton_steps(objective: Objective, at: FloatArray, values: FloatArray, rows: Rows, box: FloatArray) -> FloatArray:
    """Steps that lead downhill and no further than to the next start. A parameter that presses on a wall stays."""
    moves = _STEP * np.eye(len(box))
    up, down = (np.transpose([objective(at + side * move, rows) - values for move in moves]) for side in (1, -1))
    gradient, curvature = (up - down) / (2 * _STEP), (up + down)[:, None] * np.eye(len(box))
    for i, j in combinations(range(len(box)), 2):
        both = objective(at + moves[i] + moves[j], rows) - values
        curvature[:, i, j] = curvature[:, j, i] = both - up[:, i] - up[:, j]
    free = np.where(gradient > 0, at > box[:, 0], at < box[:, 1])
    sizes, directions = np.linalg.eigh(curvature * free[:, None] * free[..., None] / _STEP**2)
    slopes = np.einsum("sp,spd->sd", gradient * free, directions)
    lengths = slopes / np.maximum(np.maximum(np.abs(sizes), np.abs(slopes) / _SPACING), np.finfo(float).tiny)
    return -np.einsum("sd,spd->sp", lengths, directions) * free
