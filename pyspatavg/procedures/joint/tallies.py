"""What is kept of a pattern, and of each one that is simulated in its place. Workers import this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.procedures.joint.members import Member
from pyspatavg.procedures.joint.rings import Rings

SPACINGS = ("nearest", "second", "closest")
"""The summaries for the model check, which takes them as :class:`Neighbours` defines them."""


class Tallies(NamedTuple):
    """Some data sets. For one pattern the first axis is the set, and for all there is a second axis, the pattern.

    Attributes
    ----------
    counts : array
        The number of points.
    pairs : array, by ring
    sums : array, by term
        The trend's terms, summed over the points.
    spacings : array, by ``SPACINGS``
        NaN where there are under three points.
    """

    counts: FloatArray
    pairs: FloatArray
    sums: FloatArray
    spacings: FloatArray

    @classmethod
    def beside(cls, patterns: Sequence["Tallies"]) -> "Tallies":
        """The tallies of all patterns, from those of each."""
        return cls(*(np.stack(parts, axis=1) for parts in zip(*patterns, strict=True)))

    @classmethod
    def following(cls, batches: Sequence["Tallies"]) -> "Tallies":
        """The sets of one batch after those of another."""
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def only(self, kept: np.ndarray) -> "Tallies":
        """Some of the sets."""
        return Tallies(*(part[kept] for part in self))


def _side_by_side(sets: Sequence[FloatArray], window: Window, gap: float) -> tuple[FloatArray, np.ndarray]:
    """The points of all sets in one plane, with a ``gap`` between their windows, and the set of each.

    One search then serves a hundred small patterns.
    """
    owners = np.repeat(np.arange(len(sets)), [len(xy) for xy in sets])
    places = np.column_stack(np.divmod(owners, math.isqrt(len(sets)) + 1))
    return np.concatenate(sets) - window.bounds[::2] + places * np.add(window.size, gap), owners


def count_pairs(sets: Sequence[FloatArray], window: Window, rings: Rings) -> FloatArray:
    """The ``(sets, rings)`` numbers of pairs among the points of each set."""
    from pyspatavg.engines.native.pairs import close_pairs

    reach, size = rings.edges[-1], len(rings.areas)
    (xy, owners), counts = _side_by_side(sets, window, 1.01 * reach), np.zeros(len(sets) * size)
    width, height = xy.max(axis=0, initial=reach)
    for pairs in close_pairs(xy, (0.0, width, 0.0, height), reach) if len(xy) else ():
        cells = owners[pairs.order[pairs.first]] * size + rings.number_of(pairs.distance)
        counts += np.bincount(cells, minlength=len(counts))
    return counts.reshape(-1, size)


def _spacings(sets: Sequence[FloatArray], window: Window, least: float) -> FloatArray:
    xy, owners = _side_by_side(sets, window, 1.01 * math.hypot(*window.size))
    counts = np.bincount(owners, minlength=len(sets))
    distances = KDTree(xy).query(xy, 3)[0][:, 1:] + least
    in_order = np.lexsort([distances[:, 0], owners])
    is_close = np.arange(len(xy)) - (counts.cumsum() - counts)[owners] <= counts[owners] // 10
    logs = np.where(is_close, np.log(distances[in_order, 0]), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = [np.log(np.bincount(owners, each, len(sets)) / counts) for each in distances.T]
    closest = np.bincount(owners, logs, len(sets)) / (counts // 10 + 1)
    return np.where(counts > 2, [*means, closest], np.nan).T


def tally(sets: Sequence[FloatArray], member: Member, rings: Rings) -> Tallies:
    """The tallies of some sets of points in the member's window."""
    window, counts = member.pattern.window, np.array([len(xy) for xy in sets])
    sums = np.zeros((len(sets), len(member.family.terms)))
    np.add.at(sums, np.repeat(np.arange(len(sets)), counts), member.family.design(np.concatenate(sets))[:, 1:])
    spacings = _spacings(sets, window, rings.edges[1] / 10)
    return Tallies(counts.astype(np.float64), count_pairs(sets, window, rings), sums, spacings)
