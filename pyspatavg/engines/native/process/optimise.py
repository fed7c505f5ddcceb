"""The searches for the best parameters.

A contrast or a likelihood can have several minima, and long flat valleys. So these are the searches that spatstat
makes, from the same starts, and they end in the same minimum. They are quick because an evaluation is.
"""

import math

import numpy as np

from pyspatavg.engines.native.brent import BEST, BEST_VALUE, TRIAL, brent_start, brent_step
from pyspatavg.engines.native.compiled import exact_kernel
from pyspatavg.engines.native.process.objective import PALM, Problem, value_at

# The defaults of R's optim for Nelder-Mead. The tolerance is the square root of the machine epsilon.
_TOLERANCE = 2.0**-26
_MAX_EVALUATIONS = 500


@exact_kernel
def search_interval(problem: Problem, bound: float) -> tuple[float, float]:
    """Brent's search for a DPP's alpha between 0 and ``bound``. Returns alpha, and the objective there."""
    state = brent_start(0.0, 1.0)
    searching = True
    while searching:
        value = value_at(problem, 1.0, state[TRIAL] * bound)
        searching = brent_step(state, value, 1e-7)
    return state[BEST] * bound, state[BEST_VALUE]


@exact_kernel
def search_simplex(problem: Problem, kappa: float, size: float) -> tuple[float, float, float, bool]:
    """Nelder and Mead's (1965) search from a start, in the variant of Nash (1990).

    Returns kappa, the size, the objective, and whether it converged. A vertex is one complex number, whose parts
    are the two parameters in units of their starts.
    """
    vertices = np.empty(3, np.complex128)
    values = np.empty(3)

    def at(point: complex) -> float:
        return value_at(problem, point.real * kappa, point.imag * size)

    vertices[0] = 1 + 1j
    vertices[1] = 1.1 + 1j
    vertices[2] = 1 + 1.1j
    for j in range(3):
        values[j] = at(vertices[j])
    # A likelihood's level depends on the unit of length, so its tolerance goes by the number of pairs.
    scale = abs(values[0]) if problem.method < PALM else 1.0
    for k in range(len(problem.r) if problem.method >= PALM else 0):
        scale += problem.observed[k]
    best = 0
    evaluations = 3
    while True:
        worst = best
        for j in range(3):
            best = j if values[j] < values[best] else best
            worst = j if values[j] > values[worst] else worst
        converged = values[worst] <= values[best] + _TOLERANCE * scale
        if converged or evaluations > _MAX_EVALUATIONS:
            found = vertices[best]
            return found.real * kappa, found.imag * size, values[best], converged and values[best] < math.inf
        centroid = 0.5 * (vertices[(worst + 1) % 3] + vertices[(worst + 2) % 3])
        reflected = 2.0 * centroid - vertices[worst]
        reflected_value = at(reflected)
        improved = reflected_value < values[worst]
        if improved:
            vertices[worst] = reflected
            values[worst] = reflected_value
        # Expand after a new best value, and otherwise contract towards the centroid.
        trial = 2.0 * reflected - centroid if reflected_value < values[best] else 0.5 * (vertices[worst] + centroid)
        trial_value = at(trial)
        evaluations += 2
        if trial_value < values[worst]:
            vertices[worst] = trial
            values[worst] = trial_value
        elif not improved:
            # Shrink the simplex towards its best vertex.
            for j in range(3):
                if j != best:
                    vertices[j] = 0.5 * (vertices[j] + vertices[best])
                    values[j] = at(vertices[j])
            evaluations += 2
