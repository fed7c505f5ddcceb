"""Tables of how much of a parent's cluster the window sees, for a ladder of scales, and of where parents may lie."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum, kernel
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.terrain import Terrain
from pyspatavg.engines.native.likelihood.tiles import Tiles, bilinear, cell_value, tiles_of

RUNG = math.log(2) / 2
"""The scales of a table are powers of exp(RUNG)."""
RUNGS = 2
"""A table's middle rung is so many above its lowest."""
CELLS_A_WIDTH = 2
"""About so many cells of a table span a cluster's width."""


class Exposure(NamedTuple):
    """``shares`` has a layer for each rung, and ``middle`` is the logarithm of the middle rung's scale.

    Parents live in the square cells of ``side`` that are ``allowed``, and ``cells`` has the centre of each.
    """

    shares: Tiles
    allowed: Tiles
    cells: FloatArray
    side: float
    middle: float

    @property
    def domain(self) -> float:
        """The area in which parents live."""
        return len(self.cells) * self.side**2

    def seen(self, xy: FloatArray, log_scales: float | FloatArray) -> FloatArray:
        """:func:`seen_share` at each place."""
        places = np.column_stack([xy, np.broadcast_to(log_scales, len(xy))]).astype(np.float64, order="C")
        found = np.empty(len(xy))
        _fill_seen(self, places, found)
        return found

    def allows(self, xy: FloatArray) -> NDArray[np.bool_]:
        """Whether a parent may lie at each place."""
        return self.seen(xy, self.middle) >= 0

    def scatter(self, intensity: float, rng: np.random.Generator) -> FloatArray:
        """A Poisson process where parents live."""
        cells = self.cells[rng.integers(len(self.cells), size=rng.poisson(intensity * self.domain))]
        return cells + (rng.random(cells.shape) - 0.5) * self.side


def exposure_of(terrain: Terrain, law: Law, rung: int, places: FloatArray | None = None) -> Exposure:
    """The table around the scale exp(rung × RUNG). Parents live near the window, or only near some ``places``."""
    scale = math.exp(rung * RUNG)
    allowed, cells = terrain.surroundings(law.margin * scale, law.width * scale / CELLS_A_WIDTH, places)
    return Exposure(_shares(terrain, law, rung), tiles_of([allowed]), cells, allowed.side, rung * RUNG)


@lru_cache(maxsize=16)
def _shares(terrain: Terrain, law: Law, rung: int) -> Tiles:
    rungs = range(rung - RUNGS, rung + RUNGS + 1)
    return tiles_of([terrain.seen(law, math.exp(each * RUNG), CELLS_A_WIDTH) for each in rungs])


@inlined_sum
def is_allowed(exposure: Exposure, x: float, y: float) -> bool:
    """Whether a parent may lie at a place."""
    return cell_value(exposure.allowed, 0, x, y) > 0


@inlined_sum
def interpolated(exposure: Exposure, x: float, y: float, log_scale: float) -> float:
    """The table's value at any place. A scale beyond its rungs counts as the nearest of them."""
    top = exposure.shares.per_side.size - 1
    height = (log_scale - exposure.middle) / RUNG + RUNGS
    height = height if height > 0 else 0.0
    height = height if height < top else float(top)
    rung = int(height) if height < top else top - 1
    below = bilinear(exposure.shares, rung, x, y)
    return below + (height - rung) * (bilinear(exposure.shares, rung + 1, x, y) - below)


@inlined_sum
def seen_share(exposure: Exposure, x: float, y: float, log_scale: float) -> float:
    """The table's value, or -1 where no parent may lie."""
    return interpolated(exposure, x, y, log_scale) if is_allowed(exposure, x, y) else -1.0


@kernel
def _fill_seen(exposure: Exposure, places: FloatArray, found: FloatArray) -> None:
    for i in range(len(found)):
        found[i] = seen_share(exposure, places[i, 0], places[i, 1], places[i, 2])
