"""Brent's (1973) minimiser on an interval, by golden sections and parabolas.

The caller owns the loop, so that compiled code needs no function arguments, which numba cannot cache::

    state = brent_start(low, high)
    while brent_step(state, function(state[TRIAL]), tolerance): pass
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import helper

# The slots of the state: the point to try next; the best, second and third point, each followed by its value; the ends
# of the bracket; and the last two steps.
TRIAL, BEST, BEST_VALUE, _SECOND, _SECOND_VALUE, _THIRD, _THIRD_VALUE, _LOW, _HIGH, _STEP, _EARLIER_STEP = range(11)
_GOLDEN = (3 - math.sqrt(5)) / 2


@helper
def brent_start(low: float, high: float) -> FloatArray:
    """The state of a new search."""
    state = np.zeros(11)
    state[_LOW] = low
    state[_HIGH] = high
    state[TRIAL] = low + _GOLDEN * (high - low)
    state[BEST] = math.nan
    return state


@helper
def brent_step(state: FloatArray, value: float, tolerance: float) -> bool:
    """Take in the value at ``state[TRIAL]`` and set the next trial. False once ``state[BEST]`` is the answer."""
    trial = state[TRIAL]
    best = state[BEST]
    # The best point is NaN until the first value comes, which then fills all three places.
    if best != best:
        for slot in range(BEST, _LOW, 2):
            state[slot] = trial
            state[slot + 1] = value
    else:
        # Narrow the bracket, and find the trial's rank: the slot that it takes, or _LOW if it is not among the three.
        if value <= state[BEST_VALUE]:
            state[_HIGH if trial < best else _LOW] = best
            rank = BEST
        else:
            state[_LOW if trial < best else _HIGH] = trial
            rank = _LOW
            if value <= state[_SECOND_VALUE] or state[_SECOND] == best:
                rank = _SECOND
            elif value <= state[_THIRD_VALUE] or state[_THIRD] == best or state[_THIRD] == state[_SECOND]:
                rank = _THIRD
        # The worse points move down one place.
        for slot in range(_THIRD_VALUE, rank + 1, -1):
            state[slot] = state[slot - 2]
        if rank != _LOW:
            state[rank] = trial
            state[rank + 1] = value

    best = state[BEST]
    low = state[_LOW]
    high = state[_HIGH]
    middle = (low + high) / 2
    # 1.5e-8 is the square root of the machine epsilon: a minimum cannot be located more closely than that.
    least_step = 1.5e-8 * abs(best) + tolerance / 3
    if not abs(best - middle) > 2 * least_step - (high - low) / 2:
        return False
    # The step to the vertex of the parabola through the three points.
    to_second = best - state[_SECOND]
    to_third = best - state[_THIRD]
    second_term = to_second * (state[BEST_VALUE] - state[_THIRD_VALUE])
    third_term = to_third * (state[BEST_VALUE] - state[_SECOND_VALUE])
    step = (to_second * second_term - to_third * third_term) / (2 * (third_term - second_term))
    earlier = abs(state[_EARLIER_STEP])
    if earlier > least_step and abs(step) < earlier / 2 and low < best + step < high:
        state[_EARLIER_STEP] = state[_STEP]
        if min(best + step - low, high - best - step) < 2 * least_step:
            step = least_step if best < middle else -least_step
    else:
        # The parabolic step is too long or leaves the bracket: take a golden section of the larger part.
        state[_EARLIER_STEP] = (high if best < middle else low) - best
        step = _GOLDEN * state[_EARLIER_STEP]
    state[_STEP] = step
    if abs(step) >= least_step:
        move = step
    elif step > 0:
        move = least_step
    else:
        move = -least_step
    state[TRIAL] = best + move
    return True
