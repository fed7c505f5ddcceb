"""The DPP with a generalised Cauchy kernel."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape
from pyspatavg.models.radial import whittle_matern


class CauchyDpp(Determinantal):
    name = "cauchy"
    title = "Cauchy determinantal point process"
    spatstat = "dppCauchy"
    fixed = Shape("nu", 1.0)

    def correlation(self, r: FloatArray) -> FloatArray:
        return (1 + r**2) ** (-self.shape - 1)

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        return whittle_matern(2 * math.pi * frequency, self.shape)

    def largest_alpha(self, intensity: float) -> float:
        return math.sqrt(self.shape / (math.pi * intensity))
