"""Blocks of nodes, between which a model's interaction is summed by FFT."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.lattice import Lattice, PixelGrid

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

_FEWEST_CELLS, _MOST_CELLS = 32**2, 256**2
# Up to this many cells apart the pair correlation is integrated; further out four values of it are enough.
_NEAR = 3
_NEGLIGIBLE = 1e-9


class Cells:
    """Cells about half as wide as the interaction, so that the pair correlation varies little within one.

    Attributes
    ----------
    grid : PixelGrid
    of_node : (nodes,) array
        Each node's cell.
    excess : array
        The mean of g - 1 between two cells, by the number of rows and of columns that they are apart.
    """

    def __init__(self, lattice: Lattice, model: "Process") -> None:
        (xmin, xmax, ymin, ymax), (rows, columns) = lattice.grid
        frame, step = (xmax - xmin) * (ymax - ymin), lattice.grid.step
        wanted = model.family.definition.length(model.values) / 2
        side = min(max(wanted, math.sqrt(frame / _MOST_CELLS)), math.sqrt(frame / _FEWEST_CELLS))
        across, up = (max(round(side / each), 1) for each in step)
        shape = -(-rows // up), -(-columns // across)
        self.grid = PixelGrid((xmin, xmin + shape[1] * across * step[0], ymin, ymin + shape[0] * up * step[1]), shape)
        self.size = shape[0] * shape[1]
        self.of_node = lattice.numbers // columns // up * shape[1] + lattice.numbers % columns // across
        self.excess = _mean_excess(model, self.grid)

    def totals(self, values: FloatArray) -> FloatArray:
        """The sums by cell of values at the nodes, along the last axis."""
        if values.ndim > 1:
            return np.array([self.totals(row) for row in values])
        return np.asarray(np.bincount(self.of_node, values, self.size), np.float64)

    @cached_property
    def _padded(self) -> tuple[int, int]:
        rows, columns = np.add(self.grid.shape, self.excess.shape) - 1
        return fft.next_fast_len(int(rows), real=True), fft.next_fast_len(int(columns), real=True)

    def spectrum(self, up: FloatArray, across: FloatArray) -> FloatArray:
        """The Fourier transform of ``excess`` at frequencies in radians a cell."""
        left, right = (
            np.cos(np.outer(frequencies, np.arange(count))) * np.where(np.arange(count), 2.0, 1.0)
            for frequencies, count in zip((up, across), self.excess.shape, strict=True)
        )
        return left @ self.excess @ right.T

    @cached_property
    def _transform(self) -> FloatArray:
        return self.spectrum(2 * np.pi * fft.fftfreq(self._padded[0]), 2 * np.pi * fft.rfftfreq(self._padded[1]))

    def convolve(self, values: FloatArray) -> FloatArray:
        """For each row of ``(k, cells)`` values, its sum over the cells around, weighted by ``excess``."""
        rows, columns = self.grid.shape
        spectra = fft.rfft2(values.reshape(-1, rows, columns), self._padded) * self._transform
        return fft.irfft2(spectra, self._padded)[:, :rows, :columns].reshape(values.shape)

    def covariance(self, functions: FloatArray, expected: FloatArray) -> FloatArray:
        """The covariance of the sums over the points of ``(k, nodes)`` functions, with these counts expected."""
        weighted = functions * expected
        totals = self.totals(weighted)
        return weighted @ functions.T + totals @ self.convolve(totals).T


def _mean_excess(model: "Process", grid: PixelGrid) -> FloatArray:
    """The vector between two uniform points of two cells has a tent-shaped density along each axis."""
    (rows, columns), (width, height) = grid.shape, grid.step
    nudges = np.array([-1, 1])[:, None] / math.sqrt(6)
    x, y = (np.arange(columns) + nudges) * width, (np.arange(rows) + nudges) * height
    excess = model.pcf(np.hypot(x[:, None, None, :], y[None, :, :, None])).mean(axis=(0, 1)) - 1

    # Rings take their mass from K, which is right however narrow or tall the pair correlation's peak is.
    reach = (_NEAR + 1) * math.hypot(width, height)
    edges = reach * np.concatenate([[0], 2.0 ** np.arange(-14, -7), np.arange(1, 129) / 128])
    mass = np.diff(model.k_function(edges) - np.pi * edges**2)
    radii, angles = (edges[1:] + edges[:-1]) / 2, (np.arange(32) + 0.5) * np.pi / 64

    def tents(positions: FloatArray, count: int) -> FloatArray:
        lags = np.arange(min(count, _NEAR + 1))
        return np.maximum(1 - np.abs(positions.reshape(-1, 1) - lags), 0) * np.where(lags, 0.5, 1.0)

    up, across = (
        tents(np.outer(radii, np.sin(angles)) / height, rows),
        tents(np.outer(radii, np.cos(angles)) / width, columns),
    )
    excess[: _NEAR + 1, : _NEAR + 1] = (up.T * np.repeat(mass, len(angles))) @ across / (len(angles) * width * height)
    used_rows, used_columns = np.nonzero(np.abs(excess) > _NEGLIGIBLE * np.abs(excess).max())
    return excess[: used_rows.max(initial=0) + 1, : used_columns.max(initial=0) + 1]
