"""The counts and sums to which a joint fit reduces each pattern, observed or simulated. Workers import this."""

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
    """The statistics of some data sets. The first axis is the set. For a whole collection, the second is the pattern.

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
    def stack_patterns(cls, patterns: Sequence["Tallies"]) -> "Tallies":
        """The tallies of all patterns, from those of each."""
        return cls(*(np.stack(parts, axis=1) for parts in zip(*patterns, strict=True)))

    @classmethod
    def concatenate_sets(cls, batches: Sequence["Tallies"]) -> "Tallies":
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

    reach = rings.edges[-1]
    n_rings = len(rings.areas)
    xy, owners = _side_by_side(sets, window, 1.01 * reach)
    counts = np.zeros(len(sets) * n_rings)
    if len(xy):
        width, height = xy.max(axis=0, initial=reach)
        for pairs in close_pairs(xy, (0.0, width, 0.0, height), reach):
            cells = owners[pairs.order[pairs.first]] * n_rings + rings.number_of(pairs.distance)
            counts += np.bincount(cells, minlength=len(counts))
    return counts.reshape(-1, n_rings)


def _spacings(sets: Sequence[FloatArray], window: Window, least: float) -> FloatArray:
    """The ``(sets, 3)`` values of ``SPACINGS``. ``least`` is added to each distance, to keep the logarithms finite."""
    xy, owners = _side_by_side(sets, window, 1.01 * math.hypot(*window.size))
    counts = np.bincount(owners, minlength=len(sets))
    distances = KDTree(xy).query(xy, 3)[0][:, 1:] + least
    in_order = np.lexsort([distances[:, 0], owners])
    set_starts = counts.cumsum() - counts
    rank_in_set = np.arange(len(xy)) - set_starts[owners]
    in_closest_tenth = rank_in_set <= counts[owners] // 10
    logs = np.where(in_closest_tenth, np.log(distances[in_order, 0]), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = [np.log(np.bincount(owners, each, len(sets)) / counts) for each in distances.T]
    closest = np.bincount(owners, logs, len(sets)) / (counts // 10 + 1)
    return np.where(counts > 2, [*means, closest], np.nan).T


def tally(sets: Sequence[FloatArray], member: Member, rings: Rings) -> Tallies:
    """The tallies of some sets of points in the member's window."""
    window = member.pattern.window
    counts = np.array([len(xy) for xy in sets])
    sums = np.zeros((len(sets), len(member.family.terms)))
    owners = np.repeat(np.arange(len(sets)), counts)
    terms = member.family.design(np.concatenate(sets))[:, 1:]
    np.add.at(sums, owners, terms)
    spacings = _spacings(sets, window, rings.edges[1] / 10)
    return Tallies(counts.astype(np.float64), count_pairs(sets, window, rings), sums, spacings)
