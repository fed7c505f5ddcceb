"""From a parent's marks to its kernel, and to the number of its offspring that the window expects."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.exposure import RUNG, RUNGS, Exposure, interpolated, seen_share
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.parents import ALONG, ASLANT, PEAK, RADIUS, REACH, SEEN, SIZE, XX, XY, YY, X, Y
from pyspatavg.engines.native.likelihood.varied.hierarchy import SMALLEST

WIDEST = 0.3
"""No cluster has a larger standard deviation, in a window of area 1."""
MOST_ELONGATION = math.log(20) / 2
"""No cluster is over 20 times as long as it is wide."""
_AREA, _REACH = NORMAL.area, NORMAL.reach
# A row of normal kernels is as good as smooth while they are at most two deviations apart. It spans three deviations
# of their own normal law on each side, with at least two kernels.
_GAP, _SPAN = 2.0, 3.0


@bare
def _seen_of_ellipse(exposure: Exposure, x: float, y: float, log_width: float, run: float, rise: float) -> float:
    """An elongated cluster is a row of round ones, which lie along a line with the deviation (``run``, ``rise``)."""
    shares, side, top = exposure.shares, exposure.side, exposure.shares.shape[2] - 1
    height = min(max((log_width - exposure.middle) / RUNG + RUNGS, 0.0), top)
    step = min(_GAP * math.exp(log_width) / math.sqrt(run * run + rise * rise + 1e-30), _SPAN / 2)
    total, weights, last = 0.0, 0.0, int(_SPAN / step)
    for k in range(-last, last + 1):
        across = min(max((x + k * step * run + exposure.border) / side, 1.0), shares.shape[1] - 1.0)
        up = min(max((y + k * step * rise + exposure.border) / side, 1.0), shares.shape[0] - 1.0)
        weight = math.exp(-((k * step) ** 2) / 2)
        total, weights = total + weight * interpolated(shares, across, up, height, top), weights + weight
    return total / weights


@bare
def set_kernel(rows: FloatArray, j: int) -> float:
    """Fill in the kernel of row ``j``, in points per area. Returns the length of its elongation."""
    along, aslant = rows[j, ALONG], rows[j, ASLANT]
    length = math.sqrt(along * along + aslant * aslant) + 1e-12
    per_area, ratio = math.exp(-2 * rows[j, RADIUS]), math.exp(2 * length)
    even, odd = (ratio + 1 / ratio) / 2 * per_area, (ratio - 1 / ratio) / (2 * length) * per_area
    rows[j, XX], rows[j, XY], rows[j, YY] = even - odd * along, -2 * odd * aslant, even + odd * along
    rows[j, PEAK] = (SMALLEST + math.exp(rows[j, SIZE])) * per_area / _AREA
    rows[j, REACH] = _REACH * math.sqrt(ratio / per_area)
    return length


@bare
def complete(exposure: Exposure, least_radius: float, rows: FloatArray, j: int) -> bool:
    """Fill in row ``j`` from its place and its marks. Returns whether there can be such a parent."""
    length, x, y = set_kernel(rows, j), rows[j, X], rows[j, Y]
    log_width, long = rows[j, RADIUS] - length, rows[j, REACH] / _REACH
    if length > MOST_ELONGATION or log_width < least_radius or long > WIDEST:
        return False
    if seen_share(exposure, x, y, exposure.middle) < 0:
        return False
    line, cosine = long * math.sqrt(1 - math.exp(-4 * length)), rows[j, ALONG] / length
    run, rise = line * math.sqrt((1 + cosine) / 2), math.copysign(line * math.sqrt((1 - cosine) / 2), rows[j, ASLANT])
    rows[j, SEEN] = (SMALLEST + math.exp(rows[j, SIZE])) * _seen_of_ellipse(exposure, x, y, log_width, run, rise)
    return True
