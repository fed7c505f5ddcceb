"""The window with its trend, and how much of a cluster they see: its kernel's integral, weighted by the trend.

The *effective area* is (∫ trend)² / ∫ trend². It is the window's area if there is no trend, and a town's if nearly all
points are expected in the town. The chains measure lengths in its root, and scale the trend to the integral 1. So the
trend is typically 1 where the points are, and the priors speak of clusters there.
"""

import math
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.ground import Ground, ground_of, rounded
from pyspatavg.engines.native.likelihood.laws import Law, heights
from pyspatavg.engines.native.likelihood.tiles import TILE, Binning, Layer

_SUBCELLS = 4
# The variances, in cells, by which the kernel's cells and the interpolation blur a layer, and by which the binning
# does on any but the ground's own cells.
_BLUR, _BLUR_OF_BINNING = 1 / 6, 1 / 4


class Terrain:
    """A ``trend`` has a value for each node of the ``ground``, up to a factor.

    Attributes
    ----------
    masses : (nodes,) array
        The share of the points that each node expects.
    effective_share : float
        The effective area over the window's.
    unit : float
        The root of the effective area.
    """

    def __init__(self, ground: Ground, trend: FloatArray | None = None) -> None:
        self.ground = ground
        masses = ground.shares if trend is None else ground.shares * trend
        self.masses = masses / masses.sum()
        share = 1 / (ground.shares.sum() * np.sum(self.masses**2 / ground.shares))
        # Its last digits depend on the unit of length.
        self.effective_share = float(2 ** (round(32 * math.log2(share)) / 32))
        self._layers: dict[tuple[Law, float, float], Layer] = {}

    @property
    def unit(self) -> float:
        """The chains' unit of length."""
        return math.sqrt(self.effective_share * self.ground.window.area)

    @property
    def finest(self) -> float:
        """The side of the ground's cells, in that unit."""
        return self.ground.side / math.sqrt(self.effective_share)

    def _level(self, side: float) -> int:
        """How often the ground's cells are doubled to come nearest to a ``side``. A tie goes to the finer ones."""
        return max(math.floor(math.log2(side / self.finest) + 0.45), 0)

    def seen(self, law: Law, scale: float, cells_a_width: float) -> Layer:
        """The share of a cluster that is seen, by the place of its parent."""
        key = law, scale, cells_a_width
        if key not in self._layers:
            level = self._level(law.width * scale / cells_a_width)
            side = self.finest * 2**level
            kernel = _kernel_in_cells(law, scale / side, _BLUR + _BLUR_OF_BINNING * (level > 0))
            places, values = self.ground.binning(level).convolved(self.masses, (kernel / side**2).astype(np.float32))
            self._layers[key] = Layer(places, values, side)
        return self._layers[key]

    def places_above(self, trend: float) -> FloatArray | None:
        """The nodes where the trend is at least so high, or None if that leaves out less than the effective area."""
        areas = self.ground.shares * self.finest**2
        is_high = self.masses >= trend * areas
        return self.ground.in_cells[is_high] * self.finest if areas[~is_high].sum() > 1 else None

    def surroundings(self, distance: float, side: float, places: FloatArray | None = None) -> tuple[Layer, FloatArray]:
        """Cells of about ``side`` within a ``distance`` of the window, or of some ``places`` in it.

        Returns a layer that is 1 on them, and their centres.
        """
        level = self._level(side)
        side = self.finest * 2**level
        radius = math.ceil(distance / side - 1e-6) + 1
        if places is None:
            layer, cells = _around_ground(self.ground, level, radius)
        else:
            layer, cells = _around(Binning(places, side), len(places), radius)
        return layer._replace(side=side), cells * side


@lru_cache(maxsize=4)
def flat_terrain(window: Window, fineness: int) -> Terrain:
    """The window without a trend, which a whole bootstrap shares."""
    return Terrain(ground_of(window, fineness))


@lru_cache(maxsize=32)
def _around_ground(ground: Ground, level: int, radius: int) -> tuple[Layer, FloatArray]:
    return _around(ground.binning(level), len(ground.shares), radius)


def _around(binning: Binning, count: int, radius: int) -> tuple[Layer, FloatArray]:
    """As :meth:`Terrain.surroundings`, for the ``count`` places of a ``binning``, and with all lengths in cells."""
    offsets = np.arange(-radius, radius + 1)
    disc = np.hypot(offsets[:, None], offsets) <= radius
    places, values = binning.convolved(np.ones(count), disc.astype(float))
    allowed = rounded(values) > 0
    tile, row, column = np.nonzero(allowed[:, :TILE, :TILE])
    cells = places[tile, ::-1] * TILE + np.column_stack([column, row]) + 0.5
    return Layer(places, allowed.astype(np.float32), 1.0), cells.astype(np.float64)


def _kernel_in_cells(law: Law, scale: float, blur: float) -> FloatArray:
    """The kernel's share in each cell around its centre, less a ``blur`` that is yet to come. ``scale`` is in cells."""
    half = math.ceil(law.reach * scale)
    offsets = np.arange(-half, half + 1)
    within = ((offsets[:, None] + (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS - 0.5).ravel() / scale) ** 2
    values = heights(law, np.add.outer(within, within)).reshape(len(offsets), _SUBCELLS, -1, _SUBCELLS).sum(axis=(1, 3))
    values[half, half] += 1e-9  # a kernel may be narrower than a subcell
    # One step of diffusion, backward. No share may fall below 0, which a steep trend would magnify.
    padded = np.pad(values, 1)
    curvature = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:] - 4 * values
    values = np.maximum(values - blur / 2 * curvature, 0)
    return values * ((1 - law.stray) / values.sum())
