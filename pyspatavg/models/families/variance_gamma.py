"""Normal offspring whose variance has a gamma law of shape ν + 1 (Jalilian, Guan and Waagepetersen 2013)."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import NeymanScott, Shape, Values
from pyspatavg.models.quantities import Quantity, multiple
from pyspatavg.models.radial import falls_to, whittle_matern


class VarianceGamma(NeymanScott):
    name = "vargamma"
    title = "Variance-gamma cluster process"
    spatstat = "VarGamma"
    fixed = Shape("nu", -0.25, above=-0.5)
    example = (20.0, 0.025)

    def length(self, values: Values) -> float:
        return values["scale"] * math.sqrt(2 * (self.shape + 1))

    def sizes(self) -> list[Quantity]:
        radius = falls_to(lambda r: whittle_matern(r, self.shape + 1), 0.05)
        return [multiple("radius holding 95% of a cluster", "scale", radius), Quantity("scale of a cluster", "scale")]

    def sibling_density(self, r: FloatArray) -> FloatArray:
        return whittle_matern(r, 2 * self.shape + 1) / (4 * math.pi * (2 * self.shape + 1))

    def sibling_cdf(self, r: FloatArray) -> FloatArray:
        return 1 - whittle_matern(r, 2 * self.shape + 2)

    def offspring_cdf(self, r: FloatArray) -> FloatArray:
        return 1 - whittle_matern(r, self.shape + 1)
