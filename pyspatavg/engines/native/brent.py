"""Brent's (1973) minimiser on an interval, by golden sections and parabolas.

The caller owns the loop, so that compiled code needs no function arguments, which numba cannot cache::

    state = brent_start(low, high)
    while brent_step(state, function(state[TRIAL]), tolerance): pass
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import helper

TRIAL, BEST, BEST_VALUE, _SECOND, _SECOND_VALUE, _THIRD, _THIRD_VALUE, _LOW, _HIGH, _STEP, _EARLIER_STEP = range(11)
_GOLDEN = (3 - math.sqrt(5)) / 2


@helper
def brent_start(low: float, high: float) -> FloatArray:
    """The state of a new search."""
    state = np.zeros(11)
    state[_LOW], state[_HIGH], state[TRIAL] = low, high, low + _GOLDEN * (high - low)
    state[BEST] = math.nan
    return state


@helper
def brent_step(state: FloatArray, value: float, tolerance: float) -> bool:
    """Take in the value at ``state[TRIAL]`` and set the next trial. False once ``state[BEST]`` is the answer."""
    trial, best = state[TRIAL], state[BEST]
    if best != best:
        for slot in range(BEST, _LOW, 2):
            state[slot], state[slot + 1] = trial, value
    else:
        if value <= state[BEST_VALUE]:
            state[_HIGH if trial < best else _LOW], rank = best, BEST
        else:
            state[_LOW if trial < best else _HIGH], rank = trial, _LOW
            if value <= state[_SECOND_VALUE] or state[_SECOND] == best:
                rank = _SECOND
            elif value <= state[_THIRD_VALUE] or state[_THIRD] == best or state[_THIRD] == state[_SECOND]:
                rank = _THIRD
        for slot in range(_THIRD_VALUE, rank + 1, -1):
            state[slot] = state[slot - 2]
        if rank != _LOW:
            state[rank], state[rank + 1] = trial, value

    best, low, high = state[BEST], state[_LOW], state[_HIGH]
    middle, least = (low + high) / 2, 1.5e-8 * abs(best) + tolerance / 3
    if not abs(best - middle) > 2 * least - (high - low) / 2:
        return False
    to_second, to_third = best - state[_SECOND], best - state[_THIRD]
    second = to_second * (state[BEST_VALUE] - state[_THIRD_VALUE])
    third = to_third * (state[BEST_VALUE] - state[_SECOND_VALUE])
    step, earlier = (to_second * second - to_third * third) / (2 * (third - second)), abs(state[_EARLIER_STEP])
    if earlier > least and abs(step) < earlier / 2 and low < best + step < high:
        state[_EARLIER_STEP] = state[_STEP]
        if min(best + step - low, high - best - step) < 2 * least:
            step = least if best < middle else -least
    else:
        state[_EARLIER_STEP] = (high if best < middle else low) - best
        step = _GOLDEN * state[_EARLIER_STEP]
    state[_STEP] = step
    state[TRIAL] = best + (step if abs(step) >= least else (least if step > 0 else -least))
    return True
