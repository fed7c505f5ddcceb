"""The DPP whose spectrum is ``exp(-|alpha × frequency|^ν)``. Its kernel has no closed form."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape
from pyspatavg.models.radial import gauss


class PowerExponentialDpp(Determinantal):
    name = "powerexp"
    title = "Power-exponential determinantal point process"
    spatstat = "dppPowerExp"
    fixed = Shape("nu", 3.0)
    periodic_in_spatstat = True

    def correlation(self, r: FloatArray) -> FloatArray:
        """The Hankel transform of the spectrum, by Gauss-Legendre quadrature on panels of frequencies."""
        from scipy.special import j0

        # Beyond this frequency the spectrum is below rounding, and beyond a distance of 30 the squared kernel is.
        highest = (30 + 4 / self.shape) ** (1 / self.shape)
        furthest = min(float(r.max(initial=0)), 30.0)
        # Even panels follow the Bessel function's oscillations, and ever narrower ones the spectrum's peak at 0.
        even = np.linspace(0, highest, int(min(16 + highest * furthest, 2000)))
        edges = np.union1d(even, highest * 0.5 ** np.arange(24))
        nodes, node_weights = gauss(8, edges[:-1], edges[1:])
        frequencies = nodes.ravel()
        weights = node_weights.ravel() * frequencies * self.spectrum(frequencies)
        values = [
            j0(2 * np.pi * distance * frequencies) @ weights if distance <= furthest else 0.0 for distance in r.ravel()
        ]
        return np.reshape(values, r.shape) / weights.sum()

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        return np.exp(-(frequency**self.shape))

    def largest_alpha(self, intensity: float) -> float:
        return math.sqrt(math.pi * math.gamma(2 / self.shape + 1) / intensity)
