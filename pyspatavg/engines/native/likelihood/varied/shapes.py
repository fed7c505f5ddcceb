"""From a parent's marks to its kernel, and to the number of its offspring that the window expects."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.exposure import Exposure, interpolated, is_allowed
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.parents import ALONG, ASLANT, PEAK, RADIUS, REACH, SEEN, SIZE, XX, XY, YY, X, Y
from pyspatavg.engines.native.likelihood.varied.hierarchy import SMALLEST

WIDEST = 0.3
"""No cluster has a larger standard deviation, in a window of area 1."""
MOST_ELONGATION = math.log(20) / 2
"""No cluster is over 20 times as long as it is wide."""
_AREA, _REACH = NORMAL.area, NORMAL.reach
# A row of normal kernels is as good as smooth while they are at most two of their own deviations apart, and one and a
# half of the row's.
_GAP, _LONGEST_STEP = 2.0, 1.5
# Three kernels are as good while the row's deviation is below this share of theirs.
_SHORT_ROW = 0.75
_ROOT_3 = math.sqrt(3)


@bare
def _seen_of_ellipse(exposure: Exposure, x: float, y: float, log_width: float, run: float, rise: float) -> float:
    """An elongated cluster is a row of round ones, which lie along a line with the deviation (``run``, ``rise``)."""
    widths = math.sqrt(run * run + rise * rise) / math.exp(log_width)
    if widths < _SHORT_ROW:
        # Gauss and Hermite's rule of three nodes.
        ends = interpolated(exposure, x - _ROOT_3 * run, y - _ROOT_3 * rise, log_width)
        ends += interpolated(exposure, x + _ROOT_3 * run, y + _ROOT_3 * rise, log_width)
        return (4 * interpolated(exposure, x, y, log_width) + ends) / 6
    step = min(_GAP / widths, _LONGEST_STEP)
    # The row is as long as the kernel, whose very end may be all that lies in the window.
    last = int(_REACH / step)
    total = weights = 0.0
    for k in range(-last, last + 1):
        weight = math.exp(-((k * step) ** 2) / 2)
        total += weight * interpolated(exposure, x + k * step * run, y + k * step * rise, log_width)
        weights += weight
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
    if not is_allowed(exposure, x, y):
        return False
    line, cosine = long * math.sqrt(1 - math.exp(-4 * length)), rows[j, ALONG] / length
    run, rise = line * math.sqrt((1 + cosine) / 2), math.copysign(line * math.sqrt((1 - cosine) / 2), rows[j, ASLANT])
    rows[j, SEEN] = (SMALLEST + math.exp(rows[j, SIZE])) * _seen_of_ellipse(exposure, x, y, log_width, run, rise)
    return True
