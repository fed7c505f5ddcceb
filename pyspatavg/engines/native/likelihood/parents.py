"""The parents of a chain, in buckets by place, so that a merge finds a neighbour in constant time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum

# The columns of ``Parents.rows``: the place, the share of the cluster that the window sees, and that share on trial.
X, Y, SEEN, TRIAL_SEEN = np.arange(4)
# Where clusters differ, ``SEEN`` is a number of points, and there are more columns: the marks (see ``varied``), the
# kernel's height at its centre, the quadratic form that gives a squared distance in deviations, and the kernel's reach.
COLUMNS = 13
SIZE, RADIUS, ALONG, ASLANT, PEAK, XX, XY, YY, REACH = np.arange(4, COLUMNS)
NOBODY: Any = np.int64(-1)
# Any odd number would spread the rows of cells over the buckets.
_ROW_STRIDE = 1021


class Parents(NamedTuple):
    """A row a parent, and room for more. A bucket is a list that begins at one of ``heads`` and goes on by ``links``.

    It holds a square cell of the plane, and by chance some far ones. ``cells`` is one over their side, and their shift
    along x and y.
    """

    rows: FloatArray
    heads: NDArray[np.int64]
    links: NDArray[np.int64]
    cells: FloatArray


def make_parents(xy: FloatArray, room: int) -> Parents:
    """Parents at ``xy``, which are not yet in their buckets. Any further columns of ``xy`` are kept."""
    rows = np.empty((room, max(xy.shape[1], TRIAL_SEEN + 1)))
    rows[: len(xy), : xy.shape[1]] = xy
    return Parents(rows, np.empty(1 << len(xy).bit_length() + 1, np.int64), np.empty(room, np.int64), np.empty(3))


@inlined_sum
def copy_row(source: FloatArray, j: int, target: FloatArray, k: int) -> None:
    """Copy row ``j`` of parents that differ to row ``k``."""
    for column in range(COLUMNS):
        target[k, column] = source[j, column]


@inlined_sum
def _bucket(parents: Parents, x: float, y: float) -> int:
    cells = parents.cells
    return (int(x * cells[0] + cells[1]) + _ROW_STRIDE * int(y * cells[0] + cells[2])) & (parents.heads.size - 1)


@inlined_sum
def put(parents: Parents, j: int, x: float, y: float, seen: float) -> None:
    """Put a parent in row ``j``, which must be in no bucket."""
    rows, bucket = parents.rows, _bucket(parents, x, y)
    rows[j, X], rows[j, Y], rows[j, SEEN] = x, y, seen
    parents.links[j], parents.heads[bucket] = parents.heads[bucket], j


@inlined_sum
def take(parents: Parents, j: int) -> None:
    """Take the parent of row ``j`` out of its bucket."""
    bucket, links = _bucket(parents, parents.rows[j, X], parents.rows[j, Y]), parents.links
    before = parents.heads[bucket]
    if before == j:
        parents.heads[bucket] = links[j]
        return
    while links[before] != j:
        before = links[before]
    links[before] = links[j]


@inlined_sum
def nearest(parents: Parents, x: float, y: float, but: int) -> tuple[int, float]:
    """The nearest parent in the bucket of a place, other than ``but``, and its squared distance."""
    found, least, j = NOBODY, np.inf, parents.heads[_bucket(parents, x, y)]
    while j != NOBODY:
        across, up = parents.rows[j, X] - x, parents.rows[j, Y] - y
        if j != but and across * across + up * up < least:
            found, least = j, across * across + up * up
        j = parents.links[j]
    return found, least


@inlined_sum
def share_a_bucket(parents: Parents, x: float, y: float, other_x: float, other_y: float) -> bool:
    """Whether :func:`nearest` could find a parent at one place from the other."""
    return _bucket(parents, x, y) == _bucket(parents, other_x, other_y)
