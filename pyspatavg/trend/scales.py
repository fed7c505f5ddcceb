"""The residuals of a trend, split by spatial scale.

A pair correlation fitted at short range can be wrong about the variation between distant parts of the window, which
decides the Poisson fit's error, or within clusters, which decides that of quasi-likelihood. The residuals show both.
"""

import numpy as np
from scipy import fft

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.cells import Cells

# The coarsest band has this many waves, and each next one ends at this multiple of the number so far.
_COARSEST, _GROWTH = 16, 3
# Keeps a point in a cell where next to none is expected from outweighing all the others.
_FLOOR = 0.1


class Scales:
    """The cosine waves on the cells, in bands of like wavelength from the coarsest to the finest."""

    def __init__(self, cells: Cells, expected: FloatArray) -> None:
        self.cells, self.means = cells, cells.totals(expected)
        self.up, self.across = (np.pi * np.arange(count) / count for count in cells.grid.shape)
        width, height = cells.grid.step
        frequencies = np.hypot.outer(self.up / height, self.across / width).ravel()
        # In a window that fills little of its frame, several waves count as one.
        filled = np.count_nonzero(self.means) / cells.size
        ends = _COARSEST / filled * _GROWTH ** np.arange(12.0)
        ends = ends[ends <= cells.size / 2]
        self.band = np.searchsorted(ends, np.argsort(np.argsort(frequencies, kind="stable")))
        self.count = len(ends) + 1

    def _waves(self, values: FloatArray) -> FloatArray:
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
        typical = self.means @ self.means / self.means.sum()
        scaled = waves * (1 + typical * self.cells.spectrum(self.up, self.across).ravel()).clip(0)
        parts = np.array([scaled[:, self.band == b] @ waves[:, self.band == b].T for b in range(self.count)])
        parts[-1] += weighted @ functions.T - waves @ waves.T
        return parts
