"""The Gaussian field of a log-Gaussian Cox process, by circulant embedding (Wood and Chan 1994)."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.field_grid import field_shape
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.process import Process

# The largest error in the field's covariance, which is the relative error in the pair correlation.
_TOLERANCE = 0.005
_MOST_CELLS = 2**24


def field_range(model: Process) -> float:
    """The distance beyond which the field's covariance is below the tolerance."""
    return model.values["scale"] * math.log(1 + model.values["var"] / _TOLERANCE)


def _lags(count: int, step: float, side: float) -> FloatArray:
    """The distances from the first of ``count`` cells on a circle, for a field that is wanted on ``side`` of it.

    Beyond ``side`` any distances will do, so they level off on the way to the far end. A kink there would give the
    covariance of a field that is wider than the window negative eigenvalues, until the circle was many times as long.
    """
    lags = np.abs(np.fft.fftfreq(count)) * count * step
    room = count * step / 2 - side
    if room <= 0:
        return lags
    beyond = np.maximum(lags - side, 0)
    return lags - beyond**2 / (2 * room)


class GaussianField:
    """The model's field, with mean 0, on the ``shape`` (rows, columns) of pixels over a rectangle of this ``size``.

    The pixels are part of a torus, on which the covariance is diagonal in the Fourier basis. The torus reaches past the
    rectangle until the covariance has faded, or as far again. It then grows while setting the negative eigenvalues to
    0 would change the covariance by more than the tolerance.
    """

    def __init__(self, model: Process, size: tuple[float, float]) -> None:
        from scipy import fft

        self.shape = field_shape(model, size)
        sides = np.array(size[::-1])
        steps = sides / self.shape
        torus_sides = sides + np.minimum(sides, field_range(model))
        while True:
            rows, columns = (fft.next_fast_len(math.ceil(count), real=True) for count in torus_sides / steps)
            if rows * columns > _MOST_CELLS:
                raise UnsupportedError(
                    f"The field of {model!r} reaches too far beyond this window to be simulated faithfully. "
                    "Describe so slow a change by a trend."
                )
            distances = np.hypot(_lags(rows, steps[0], sides[0])[:, None], _lags(columns, steps[1], sides[1]))
            eigenvalues = fft.rfft2(np.log(model.pcf(distances))).real
            # The real transform holds half of the eigenvalues.
            if -2 * np.minimum(eigenvalues, 0).sum() <= _TOLERANCE * rows * columns:
                break
            torus_sides = np.maximum(torus_sides, 1.3 * torus_sides.min())
        self.torus = (rows, columns)
        self._roots = np.sqrt(np.maximum(eigenvalues, 0)).astype(np.float32)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One field, in single precision."""
        from scipy import fft

        noise = rng.standard_normal(self.torus, np.float32)
        rows, columns = self.shape
        return fft.irfft2(self._roots * fft.rfft2(noise), self.torus)[:rows, :columns]
