"""Tables of a parent's exposure, and of the domain in which parents may lie.

The *exposure* is the expected count of the parent's offspring in the window, over mu. Without a trend it is the share
of its kernel that lies in the window. It is tabulated by place for a geometric series of scales, and interpolated.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum, kernel
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.tiles import Tiles, bilinear, cell_value, tiles_of
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend

LOG_SCALE_STEP = math.log(2) / 2
"""The tabulated scales are exp(index × LOG_SCALE_STEP), for whole indices."""
STEPS_TO_MIDDLE = 2
"""A table's middle scale is so many steps above its lowest."""
CELLS_PER_WIDTH = 2
"""About so many cells of a table span a cluster's width."""


class Exposure(NamedTuple):
    """The exposure by place and scale, and the parents' domain.

    ``shares`` has a layer of exposures for each tabulated scale, and ``middle`` is the logarithm of the middle one.
    The parents' domain is made of the square cells of ``side`` that are ``allowed``. ``cells`` has the centre of each.
    """

    shares: Tiles
    allowed: Tiles
    cells: FloatArray
    side: float
    middle: float

    @property
    def domain(self) -> float:
        """The area of the parents' domain."""
        return len(self.cells) * self.side**2

    def at(self, xy: FloatArray, log_scales: float | FloatArray) -> FloatArray:
        """:func:`exposure_at` at each place."""
        places = np.column_stack([xy, np.broadcast_to(log_scales, len(xy))]).astype(np.float64, order="C")
        found = np.empty(len(xy))
        _fill_exposures(self, places, found)
        return found

    def allows(self, xy: FloatArray) -> NDArray[np.bool_]:
        """Whether a parent may lie at each place."""
        return self.at(xy, self.middle) >= 0

    def scatter(self, intensity: float, rng: np.random.Generator) -> FloatArray:
        """Draw a Poisson process in the parents' domain."""
        cells = self.cells[rng.integers(len(self.cells), size=rng.poisson(intensity * self.domain))]
        return cells + (rng.random(cells.shape) - 0.5) * self.side


def exposure_of(window_trend: WindowTrend, law: Law, scale_index: int, places: FloatArray | None = None) -> Exposure:
    """The table around the scale of this index. Parents lie near the window, or only near some ``places``."""
    scale = math.exp(scale_index * LOG_SCALE_STEP)
    allowed, cells = window_trend.surroundings(law.margin * scale, law.width * scale / CELLS_PER_WIDTH, places)
    return Exposure(
        _shares(window_trend, law, scale_index), tiles_of([allowed]), cells, allowed.side, scale_index * LOG_SCALE_STEP
    )


@lru_cache(maxsize=16)
def _shares(window_trend: WindowTrend, law: Law, scale_index: int) -> Tiles:
    indices = range(scale_index - STEPS_TO_MIDDLE, scale_index + STEPS_TO_MIDDLE + 1)
    return tiles_of([window_trend.exposure(law, math.exp(each * LOG_SCALE_STEP), CELLS_PER_WIDTH) for each in indices])


@inlined_sum
def is_allowed(exposure: Exposure, x: float, y: float) -> bool:
    """Whether a parent may lie at a place."""
    return cell_value(exposure.allowed, 0, x, y) > 0


@inlined_sum
def interpolated(exposure: Exposure, x: float, y: float, log_scale: float) -> float:
    """The exposure at any place, linear in the log scale. A scale beyond the table counts as the nearest in it."""
    top = exposure.shares.per_side.size - 1
    position = (log_scale - exposure.middle) / LOG_SCALE_STEP + STEPS_TO_MIDDLE
    position = position if position > 0 else 0.0
    position = position if position < top else float(top)
    layer = int(position) if position < top else top - 1
    below = bilinear(exposure.shares, layer, x, y)
    return below + (position - layer) * (bilinear(exposure.shares, layer + 1, x, y) - below)


@inlined_sum
def exposure_at(exposure: Exposure, x: float, y: float, log_scale: float) -> float:
    """The exposure of a parent at a place, or -1 outside the domain."""
    return interpolated(exposure, x, y, log_scale) if is_allowed(exposure, x, y) else -1.0


@kernel
def _fill_exposures(exposure: Exposure, places: FloatArray, found: FloatArray) -> None:
    for i in range(len(found)):
        found[i] = exposure_at(exposure, places[i, 0], places[i, 1], places[i, 2])
