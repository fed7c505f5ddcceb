"""Lanes: ``WIDTH`` numbers in single precision, which compiled code treats as one.

This is explicit SIMD. When a Markov chain updates a cluster's parent, only a few dozen points are affected. The
compiler's own vector loops take longer to set up than to run on so few, so the chain asks for vectors itself. Lanes
take ``+ - * /`` with each other and with numbers.

``private/lanes.py`` has sixteen lanes. The functions here are its fallback, with one lane, which is a plain number.
Code that steps through its tables by ``WIDTH`` works with either.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.jit import fallback_for
from pyspatavg.jit.fallbacks import private_module

_VECTORS = private_module("lanes")
WIDTH: int = 1 if _VECTORS is None else _VECTORS.WIDTH
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


@fallback_for(_VECTORS)
def load(table: Any, row: int, column: int) -> Any:
    """``table[row, column : column + WIDTH]``."""
    return np.float64(table[row, column])


@fallback_for(_VECTORS)
def store(table: Any, row: int, column: int, values: Any) -> None:
    """Write to ``table[row, column : column + WIDTH]``."""
    table[row, column] = values


@fallback_for(_VECTORS)
def repeat(number: float) -> Any:
    """One number in all lanes."""
    return np.float64(number)


@fallback_for(_VECTORS)
def if_less(left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then`` where ``left < right``, and ``otherwise`` elsewhere."""
    return np.float64(then) if left < right else np.float64(otherwise)


@fallback_for(_VECTORS)
def sqrt(values: Any) -> Any:
    """The square roots."""
    return math.sqrt(values)


@fallback_for(_VECTORS)
def total(values: Any) -> float:
    """The sum of the lanes."""
    return values


@fallback_for(_VECTORS)
def log(values: Any) -> Any:
    """The logarithms of positive numbers, good to 2e-6.

    Infinity counts as the largest single. Otherwise a chain would accept any proposal whose intensity overflows.
    """
    return math.log(min(values, _LARGEST_SINGLE))
