"""What a microscope's table may show beside x and y: one molecule seen in successive frames, and a depth."""

from collections.abc import Sequence
from contextlib import suppress
from os.path import commonprefix
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.shapes.samples import Sample
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.table import Table

_FRAMES = tuple(f"frame{end}" for end in ("", "number", "num", "no", "nr", "index", "idx", "ix", "id"))
LEVEL = 0.001
"""The chance of a false warning of repeats, for one table."""
# The nearest neighbours of so many points are enough for the test.
_MOST_TESTED = 5000
# The points are cut into so many strips each way, to see whether the frame depends on the region.
_STRIPS = 4


def _numbers(table: Table, place: int) -> FloatArray:
    """A column as numbers. Nobody asked for it, so one that cannot be read is all NaN and no error."""
    with suppress(InputError):
        return table.numbers([place])[:, 0]
    return np.full(len(table), np.nan)


def _neighbour_pairs(xy: FloatArray) -> NDArray[np.intp]:
    """``(m, 2)`` places of points and of their nearest neighbours, evenly over the pattern and each pair once."""
    from scipy.spatial import KDTree

    tree = KDTree(xy, balanced_tree=False, compact_nodes=False)
    tested = tree.indices[:: 1 + len(xy) // _MOST_TESTED]
    first, second = tree.query(xy[tested], k=2)[1].T
    # Of points that coincide, any may come first.
    nearest = np.where(first == tested, second, first)
    return np.unique(np.sort(np.column_stack([tested, nearest]), axis=1), axis=0)


def _frame_depends_on_region(xy: FloatArray, frames: NDArray[np.intp]) -> bool:
    """Whether the region explains over half of the frames' variance, as when photographs are numbered along a walk."""
    shares = np.arange(1, _STRIPS) / _STRIPS
    column, row = (np.searchsorted(np.quantile(axis, shares), axis) for axis in xy.T)
    regions = row * _STRIPS + column
    means = np.bincount(regions, frames) / np.maximum(np.bincount(regions), 1)
    return bool(np.var(means[regions]) > np.var(frames) / 2)


def repeated_share(xy: FloatArray, frames: FloatArray, level: float = LEVEL) -> tuple[float, float] | None:
    """The share of nearest neighbours that lie in successive frames, and what chance gives; None without repeats.

    Two binomial tests must both reject at ``level``.

    1. Were the frames dealt to the points at random, two points would have successive ones with a known chance,
       however the points are clustered.
    2. If the frame changes slowly with place, as a quadrat's number does, neighbours share a frame at least half as
       often as they lie in the one before or after. So at most 2/3 of the neighbours that are at most one frame apart
       are in successive frames. Repeats give more, since a molecule is never seen twice in one frame.

    Even then there are no repeats if the frame depends mostly on the region.
    """
    from scipy.special import bdtrc

    _, ranks, counts = np.unique(frames, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return None
    lags = np.ptp(ranks[_neighbour_pairs(xy)], axis=1)
    same = np.count_nonzero(lags == 0)
    successive = np.count_nonzero(lags == 1)
    chance = 2 * float(counts[1:] @ counts[:-1]) / (len(xy) * (len(xy) - 1))
    # bdtrc(k - 1, n, p) is the chance that a binomial count is k or more.
    beyond_chance = bdtrc(successive - 1, len(lags), chance) < level
    beyond_slow_change = bdtrc(successive - 1, successive + same, 2 / 3) < level
    if beyond_chance and beyond_slow_change and not _frame_depends_on_region(xy, ranks):
        return successive / len(lags), chance
    return None


def warn_of_repeats(sample: Sample, groups: Sequence[Any] = (slice(None),)) -> None:
    """Warn if, in one of the ``groups`` of records, which are to be a pattern each, molecules are seen again."""
    table = sample.table
    places = find_columns(table.columns, *_FRAMES)
    if not places:
        return
    frames = _numbers(table, places[0])
    usable = sample.chosen & np.isfinite(frames)
    for rows in groups:
        kept = usable[rows]
        # The level is divided among the groups, by Bonferroni's correction.
        if found := repeated_share(sample.xy[rows][kept], frames[rows][kept], LEVEL / len(groups)):
            share, chance = found
            notify(
                InputWarning,
                f"Column {table.titles(places[:1])} of {table.name} shows repeats: {share:.1%} of nearest neighbours "
                f"lie in successive frames, where chance gives {chance:.1%}. They seem to be the same molecule seen "
                "again, and each such run will pass for a cluster. Group (merge, link) the repeats in the "
                "microscope's software, and export the table again.",
            )
            return


def _depth_columns(columns: Sequence[str]) -> list[int]:
    """The places of a column "z", or of one that is named like x and y, as "Centroid Z" is."""
    names = []
    for pair in coordinate_pairs(columns):
        x = simplify(columns[pair.x])
        y = simplify(columns[pair.y])
        start = commonprefix([x, y])  # noqa: RUF071
        if x.startswith(start + "x"):
            names.append(start + "z" + x[len(start) + 1 :])
    return find_columns(columns, *names, "z")


def warn_of_depth(sample: Sample, used: Sequence[Any], groups: Sequence[Any] = (slice(None),)) -> None:
    """Warn of a z that varies within one of the ``groups``, unless it is among the columns that the user has ``used``.

    On a map, z is the height of the ground, and no two points lie above each other.
    """
    table = sample.table
    places = _depth_columns(table.columns)
    if table.crs is not None or not places:
        return
    name = table.columns[places[0]]
    if any(simplify(column) in (simplify(name), str(places[0] + 1)) for column in used):
        return
    depths = _numbers(table, places[0])
    usable = sample.chosen & np.isfinite(depths)
    for rows in groups:
        own = depths[rows][usable[rows]]
        if len(own) and own.min() < own.max():
            notify(
                InputWarning,
                f"Column {name!r} of {table.name} runs from {own.min():.6g} to {own.max():.6g}, but z is not used: "
                "patterns are planar, so clusters that lie above each other are seen as one. If it is a depth, take a "
                f"thin slice with select={{{name!r}: 'LOW..HIGH'}} (--select).",
            )
            return
