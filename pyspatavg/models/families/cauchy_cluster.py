"""Offspring with the heavy tails of a bivariate Cauchy law (Jalilian, Guan and Waagepetersen 2013)."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import NeymanScott, Values
from pyspatavg.models.quantities import Quantity, multiple


class CauchyCluster(NeymanScott):
    name = "cauchy"
    title = "Cauchy cluster process"
    spatstat = "Cauchy"
    example = (20.0, 0.02)

    def length(self, values: Values) -> float:
        return 2 * values["scale"]

    def sizes(self) -> list[Quantity]:
        return [multiple("radius holding half of a cluster", "scale", 3**0.5), Quantity("scale of a cluster", "scale")]

    def sibling_density(self, r: FloatArray) -> FloatArray:
        return (1 + r**2 / 4) ** -1.5 / (8 * np.pi)

    def sibling_cdf(self, r: FloatArray) -> FloatArray:
        return -np.expm1(-np.log1p(r**2 / 4) / 2)

    def offspring_cdf(self, r: FloatArray) -> FloatArray:
        return -np.expm1(-np.log1p(r**2) / 2)
