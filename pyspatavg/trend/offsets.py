"""Whether an offset is on the scale of the log intensity. A count of people, written without its logarithm, is not."""

import math
import sys

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import InputError
from pyspatavg.trend.covariates import places_in
from pyspatavg.trend.predictor import Trend
from pyspatavg.trend.terms import Factor

# An intensity that is smaller than another by this much on the log scale is lost in rounding their sum.
_WIDEST_RANGE = -math.log(sys.float_info.epsilon)
# Beyond this, the square of the offset's exponential is no floating-point number.
_LARGEST = math.log(sys.float_info.max) / 2


def _is_logarithm(offset: Factor) -> bool:
    return offset.log or offset.expression[:1] == ("log",)


def check_offset(pattern: PointPattern, trend: Trend) -> None:
    """Refuse an offset whose exponential cannot be computed with, or under which a point is as good as impossible."""
    suspects = [each for each in trend.formula.offsets if not _is_logarithm(each)]
    if not suspects:
        return
    places = np.vstack([pattern.xy, places_in(pattern.window, trend.covariates.values())])
    design, offset = trend.evaluate(places)
    known = np.isfinite(design.sum(axis=1) + offset)
    if not known.any():
        return
    is_point = np.flatnonzero(known) < len(pattern)
    design = design[known]
    offset = offset[known]
    # The terms' coefficients can undo a part of the offset.
    rest = offset - design @ np.linalg.lstsq(design, offset, rcond=None)[0]
    shortfall = rest.max() - rest[is_point]
    if abs(offset.max()) > _LARGEST or (shortfall > _WIDEST_RANGE).any():
        amount = str(suspects[0])
        if amount.startswith("I("):
            amount = amount[2:-1]
        raise InputError(
            f"The offset runs from {offset.min():.4g} to {offset.max():.4g}, and the intensity would be proportional "
            f"to its exponential. For an intensity in proportion to {amount} itself, write "
            f"offset(log({amount})). If it is a logarithm already, check its scale, and subtract its mean."
        )
