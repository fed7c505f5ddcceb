"""The residuals of a trend, split by spatial scale with a discrete cosine transform.

A pair correlation fitted at short range can be wrong about the variation between distant parts of the window, which
decides the Poisson fit's error, or within clusters, which decides that of quasi-likelihood. The residuals show both.
"""

import numpy as np
from scipy import fft

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.cells import Cells

# The coarsest band has this many waves.
_COARSEST = 16
# Each further band multiplies the number of waves so far by this.
_GROWTH = 3
# This share of a cell's mean count is added to each residual's variance. Otherwise a point in a cell where next to
# none is expected would outweigh all the others.
_FLOOR = 0.1


class Scales:
    """The cosine waves on the cells, in bands of like wavelength from the coarsest to the finest.

    Attributes
    ----------
    cells : Cells
    means : (cells,) array
        Each cell's expected count, from the nodes' ``expected``.
    up, across : arrays
        The waves' frequencies along each axis, in radians a cell.
    band : (cells,) array
        Each wave's band. There are as many waves as cells.
    count : int
        The number of bands.
    """

    def __init__(self, cells: Cells, expected: FloatArray) -> None:
        self.cells = cells
        self.means = cells.totals(expected)
        rows, columns = cells.grid.shape
        self.up = np.pi * np.arange(rows) / rows
        self.across = np.pi * np.arange(columns) / columns
        width, height = cells.grid.step
        frequencies = np.hypot.outer(self.up / height, self.across / width).ravel()
        # In a window that fills little of its frame, several waves count as one.
        filled = np.count_nonzero(self.means) / cells.size
        ends = _COARSEST / filled * _GROWTH ** np.arange(12.0)
        ends = ends[ends <= cells.size / 2]
        ranks = np.argsort(np.argsort(frequencies, kind="stable"))
        self.band = np.searchsorted(ends, ranks)
        self.count = len(ends) + 1

    def _waves(self, values: FloatArray) -> FloatArray:
        """The orthonormal cosine transform of values on the cells, which are the last axis."""
        return fft.dctn(values.reshape(-1, *self.cells.grid.shape), axes=(1, 2), norm="ortho").reshape(values.shape)

    def energies(self, cell_of_point: np.ndarray, expected: FloatArray) -> FloatArray:
        """The sum of squares of the Pearson residuals in each band, where ``expected`` is fitted to these points."""
        means = self.cells.totals(expected)
        residuals = np.bincount(cell_of_point, minlength=len(means)) - means
        residuals /= np.sqrt(means + _FLOOR * means.sum() / np.count_nonzero(self.means))
        return np.asarray(np.bincount(self.band, self._waves(residuals) ** 2, self.count), np.float64)

    def covariances(self, functions: FloatArray, expected: FloatArray) -> FloatArray:
        """Roughly each band's part of :meth:`Cells.covariance`. What varies within cells goes to the finest."""
        weighted = functions * expected
        waves = self._waves(self.cells.totals(weighted) / np.where(self.means > 0, np.sqrt(self.means), np.inf))
        # A wave's variance is taken to be the spectral density of a stationary pattern, with the count that is expected
        # in a typical point's cell.
        typical_count = self.means @ self.means / self.means.sum()
        variances = (1 + typical_count * self.cells.spectrum(self.up, self.across).ravel()).clip(0)
        scaled = waves * variances
        parts = np.array([scaled[:, self.band == b] @ waves[:, self.band == b].T for b in range(self.count)])
        within_cells = weighted @ functions.T - waves @ waves.T
        parts[-1] += within_cells
        return parts
