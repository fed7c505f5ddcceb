"""Cells: blocks of a lattice's nodes, between which a model's pair correlation g is summed by FFT."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.lattice import Lattice, PixelGrid

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

_FEWEST_CELLS = 32**2
_MOST_CELLS = 256**2
# Up to this many cells apart the pair correlation is integrated. Further out, the mean of four values is enough.
_NEAR = 3
# Lags at which g - 1 is below this share of its peak are dropped.
_NEGLIGIBLE = 1e-9


class Cells:
    """Cells about half as wide as the interaction, so that the pair correlation varies little within one.

    Attributes
    ----------
    grid : PixelGrid
    size : int
        The number of cells.
    of_node : (nodes,) array
        Each node's cell.
    excess : array
        The mean of g - 1 between two cells, by the number of rows and of columns that they are apart.
    """

    def __init__(self, lattice: Lattice, model: "Process") -> None:
        xmin, xmax, ymin, ymax = lattice.grid.bounds
        frame_area = (xmax - xmin) * (ymax - ymin)
        wanted = model.family.definition.length(model.values) / 2
        side = min(max(wanted, math.sqrt(frame_area / _MOST_CELLS)), math.sqrt(frame_area / _FEWEST_CELLS))

        # A cell is a whole number of nodes wide and high, so the cells may reach beyond the lattice.
        node_width, node_height = lattice.grid.step
        node_rows, node_columns = lattice.grid.shape
        nodes_across = max(round(side / node_width), 1)
        nodes_up = max(round(side / node_height), 1)
        rows = math.ceil(node_rows / nodes_up)
        columns = math.ceil(node_columns / nodes_across)
        right = xmin + columns * nodes_across * node_width
        top = ymin + rows * nodes_up * node_height
        self.grid = PixelGrid((xmin, right, ymin, top), (rows, columns))
        self.size = rows * columns

        row_of_node, column_of_node = np.divmod(lattice.numbers, node_columns)
        self.of_node = (row_of_node // nodes_up) * columns + column_of_node // nodes_across
        self.excess = _mean_excess(model, self.grid)

    def totals(self, values: FloatArray) -> FloatArray:
        """The sums by cell of values at the nodes, along the last axis."""
        if values.ndim > 1:
            return np.array([self.totals(row) for row in values])
        return np.asarray(np.bincount(self.of_node, values, self.size), np.float64)

    @cached_property
    def _padded(self) -> tuple[int, int]:
        """The shape of the FFT, large enough that the convolution does not wrap around."""
        rows, columns = np.add(self.grid.shape, self.excess.shape) - 1
        return fft.next_fast_len(int(rows), real=True), fft.next_fast_len(int(columns), real=True)

    def spectrum(self, up: FloatArray, across: FloatArray) -> FloatArray:
        """The Fourier transform of ``excess`` at frequencies in radians a cell."""
        row_lags, column_lags = self.excess.shape
        return _cosines(up, row_lags) @ self.excess @ _cosines(across, column_lags).T

    @cached_property
    def _transform(self) -> FloatArray:
        """:meth:`spectrum` at the frequencies of the FFT."""
        return self.spectrum(2 * np.pi * fft.fftfreq(self._padded[0]), 2 * np.pi * fft.rfftfreq(self._padded[1]))

    def convolve(self, values: FloatArray) -> FloatArray:
        """For each row of ``(k, cells)`` values, its sum over the cells around, weighted by ``excess``."""
        rows, columns = self.grid.shape
        spectra = fft.rfft2(values.reshape(-1, rows, columns), self._padded) * self._transform
        return fft.irfft2(spectra, self._padded)[:, :rows, :columns].reshape(values.shape)

    def covariance(self, functions: FloatArray, expected: FloatArray) -> FloatArray:
        """The ``(k, k)`` covariance of the sums over the points of ``(k, nodes)`` functions f.

        By Campbell's formulas it is ∫ f fᵀ λ + ∬ f(u) f(v)ᵀ λ(u) λ(v) (g - 1). ``expected`` is each node's mean count.
        """
        weighted = functions * expected
        totals = self.totals(weighted)
        return weighted @ functions.T + totals @ self.convolve(totals).T


def _cosines(frequencies: FloatArray, count: int) -> FloatArray:
    """The Fourier matrix for an even sequence, given at ``count`` lags from 0. A lag above 0 stands for two."""
    lags = np.arange(count)
    return np.cos(np.outer(frequencies, lags)) * np.where(lags > 0, 2.0, 1.0)


def _mean_excess(model: "Process", grid: PixelGrid) -> FloatArray:
    """The mean of g - 1 between uniform points of two cells, by their lag in rows and in columns.

    Along each axis, the difference of two such points has a triangular density around the lag.
    """
    rows, columns = grid.shape
    width, height = grid.step
    # The two-point Gauss rule for that density has its nodes at one standard deviation, which is 1/√6 of a cell.
    nodes = np.array([-1, 1])[:, None] / math.sqrt(6)
    x = (np.arange(columns) + nodes) * width
    y = (np.arange(rows) + nodes) * height
    excess = model.pcf(np.hypot(x[:, None, None, :], y[None, :, :, None])).mean(axis=(0, 1)) - 1
    excess[: _NEAR + 1, : _NEAR + 1] = _near_excess(model.k_function, grid)
    used_rows, used_columns = np.nonzero(np.abs(excess) > _NEGLIGIBLE * np.abs(excess).max())
    return excess[: used_rows.max(initial=0) + 1, : used_columns.max(initial=0) + 1]


def _near_excess(k_function: Callable[[FloatArray], FloatArray], grid: PixelGrid) -> FloatArray:
    """:func:`_mean_excess` at lags up to ``_NEAR``, by an integral in polar coordinates over one quadrant.

    Each ring takes its integral of g - 1 from K, which is right however narrow or tall the pair correlation's peak is.
    """
    rows, columns = grid.shape
    width, height = grid.step
    reach = (_NEAR + 1) * math.hypot(width, height)
    # There are 128 rings of equal width, and the innermost is halved seven times more.
    edges = reach * np.concatenate([[0], 2.0 ** np.arange(-14, -7), np.arange(1, 129) / 128])
    ring_integrals = np.diff(k_function(edges) - np.pi * edges**2)
    radii = (edges[1:] + edges[:-1]) / 2
    angles = (np.arange(32) + 0.5) * np.pi / 64
    up = _triangular_densities(np.outer(radii, np.sin(angles)) / height, rows)
    across = _triangular_densities(np.outer(radii, np.cos(angles)) / width, columns)
    return (up.T * np.repeat(ring_integrals, len(angles))) @ across / (len(angles) * width * height)


def _triangular_densities(positions: FloatArray, count: int) -> FloatArray:
    """The density around each near lag of an axis of ``count`` cells, as a mean over each position and its negative."""
    lags = np.arange(min(count, _NEAR + 1))
    return np.maximum(1 - np.abs(positions.reshape(-1, 1) - lags), 0) * np.where(lags > 0, 0.5, 1.0)
