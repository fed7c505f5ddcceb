"""From a parent's marks to its kernel, and to the number of its offspring that the window expects."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.exposure import Exposure, interpolated, is_allowed
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.parents import (
    ELONGATION_COS,
    ELONGATION_SIN,
    EXPOSURE,
    PEAK,
    RADIUS,
    REACH,
    SIZE,
    XX,
    XY,
    YY,
    X,
    Y,
)
from pyspatavg.engines.native.likelihood.varied.hierarchy import SMALLEST

WIDEST = 0.3
"""No cluster has a larger standard deviation, in a window of area 1."""
MOST_ELONGATION = math.log(20) / 2
"""No cluster is over 20 times as long as it is wide."""
_AREA = NORMAL.area
_REACH = NORMAL.reach
# In ``_exposure_of_ellipse``, the quadrature's nodes are at most this far apart: in standard deviations of the round
# kernels, and in those of the row of their centres.
_GAP = 2.0
_LONGEST_STEP = 1.5
# Three nodes suffice while the row's standard deviation is below this share of the kernels'.
_SHORT_ROW = 0.75
_ROOT_3 = math.sqrt(3)


@bare
def _exposure_of_ellipse(exposure: Exposure, x: float, y: float, log_width: float, run: float, rise: float) -> float:
    """The exposure of an elongated cluster, from the table of round ones.

    Its kernel is a normal mixture of round kernels of ``log_width``. Their centres lie in a row along the long axis,
    with the standard deviation (``run``, ``rise``). The mixture is integrated by quadrature.
    """
    widths = math.sqrt(run * run + rise * rise) / math.exp(log_width)
    if widths < _SHORT_ROW:
        # The Gauss-Hermite rule of three nodes.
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
    elongation_cos = rows[j, ELONGATION_COS]
    elongation_sin = rows[j, ELONGATION_SIN]
    length = math.sqrt(elongation_cos * elongation_cos + elongation_sin * elongation_sin) + 1e-12
    per_area = math.exp(-2 * rows[j, RADIUS])
    ratio = math.exp(2 * length)
    # The inverse covariance matrix, from the hyperbolic cosine and sine of twice that length.
    cosh_term = (ratio + 1 / ratio) / 2 * per_area
    sinh_term = (ratio - 1 / ratio) / (2 * length) * per_area
    rows[j, XX] = cosh_term - sinh_term * elongation_cos
    rows[j, XY] = -2 * sinh_term * elongation_sin
    rows[j, YY] = cosh_term + sinh_term * elongation_cos
    rows[j, PEAK] = (SMALLEST + math.exp(rows[j, SIZE])) * per_area / _AREA
    rows[j, REACH] = _REACH * math.sqrt(ratio / per_area)
    return length


@bare
def complete(exposure: Exposure, least_radius: float, rows: FloatArray, j: int) -> bool:
    """Fill in row ``j`` from its place and its marks. Returns whether the prior allows such a parent."""
    length = set_kernel(rows, j)
    x = rows[j, X]
    y = rows[j, Y]
    log_width = rows[j, RADIUS] - length
    long_deviation = rows[j, REACH] / _REACH
    if length > MOST_ELONGATION or log_width < least_radius or long_deviation > WIDEST:
        return False
    if not is_allowed(exposure, x, y):
        return False
    # The standard deviation of the row of centres: its variance is the long axis's less the short one's.
    row_deviation = long_deviation * math.sqrt(1 - math.exp(-4 * length))
    # This is the cosine of twice the long axis's angle, so the half-angle formulas give the axis's direction.
    cosine = rows[j, ELONGATION_COS] / length
    run = row_deviation * math.sqrt((1 + cosine) / 2)
    rise = math.copysign(row_deviation * math.sqrt((1 - cosine) / 2), rows[j, ELONGATION_SIN])
    rows[j, EXPOSURE] = (SMALLEST + math.exp(rows[j, SIZE])) * _exposure_of_ellipse(
        exposure, x, y, log_width, run, rise
    )
    return True
