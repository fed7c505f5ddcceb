"""The log-Gaussian Cox process: its K as a series, and its field by circulant embedding (Wood and Chan 1994)."""

import math
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.field_grid import field_shape
from pyspatavg.engines.native.compiled import exp, helper
from pyspatavg.errors import UnsupportedError
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.process import Process

# The largest error in the field's covariance, which is the relative error in the pair correlation.
_TOLERANCE = 0.005
_MOST_CELLS = 2**24
_HIGHEST_VARIANCE = 300.0


@helper
def fill_theory(cumulative: bool, r: FloatArray, var: float, scale: float, values: FloatArray) -> None:
    """K if ``cumulative``, else the pair correlation, which is the sum over n of ``(var × exp(-x))^n / n!``.

    Here x is r / scale, and over a disc term n has the integral ``2π scale² (1 - exp(-nx) (1 + nx)) / n²``.
    """
    decay = np.empty(len(r))
    for k in range(len(r)):
        decay[k] = exp(-r[k] / scale)
        values[k] = 0.0 if cumulative else exp(var * decay[k])
    if var > _HIGHEST_VARIANCE:
        values[:] = math.inf
    elif cumulative:
        powers, coefficient = np.ones(len(r)), 2 * math.pi * scale * scale
        for n in range(1, int(var + 6 * math.sqrt(var)) + 12):
            coefficient *= var / n
            for k in range(len(r)):
                x = n * r[k] / scale
                powers[k] *= decay[k] if powers[k] > 1e-100 else 0.0
                share = 1 - powers[k] * (1 + x) if x > 1e-3 else x * x * (0.5 - x / 3 + x * x / 8)
                values[k] += coefficient / (n * n) * share
        for k in range(len(r)):
            values[k] += math.pi * r[k] * r[k]


@lru_cache(maxsize=2)
def _embedding(model: Process) -> tuple[tuple[int, int], tuple[int, int], FloatArray]:
    """The field's grid, the torus around it, and the roots of the covariance's eigenvalues on that torus.

    The torus reaches past the grid until the covariance has faded, or as far again. It grows while setting its
    negative eigenvalues to 0 would change the covariance by more than the tolerance.
    """
    from scipy import fft

    shape = field_shape(model)
    sides = np.array(model.window.size[::-1])
    steps, var = sides / shape, model.values["var"]
    faded = model.values["scale"] * math.log(1 + var / _TOLERANCE)
    around = sides + np.minimum(sides, faded)
    while True:
        rows, columns = (fft.next_fast_len(math.ceil(count), real=True) for count in around / steps)
        if rows * columns > _MOST_CELLS:
            raise UnsupportedError(
                f"The field of {model!r} reaches too far beyond this window to be simulated faithfully. "
                "Describe so slow a change by a trend."
            )
        y, x = (
            np.abs(np.fft.fftfreq(count)) * count * step for count, step in zip((rows, columns), steps, strict=True)
        )
        spectrum = fft.rfft2(np.log(model.pcf(np.hypot(y[:, None], x)))).real
        if -2 * np.minimum(spectrum, 0).sum() <= _TOLERANCE * rows * columns:
            return shape, (rows, columns), np.sqrt(np.maximum(spectrum, 0)).astype(np.float32)
        around = np.maximum(around, 1.3 * around.min())


def simulate(model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in a rectangle of the window's size with its corner at 0."""
    from scipy import fft

    (rows, columns), torus, roots = _embedding(model)
    field = fft.irfft2(roots * fft.rfft2(rng.standard_normal(torus, np.float32)), torus)[:rows, :columns]
    totals = np.exp(field, dtype=np.float64).cumsum()
    pixel = np.divide(model.window.size, (columns, rows))
    expected = totals[-1] * pixel.prod() * model.peak_intensity * math.exp(-model.values["var"] / 2)
    check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
    cells = totals.searchsorted(totals[-1] * rng.random(rng.poisson(expected)))
    return (np.column_stack(np.divmod(cells, columns)[::-1]) + rng.random((len(cells), 2))) * pixel
