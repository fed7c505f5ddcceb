"""The contrasts and likelihoods of any model, as vectorised loops."""

import math
from typing import NamedTuple

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import exp, helper, kernel, log
from pyspatavg.engines.native.process.kernels import fill_theory

# The contrasts come first, so a method from PALM on is a likelihood.
K, PCF, PALM, CLIK2 = range(4)
METHOD_CODES = {"K": K, "pcf": PCF, "palm": PALM, "clik2": CLIK2}

_EPSILON = 2.0**-52


class Problem(NamedTuple):
    """One function to minimise.

    For a contrast, ``observed`` is the summary at ``r`` raised to ``q``, and ``masses`` is unused. For a likelihood,
    ``observed`` counts the pairs at ``r`` and ``masses`` weights the integral. ``scratch`` is as long as ``r``.
    """

    model: int
    table: FloatArray
    method: int
    q: float
    p: float
    r: FloatArray
    observed: FloatArray
    masses: FloatArray
    scratch: FloatArray


@kernel
def evaluate(problem: Problem, kappa: float, size: float) -> float:
    """The objective, less any constant. The parameters are as in :func:`fill_theory`."""
    return value_at(problem, kappa, size)


@helper
def value_at(problem: Problem, kappa: float, size: float) -> float:
    """The body of :func:`evaluate`. The searches call it directly, so that no version for Python is compiled for them.

    A contrast is the mean of ``|theory^q - estimate^q|^p``. With S the sum of log g over the pairs and I the integral
    of g, the negative log likelihood is I - S for Palm's, and ``pairs × log I - S`` for the composite one.
    """
    model, table, method, q, p, r, observed, masses, scratch = problem
    if not (kappa > 0 and size > 0):
        return math.inf
    fill_theory(model, table, method == K, r, kappa, size, scratch)
    total = 0.0
    if method >= PALM:
        integral = 0.0
        pairs = 0.0
        for k in range(len(r)):
            total += observed[k] * log(scratch[k] if scratch[k] > _EPSILON else _EPSILON)
            integral += masses[k] * scratch[k]
            pairs += observed[k]
        integral = max(integral, _EPSILON)
        total = (integral if method == PALM else pairs * math.log(integral)) - total
    else:
        raise_to(scratch, q)
        if p == 2:
            for k in range(len(r)):
                total += (scratch[k] - observed[k]) * (scratch[k] - observed[k])
        else:
            for k in range(len(r)):
                scratch[k] = abs(scratch[k] - observed[k])
            raise_to(scratch, p)
            for k in range(len(r)):
                total += scratch[k]
        total /= len(r)
    return total if abs(total) < math.inf else math.inf


@kernel
def raise_to(values: FloatArray, power: float) -> None:
    """Raise values of at least 0 to a power, in place."""
    if power == 0.25 or power == 0.5:
        for _ in range(2 if power == 0.25 else 1):
            for k in range(len(values)):
                values[k] = math.sqrt(values[k])
    elif power != 1:
        for k in range(len(values)):
            raised = exp(power * log(values[k]))
            values[k] = raised if values[k] > 0 else 0.0
