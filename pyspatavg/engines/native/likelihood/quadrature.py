"""Quadrature nodes for the window, in small cells whose size follows the window's area and not its bounds."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.outline import footprint
from pyspatavg.data.pieces import Packing, cover_of, packing_of
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.tiles import Binning
from pyspatavg.engines.native.pixels import inside

# The gap between packed pieces, in roots of the window's area. The priors allow no cluster that spans it.
_GAP = 2.0
# The root of the window's area is from 2^8 to 2^10 cells long.
_COARSEST = 8
_FINEST = 10


def fineness_for(points: int) -> int:
    """How often the root of the window's area is halved to give the cells' side.

    Within the limits, a cell is about half as wide as the mean spacing of this many ``points``.
    """
    return min(max(_COARSEST, points.bit_length() // 2 + 1), _FINEST)


def finer_for(fineness: int, effective_share: float) -> int:
    """The fineness where a trend gathers the points in a share of the window: 1 more for each factor of 16."""
    return min(fineness + int(-math.log2(effective_share) / 4), _FINEST)


def rounded(values: object) -> FloatArray:
    """The nearest multiples of 2^-22.

    This removes the floating-point errors that depend on the unit of length, and would change a chain's course.
    """
    return np.rint(np.asarray(values) * 2**22) / 2**22


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes that stand for the window in its integrals.

    Attributes
    ----------
    packing : Packing
        The chains work in its rectangle, where single precision is enough however far apart the pieces lie.
    side : float
        The side of the cells, in roots of the window's area.
    places, centres : (nodes, 2) arrays
        Where each node lies, and the centre of its cell, in the window's own coordinates.
    shifts : (nodes, 2) array
        The translation that takes each node into the packed rectangle.
    shares : (nodes,) array
        The share of a whole cell that each node stands for.
    """

    window: Window
    packing: Packing
    side: float
    places: FloatArray
    centres: FloatArray
    shifts: FloatArray
    shares: FloatArray
    _binnings: dict[int, Binning] = field(default_factory=dict, init=False)

    @cached_property
    def in_cells(self) -> FloatArray:
        """The nodes' places in the packed rectangle, with a cell's side as the unit."""
        return rounded((self.places + self.shifts) / (self.side * math.sqrt(self.window.area)))

    def binning(self, level: int) -> Binning:
        """The linear binning of the nodes onto cells that are 2 to the power of ``level`` times as wide as theirs."""
        if level not in self._binnings:
            self._binnings[level] = Binning(self.in_cells, 2.0**level)
        return self._binnings[level]

    def beside_centres(self, offset: FloatArray) -> FloatArray:
        """The place in each node's cell that lies ``offset`` sides from its centre."""
        return self.centres + offset * self.side * math.sqrt(self.window.area)

    def cut(self, nodes: NDArray[np.intp], cuts: int) -> "Quadrature":
        """A finer quadrature, in which the cell of each of these ``nodes`` is cut into ``cuts`` parts a side."""
        offsets = Window((-0.5, 0.5, -0.5, 0.5)).pixel_grid((cuts, cuts))
        places = self.centres[nodes, None] + offsets * self.side * math.sqrt(self.window.area)
        is_inside = inside(self.window, places.reshape(-1, 2)).reshape(len(nodes), cuts * cuts)
        counts = is_inside.sum(axis=1)
        # A sliver of the window that misses all parts keeps its node.
        kept = np.delete(np.arange(len(self.shares)), nodes[counts > 0])
        origins = np.concatenate([kept, nodes.repeat(counts)])
        parts = np.concatenate([np.ones(len(kept)), counts.repeat(counts)])
        return Quadrature(
            self.window,
            self.packing,
            self.side,
            np.vstack([self.places[kept], places[is_inside]]),
            self.centres[origins],
            self.shifts[origins],
            self.shares[origins] / parts,
        )


@lru_cache(maxsize=4)
def quadrature_of(window: Window, fineness: int) -> Quadrature:
    """A node for each cell that meets the window, at the centroid of its part inside."""
    root_area = math.sqrt(window.area)
    cover = cover_of(window)
    packing = packing_of(window, _GAP * root_area)
    side = root_area / 2**fineness
    shifts = np.broadcast_to(packing.shift_at((cover.lows + cover.highs) / 2), cover.lows.shape)
    parts = [_nodes_in(piece, shift, side) for piece, shift in zip(cover.pieces, shifts, strict=True)]
    return Quadrature(window, packing, 2.0**-fineness, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def _nodes_in(piece: Window, shift: FloatArray, side: float) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The places, centres, shifts and shares of a piece's nodes. Once packed, cells begin at multiples of ``side``."""
    first = np.floor(rounded((piece.bounds[::2] + shift) / side))
    last = np.maximum(np.ceil(rounded((piece.bounds[1::2] + shift) / side)), first + 1)
    left, bottom = first * side - shift
    right, top = last * side - shift
    columns, rows = (last - first).astype(int).tolist()
    shares, centroids = footprint(piece.geometry, (left, right, bottom, top), (rows, columns))
    shares = rounded(shares)
    centres = (np.argwhere(shares > 0)[:, ::-1] + 0.5) * side + (left, bottom)
    return centroids[shares > 0], centres, np.broadcast_to(shift, centres.shape), shares[shares > 0]
