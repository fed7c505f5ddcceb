"""The laws of an offspring about its parent, in the form that the chain uses.

A kernel is cut off at its reach, and lowered so that it ends at 0. The offspring that this takes from it, the *strays*,
are spread evenly over the window. So a parent affects few points, and any parents give a likelihood above 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum, kernel
from pyspatavg.jit import lanes

_NORMAL, _DISC, _CAUCHY = range(3)
# A chain mixes badly if discs have a sharp edge. So the kernel falls linearly to 0 between these squared distances,
# which are placed where the fitted radius has no bias.
_INNER = 0.7
_OUTER = 1.2
_NORMAL_REACH = 4.0
_CAUCHY_REACH = 20.0
_NORMAL_END = math.exp(-(_NORMAL_REACH**2) / 2)
_CAUCHY_END = (1 + _CAUCHY_REACH**2) ** -1.5
# The Taylor coefficients of exp(-q / 32), whose 16th power is the normal kernel at the squared distance q.
_ROOT_SERIES = np.array([(-1 / 32) ** k / math.factorial(k) for k in range(6, -1, -1)], np.float32)


class Law(NamedTuple):
    """A law at scale 1."""

    code: int
    """Its branch of :func:`height`."""
    width: float
    """The sigma of a normal law that is about as wide. Steps, cells and the prior are measured in it."""
    reach: float
    """Where the kernel ends."""
    margin: float
    """How far from the window parents are kept."""
    area: float
    """The integral of the whole kernel of height 1."""
    stray: float
    """The share of the offspring that is spread evenly."""
    scale_error: float
    """The standard error of the log scale from one offspring of a known parent."""


# The strays are the tail beyond the reach, plus what is lost by lowering the kernel. A disc loses nothing, and
# is given a few strays only to keep the likelihood above 0.
NORMAL = Law(_NORMAL, 1.0, _NORMAL_REACH, 3.0, 2 * math.pi, _NORMAL_END * (1 + _NORMAL_REACH**2 / 2), 0.5)
DISC = Law(_DISC, 0.5, math.sqrt(_OUTER), 1.5, math.pi * (_INNER + _OUTER) / 2, 1e-3, 0.15)
CAUCHY = Law(_CAUCHY, 2.0, _CAUCHY_REACH, 12.0, 2 * math.pi, _CAUCHY_END * (1 + 1.5 * _CAUCHY_REACH**2), 1.1)


@inlined_sum
def height(code: int, squared: Any) -> Any:
    """The kernel, of height about 1, at a vector of squared distances in units of the scale."""
    if code == _DISC:
        value = lanes.if_less(squared, _INNER, 1.0, (_OUTER - squared) * (1 / (_OUTER - _INNER)))
    elif code == _CAUCHY:
        value = 1.0 / ((1.0 + squared) * lanes.sqrt(1.0 + squared)) - _CAUCHY_END
    else:
        # Horner's rule for the series, and four squarings for its 16th power.
        value = lanes.repeat(_ROOT_SERIES[0])
        for k in range(1, 7):
            value = value * squared + _ROOT_SERIES[k]
        for _ in range(4):
            value = value * value
        value = lanes.if_less(squared, _NORMAL_REACH**2, value - _NORMAL_END, 0.0)
    return lanes.if_less(0.0, value, value, 0.0)


def heights(law: Law, squared: FloatArray) -> FloatArray:
    """The kernel at each squared distance."""
    table = np.resize(squared.astype(np.float32), (squared.size // lanes.WIDTH + 1, lanes.WIDTH))
    _replace_by_heights(law.code, table)
    return table.ravel()[: squared.size].reshape(squared.shape).astype(float)


@kernel
def _replace_by_heights(code: int, table: Any) -> None:
    for row in range(table.shape[0]):
        lanes.store(table, row, 0, height(code, lanes.load(table, row, 0)))
