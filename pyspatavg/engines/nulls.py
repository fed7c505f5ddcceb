"""A function between two types, for the data and under each of the two null hypotheses that need no model.

Each gives the distances and an array of curves, of which the first is the data's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import common_area
from pyspatavg.data.scatter import scatter
from pyspatavg.data.two_types import Mask, TwoTypes
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.engines.cross import Cross
from pyspatavg.engines.protocol import Curve, Engine
from pyspatavg.engines.registry import traits_of
from pyspatavg.errors import UnsupportedError
from pyspatavg.parallel.draws import Plan, iterate_draws, progress_bar
from pyspatavg.parallel.seeds import child_rng

TESTED = slice(4, None, 4)
"""A test uses every fourth distance, since neighbouring ones say the same. At 0 the pair correlation is not finite."""
# To bound the memory, shuffles are taken in batches that have at most so many labels.
_MOST_LABELS = 2**26
# A shift leaves at least this share of the window covered by both types.
_LEAST_OVERLAP = 0.25
_MOST_TRIES = 2000


def _sorted(types: TwoTypes) -> TwoTypes:
    """The points by x and y, so that their order plays no part in what a seed gives."""
    pattern = types.pattern
    order = np.lexsort(pattern.xy.T)
    points = PointPattern.unchecked(pattern.xy[order], pattern.window)
    return TwoTypes(points, types.names, types.first[order], types.second[order])


def _dealt(types: TwoTypes, rng: np.random.Generator) -> tuple[Mask, Mask]:
    """The masks of the two types after a shuffle of all labels."""
    n_first, n_second = types.counts
    count = len(types.pattern)
    chosen = rng.choice(count, n_first if types.are_same else n_first + n_second, replace=False)
    first, second = np.zeros((2, count), dtype=bool)
    first[chosen[:n_first]] = True
    second[chosen[-n_second:]] = True
    return first, second


def _shuffled_curve(engine: Engine, cross: Cross, types: TwoTypes, rng: np.random.Generator) -> FloatArray:
    first, second = _dealt(types, rng)
    return cross.curve(engine, replace(types, first=first, second=second)).values[TESTED]


def _labellings(types: TwoTypes, plan: Plan) -> Iterator[tuple[Mask, Mask]]:
    yield types.first, types.second
    for index in range(plan.n_boot):
        yield _dealt(types, child_rng(plan.seed, index))


def _k_of_all_shuffles(cross: Cross, types: TwoTypes, plan: Plan) -> Curve:
    """The same curves as :func:`_shuffled_curve` gives one by one, from one pass over the pairs for each batch."""
    from pyspatavg.engines.native.cross import cross_range
    from pyspatavg.engines.native.shuffles import pair_sums

    pattern = types.pattern
    r = np.linspace(0, cross.rmax, 513)[TESTED]
    labellings = _labellings(types, plan)
    sums = []
    with progress_bar(plan.n_boot + 1, "shuffling", "shuffle", plan.progress) as bar:
        while batch := list(islice(labellings, max(_MOST_LABELS // len(pattern), 1))):
            is_first, is_second = (np.array(masks) for masks in zip(*batch, strict=True))
            sums.append(pair_sums(pattern, is_first, is_second, cross.rmax, len(r)))
            bar.update(len(batch))
    curves = np.vstack(sums) * (pattern.window.area / types.n_pairs)
    curves[:, r >= cross_range(pattern.window)] = np.nan
    return Curve(r, curves)


def shuffled_curves(engine: Engine, cross: Cross, types: TwoTypes, plan: Plan) -> Curve:
    """Random labelling: the labels of all points, of whatever type, are dealt out anew."""
    types = _sorted(types)
    if cross.statistic == "K" and traits_of(engine).is_native:
        return _k_of_all_shuffles(cross, types, plan)
    r, observed = cross.curve(engine, types)
    draws = iterate_draws(partial(_shuffled_curve, engine, cross, types), plan, threads=engine.threads)
    return Curve(r[TESTED], np.array([observed[TESTED], *(curve for _, curve in draws)]))


def _overlap(window: Window, shift: FloatArray) -> shapely.Geometry:
    """What the window has in common with itself once shifted, less any line at which the two only touch."""
    moved = shapely.transform(window.geometry, lambda xy: xy + shift)
    return common_area(window.geometry, moved)


def _shifted(types: TwoTypes, rng: np.random.Generator) -> tuple[TwoTypes, FloatArray]:
    """The types after a shift of the second, in the region where both are still known; and that shift.

    It is uniform among the shifts that leave enough of the window, and a point of each type.
    """
    window = types.pattern.window
    for _ in range(_MOST_TRIES):
        # The vector between two uniform points has a density in proportion to the overlap, which the rejection undoes.
        start, end = scatter(window, 2, rng)
        shift = end - start
        region = _overlap(window, shift)
        share = region.area / window.area
        if not rng.random() * share < _LEAST_OVERLAP <= share:
            continue
        common = Window(region)
        xy = types.pattern.xy + types.second[:, None] * shift
        kept = common.contains(xy)
        moved = TwoTypes(PointPattern.unchecked(xy[kept], common), types.names, types.first[kept], types.second[kept])
        if moved.n_pairs:
            return moved, shift
    raise UnsupportedError(
        "Hardly any shift keeps a quarter of this window and a point of each type. Test a compact part of the window."
    )


def _shifted_curve(
    engine: Engine, cross: Cross, types: TwoTypes, rng: np.random.Generator
) -> tuple[FloatArray, float, float]:
    """The curve after one shift, the share of the window that it comes from, and the shift's length."""
    moved, shift = _shifted(types, rng)
    share = moved.pattern.window.area / types.pattern.window.area
    return cross.curve(engine, moved).values[TESTED], share, math.hypot(*shift)


def shifted_curves(engine: Engine, cross: Cross, types: TwoTypes, plan: Plan) -> Curve:
    """Independence: the second type is shifted as a whole, with the variance correction of Mrkvička and others (2021).

    Nothing is wrapped around, which would cut clusters in two and needs a rectangle. A shifted curve therefore comes
    from a part of the window, and its deviation from the mean is scaled to the variance of the whole.
    """
    types = _sorted(types.alone())
    window = types.pattern.window
    if window.mask is not None:
        # The overlaps are polygons, and the data must have the same edge correction as they do.
        types = replace(types, pattern=PointPattern.unchecked(types.pattern.xy, Window(window.geometry)))
    r, observed = cross.curve(engine, types)
    draws = iterate_draws(partial(_shifted_curve, engine, cross, types), plan, threads=engine.threads)
    shifted, shares, lengths = (np.array(each) for each in zip(*(draw for _, draw in draws), strict=True))
    if np.median(lengths) < cross.rmax:
        notify(
            InputWarning,
            f"Half of the shifts that this window allows are under {np.median(lengths):.3g}, so the test can hardly "
            "see an association that reaches further. Lower rmax.",
        )
    curves = np.vstack([observed[TESTED], shifted])
    shares = np.append(1.0, shares)
    mean = np.average(curves, axis=0, weights=shares)
    scaled = mean + (curves - mean) * np.sqrt(shares)[:, None]
    # A curve at the end of its range stays there. Otherwise the data alone could have no pair, and would stand out.
    at_bound = curves <= 1e-10 * mean
    if cross.statistic == "G":
        at_bound |= curves == 1
    return Curve(r[TESTED], np.where(at_bound, curves, scaled))
