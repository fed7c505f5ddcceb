"""With ``engine="auto"`` a large pattern goes to the native engine, once both engines have computed a part of it.

spatstat lists all close pairs at once, about a thousand for each point. For 20,000 points that takes 4 GB.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import central_part
from pyspatavg.diagnostics import EngineFallbackWarning, collect, notify
from pyspatavg.engines.choice import choose_engine, native_engine
from pyspatavg.engines.protocol import Engine
from pyspatavg.engines.registry import NATIVE, is_automatic, traits_of
from pyspatavg.engines.summaries import summary_curve
from pyspatavg.errors import FitError, InputError, UnsupportedError

MOST_FOR_SPATSTAT = 4_000
"""With "auto", spatstat computes patterns of up to so many points."""
_POINTS_IN_PART = 1_000
# The engines may differ by this share of a quantity's largest value. It is twice what a cross-check allows.
_TOLERANCE = 0.02

Compute = Callable[[Engine, PointPattern], Sequence[FloatArray]]
"""Gives the quantities on which the engines should agree."""


class Sized(NamedTuple):
    """What to use as ``engine=`` for a pattern of this size, and what the result's provenance says of that."""

    engine: Any
    record: dict[str, int]


def outgrows_spatstat(pattern: PointPattern, engine: Any) -> bool:
    """Whether the choice of engine is open, and the pattern too large for spatstat."""
    return is_automatic(engine) and len(pattern) > MOST_FOR_SPATSTAT


def sized_for(pattern: PointPattern, engine: Any, compute: Compute) -> Sized:
    """The user's ``engine``, or else the native one, which is first compared with spatstat if R works."""
    if not outgrows_spatstat(pattern, engine):
        return Sized(engine, {})
    spatstat = choose_engine(engine)
    if traits_of(spatstat).is_native:
        return Sized(NATIVE, {})
    part = central_part(pattern, _POINTS_IN_PART)
    try:
        with collect(quiet=True):
            pairs = zip(compute(native_engine(), part), compute(spatstat, part), strict=True)
            difference = max(_difference(*pair) for pair in pairs)
    except (FitError, InputError, UnsupportedError) as error:
        _report(pattern, f"It could not be compared with spatstat on a part of them: {error}")
        return Sized(NATIVE, {})
    if difference > _TOLERANCE:
        _report(pattern, f"On {len(part):,} of them it differs from spatstat by up to {difference:.0%}.")
        return Sized(NATIVE, {})
    return Sized(NATIVE, {"checked_on_points": len(part)})


def sized_for_summary(pattern: PointPattern, engine: Any, statistic: str) -> Sized:
    """:func:`sized_for`, where the engines are compared on a summary function with its default options."""
    return sized_for(pattern, engine, lambda each, part: [summary_curve(each, part, statistic).values])


def sized_for_map(pattern: PointPattern, engine: Any) -> Sized:
    """:func:`sized_for`, where the engines are compared on a kernel estimate of the intensity."""
    return sized_for(pattern, engine, lambda each, part: [each.density(part, each.bandwidth(part, "scott")).values])


def _difference(native: FloatArray, reference: FloatArray) -> float:
    """The largest difference where both have a value, as a share of the largest value."""
    known = np.isfinite(native) & np.isfinite(reference)
    largest = np.abs(reference[known]).max(initial=0.0)
    return float(np.abs(native[known] - reference[known]).max(initial=0.0) / (largest or 1.0))


def _report(pattern: PointPattern, outcome: str) -> None:
    notify(
        EngineFallbackWarning,
        f"Using the native engine, because spatstat needs much memory for {len(pattern):,} points. {outcome} "
        'For spatstat\'s own result, use engine="spatstat".',
    )
