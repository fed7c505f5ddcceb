"""The DPP with a Whittle-Matérn kernel of smoothness ν."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape
from pyspatavg.models.radial import whittle_matern


class MaternDpp(Determinantal):
    name = "matern"
    title = "Matérn determinantal point process"
    spatstat = "dppMatern"
    fixed = Shape("nu", 1.0)

    def correlation(self, r: FloatArray) -> FloatArray:
        return whittle_matern(r, self.shape)

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        return (1 + (2 * math.pi * frequency) ** 2) ** (-self.shape - 1)

    def largest_alpha(self, intensity: float) -> float:
        return 1 / math.sqrt(4 * math.pi * self.shape * intensity)
