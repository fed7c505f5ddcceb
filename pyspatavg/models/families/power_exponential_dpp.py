"""The DPP whose spectrum is ``exp(-|alpha × frequency|^ν)``. Its kernel has no closed form."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape
from pyspatavg.models.radial import gauss


class PowerExponentialDpp(Determinantal):
    name, title, spatstat = "powerexp", "Power-exponential determinantal point process", "dppPowerExp"
    fixed = Shape("nu", 3.0)
    periodic_in_spatstat = True

    def correlation(self, r: FloatArray) -> FloatArray:
        from scipy.special import j0

        # Far out, the squared kernel is below rounding.
        highest, furthest = (30 + 4 / self.shape) ** (1 / self.shape), min(float(r.max(initial=0)), 30.0)
        even = np.linspace(0, highest, int(min(16 + highest * furthest, 2000)))
        edges = np.union1d(even, highest * 0.5 ** np.arange(24))
        frequency, weight = (part.ravel() for part in gauss(8, edges[:-1], edges[1:]))
        weight = weight * frequency * self.spectrum(frequency)
        values = [j0(2 * np.pi * one * frequency) @ weight if one <= furthest else 0.0 for one in r.ravel()]
        return np.reshape(values, r.shape) / weight.sum()

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        return np.exp(-(frequency**self.shape))

    def largest_alpha(self, intensity: float) -> float:
        return math.sqrt(math.pi * math.gamma(2 / self.shape + 1) / intensity)
