"""The bits of a number, and integers used as sets of bits. ``private/bits.py`` has the faster forms."""

from typing import Any

import numpy as np

from pyspatavg.jit import fallback_for
from pyspatavg.jit.fallbacks import private_module

INTERVALS = 32
"""How many intervals are tested at once. The faster form is written for this number."""


@fallback_for(private_module("bits"))
def to_bits(value: float) -> Any:
    """The 64 bits of a float, as a signed integer."""
    return np.float64(value).view(np.int64)


@fallback_for(private_module("bits"))
def from_bits(bits: int) -> Any:
    """The float that has these 64 bits."""
    return np.int64(bits).view(np.float64)


@fallback_for(private_module("bits"))
def trailing_zeros(word: Any) -> Any:
    """The place of the lowest bit that is set in an unsigned word, or 64 if none is."""
    for place in range(64):
        if (word >> np.uint64(place)) & np.uint64(1):
            return np.uint64(place)
    return np.uint64(64)


@fallback_for(private_module("bits"))
def intervals_holding(ends: Any, start: int, value: float) -> Any:
    """A word whose bit k tells whether ``ends[start + k] <= value <= ends[start + INTERVALS + k]``, all in float32."""
    word = np.uint64(0)
    for k in range(INTERVALS):
        if ends[start + k] <= np.float32(value) <= ends[start + INTERVALS + k]:
            word |= np.uint64(1) << np.uint64(k)
    return word
