"""A log-Gaussian field of exponential covariance on a torus, by its Fourier transform."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pyspatavg.data.arrays import FloatArray

_FEWEST_CELLS = 48**2
_MOST_CELLS = 2**21


class Detail(NamedTuple):
    """A field's resolution: ``per_scale`` cells along its scale, but at most ``per_point`` cells for each point."""

    per_scale: float
    per_point: float


class Field(NamedTuple):
    """An intensity of mean 1 on a torus of this ``size``: its integral over the cells, cumulated row after row."""

    totals: FloatArray
    rows: int
    columns: int
    size: tuple[float, float]


def flat_field(size: tuple[float, float]) -> Field:
    """The intensity that is 1 everywhere."""
    return Field(np.array([size[0] * size[1]]), 1, 1, size)


@lru_cache(maxsize=256)
def _roots(rows: int, columns: int, scale: float) -> FloatArray:
    """The square roots of the spectrum of a field of variance 1, with ``scale`` in cells.

    Times complex white noise, they are the real Fourier transform of such a field. Negative eigenvalues of the
    covariance on the torus are set to 0.
    """
    # Each row's and each column's distance from the first, around the torus.
    y, x = (np.abs(np.fft.fftfreq(count)) * count for count in (rows, columns))
    spectrum = np.maximum(fft.fft2(np.exp(-np.hypot(y[:, None], x) / scale)).real, 0)
    halves = spectrum[:, : columns // 2 + 1] / spectrum.sum() / 2
    # The inverse transform keeps only half of the noise in the columns that are their own mirror image.
    halves[:, [0, -1] if columns % 2 == 0 else [0]] *= 2
    return np.sqrt(halves).astype(np.float32)


def draw_field(
    var: float, scale: float, size: tuple[float, float], intensity: float, detail: Detail, rng: np.random.Generator
) -> Field:
    """A field on a torus of at least ``size``, for points of this ``intensity``."""
    area = size[0] * size[1]
    cell_count = min(area * (detail.per_scale / scale) ** 2, area * intensity * detail.per_point, _MOST_CELLS)
    # The scale in cells takes few values, so that the many models of one fit share their spectra.
    in_cells = 2 ** (round(4 * math.log2(scale * math.sqrt(max(cell_count, _FEWEST_CELLS) / area))) / 4)
    cell = scale / in_cells
    columns, rows = (fft.next_fast_len(max(math.ceil(side / cell), 2), real=True) for side in size)
    roots = _roots(rows, columns, in_cells)
    noise = rng.standard_normal((rows, 2 * roots.shape[1]), np.float32).view(np.complex64)
    logs = fft.irfft2(roots * noise, (rows, columns), norm="forward", overwrite_x=True)
    totals = np.exp(logs * np.float32(math.sqrt(var))).cumsum(dtype=np.float64)
    # The factor exp(-var / 2) gives the intensity the mean 1.
    totals *= cell * cell * math.exp(-var / 2)
    return Field(totals, rows, columns, (columns * cell, rows * cell))
