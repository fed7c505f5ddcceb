"""Leave-one-out Gaussian sums ``S_i = Σ_{j≠i} exp(-|x_i - x_j|² / 2σ²)``, in time linear in the number of points.

A Gaussian is the convolution of two narrower ones, and the trapezoid rule on a lattice of spacing 0.55σ gives that
convolution to 2 parts in 10⁷. So each point is spread on 16 × 16 lattice nodes and then reads them back, however
many neighbours it has. A point far from all others has a sum too small for that, and adds its terms one by one.
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.cells import Index, cells_within, even_cells, nearest_squares, sort_into_cells
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.jit.patches import TAPS, gather, spread

# The lattice's spacing, in σ.
_SPACING = 0.55
# A point is isolated if its nearest neighbour is this many σ away.
_ISOLATED = 3.0
# A term is left out if its logarithm is this far below that of the nearest neighbour.
_NEGLIGIBLE = 18.0
# A lattice with more nodes than this is not used.
_NODES_PER_POINT = 200
_MOST_NODES = 30_000_000
_BELL = np.exp(-((_SPACING * (np.arange(TAPS // 2) + 0.5)) ** 2))


@kernel
def _add_directly(
    xy: FloatArray,
    starts: Index,
    side: float,
    columns: int,
    rows: int,
    nearest: FloatArray,
    sigma: float,
    beyond: float,
    sums: FloatArray,
) -> None:
    """Overwrite the sums of the points whose squared distance to their nearest neighbour is ``beyond`` or more."""
    rate = 0.5 / sigma**2
    for i in range(len(xy)):
        if nearest[i] < beyond:
            continue
        x = xy[i, 0]
        y = xy[i, 1]
        total = 0.0
        limit = nearest[i] + _NEGLIGIBLE / rate
        reach = math.sqrt(limit) * 1.000001
        left, right = cells_within(x, reach, side, columns)
        bottom, top = cells_within(y, reach, side, rows)
        for row in range(bottom, top):
            for j in range(starts[row * columns + left], starts[row * columns + right]):
                square = (xy[j, 0] - x) ** 2 + (xy[j, 1] - y) ** 2
                if square <= reach * reach and j != i:
                    total += math.exp(-rate * square)
        sums[i] = total


@kernel
def _small_exp(x: float) -> float:
    """exp(x) to 1e-11 for |x| < 0.16."""
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))))


@kernel
def _add_on_lattice(xy: FloatArray, spacing: float, width: int, height: int) -> FloatArray:
    """The sums by a lattice of ``width`` × ``height`` nodes.

    Each point is spread on the nodes around it with the weights exp(-d² / σ²). Then each reads the lattice back with
    the same weights, and subtracts what it put there itself.
    """
    weights = np.empty((len(xy), 2, TAPS))
    first = np.empty(len(xy), np.intp)
    for i in range(len(xy)):
        first[i] = int(xy[i, 1] / spacing) * width + int(xy[i, 0] / spacing)
        for axis in range(2):
            position = xy[i, axis] / spacing
            # The Gaussian at each node is a fixed height, _BELL, times a geometric series in the point's offset.
            offset = position - int(position) - 0.5
            up = _small_exp(_SPACING**2 * offset)
            down = _small_exp(-(_SPACING**2) * offset)
            middle = _small_exp(-((_SPACING * offset) ** 2))
            right = middle * up
            left = middle * down
            for k in range(TAPS // 2):
                weights[i, axis, TAPS // 2 + k] = _BELL[k] * right
                weights[i, axis, TAPS // 2 - 1 - k] = _BELL[k] * left
                right = right * up**2
                left = left * down**2
    lattice = np.zeros(width * height)
    for i in range(len(xy)):
        spread(lattice, first[i], width, weights, i)
    sums = np.empty(len(xy))
    for i in range(len(xy)):
        own_x = own_y = 0.0
        for k in range(TAPS):
            own_x += weights[i, 0, k] ** 2
            own_y += weights[i, 1, k] ** 2
        total: float = gather(lattice, first[i], width, weights, i)
        # For two points at one place, the products of their weights add up to π / (2 _SPACING²).
        sums[i] = (total - own_x * own_y) * (2 * _SPACING**2 / math.pi)
    return sums


class KernelSums:
    """The sums of ``(n, 2)`` points in ``[0, width] × [0, height]``, for any σ. There must be two points or more.

    Attributes
    ----------
    order : (n,) array
        The points' numbers, in the order that every other array here follows.
    xy : (n, 2) array
    nearest : (n,) array
        The squared distance to the nearest other point.
    """

    def __init__(self, xy: FloatArray, size: tuple[float, float]) -> None:
        xy = np.minimum(np.maximum(xy, 0.0), size)
        side, columns, rows = even_cells(len(xy) // 2, *size, 0.0)
        self.xy, self.order, starts = sort_into_cells(xy, (side, side), (columns, rows))
        self._size = size
        self._cells = (self.xy, starts, side, columns, rows)
        self.nearest = nearest_squares(*self._cells)
        self._largest_nearest = self.nearest.max()
        self._known: dict[float, FloatArray] = {}

    def at(self, sigma: float) -> FloatArray:
        """The ``(n,)`` sums."""
        if sigma not in self._known:
            spacing = _SPACING * sigma
            width = int(self._size[0] / spacing) + TAPS + 1
            height = int(self._size[1] / spacing) + TAPS + 1
            if width * height <= min(_NODES_PER_POINT * len(self.xy), _MOST_NODES):
                sums = _add_on_lattice(self.xy, spacing, width, height)
                beyond = (_ISOLATED * sigma) ** 2
            else:
                sums = np.empty(len(self.xy))
                beyond = 0.0
            if self._largest_nearest >= beyond:
                _add_directly(*self._cells, self.nearest, sigma, beyond, sums)
            self._known[sigma] = sums
        return self._known[sigma]
