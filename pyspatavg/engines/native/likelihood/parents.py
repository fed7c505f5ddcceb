"""The parents of a chain, in a spatial hash table, so that a merge finds a neighbour in constant time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum

# The columns of ``Parents.rows``: the place, the exposure (without a trend, the share of the cluster that is expected
# in the window), and the exposure under a proposed scale.
X, Y, EXPOSURE, PROPOSED_EXPOSURE = np.arange(4)
# Where clusters differ, ``EXPOSURE`` is the expected count in the window, and there are more columns: the marks (see
# ``varied.hierarchy``), the kernel's height at its centre, its inverse covariance as a quadratic form, and its reach.
COLUMNS = 13
SIZE, RADIUS, ELONGATION_COS, ELONGATION_SIN, PEAK, XX, XY, YY, REACH = np.arange(4, COLUMNS)
NOBODY: Any = np.int64(-1)
# Any odd number would spread the rows of cells over the buckets.
_ROW_STRIDE = 1021


class Parents(NamedTuple):
    """A row for each parent, and spare rows for births.

    A bucket is a linked list of rows, which begins at one of ``heads`` and goes on by ``links``. It holds the parents
    of a square cell of the plane, and by chance those of some far cells. ``cells`` has three numbers: one over the
    cells' side, and their shift along x and y.
    """

    rows: FloatArray
    heads: NDArray[np.int64]
    links: NDArray[np.int64]
    cells: FloatArray


def make_parents(xy: FloatArray, room: int) -> Parents:
    """A table of ``room`` rows with parents at ``xy``, not yet in their buckets. Further columns of ``xy`` are kept."""
    rows = np.empty((room, max(xy.shape[1], PROPOSED_EXPOSURE + 1)))
    rows[: len(xy), : xy.shape[1]] = xy
    # A power of two, so that a bit mask takes a hash to its bucket.
    buckets = 2 ** (len(xy).bit_length() + 1)
    return Parents(rows, heads=np.empty(buckets, np.int64), links=np.empty(room, np.int64), cells=np.empty(3))


@inlined_sum
def copy_row(source: FloatArray, j: int, target: FloatArray, k: int) -> None:
    """Copy row ``j`` of ``source``, with all its marks, to row ``k`` of ``target``."""
    for column in range(COLUMNS):
        target[k, column] = source[j, column]


@inlined_sum
def _bucket(parents: Parents, x: float, y: float) -> int:
    cells = parents.cells
    return (int(x * cells[0] + cells[1]) + _ROW_STRIDE * int(y * cells[0] + cells[2])) & (parents.heads.size - 1)


@inlined_sum
def put(parents: Parents, j: int, x: float, y: float, exposure: float) -> None:
    """Put a parent in row ``j``, which must be in no bucket."""
    rows = parents.rows
    bucket = _bucket(parents, x, y)
    rows[j, X] = x
    rows[j, Y] = y
    rows[j, EXPOSURE] = exposure
    parents.links[j] = parents.heads[bucket]
    parents.heads[bucket] = j


@inlined_sum
def take(parents: Parents, j: int) -> None:
    """Take the parent of row ``j`` out of its bucket."""
    bucket = _bucket(parents, parents.rows[j, X], parents.rows[j, Y])
    links = parents.links
    before = parents.heads[bucket]
    if before == j:
        parents.heads[bucket] = links[j]
        return
    while links[before] != j:
        before = links[before]
    links[before] = links[j]


@inlined_sum
def nearest(parents: Parents, x: float, y: float, excluded: int) -> tuple[int, float]:
    """The nearest parent in the bucket of a place, other than ``excluded``, and its squared distance."""
    found = NOBODY
    least = np.inf
    j = parents.heads[_bucket(parents, x, y)]
    while j != NOBODY:
        across = parents.rows[j, X] - x
        up = parents.rows[j, Y] - y
        if j != excluded and across * across + up * up < least:
            found = j
            least = across * across + up * up
        j = parents.links[j]
    return found, least


@inlined_sum
def share_a_bucket(parents: Parents, x: float, y: float, other_x: float, other_y: float) -> bool:
    """Whether :func:`nearest` could find a parent at one place from the other."""
    return _bucket(parents, x, y) == _bucket(parents, other_x, other_y)
