"""The DPP with a Bessel kernel. At σ = 0 and the largest alpha it is the most repulsive of all."""

import math

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape


class BesselDpp(Determinantal):
    name, title, spatstat = "bessel", "Bessel determinantal point process", "dppBessel"
    fixed = Shape("sigma", 1.0, above=math.nextafter(0, -1))

    def correlation(self, r: FloatArray) -> FloatArray:
        from scipy.special import hyp0f1

        return hyp0f1(self.shape / 2 + 2, -(self.shape / 2 + 1) * r**2)

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        room = 1 - (math.pi * frequency) ** 2 / (self.shape / 2 + 1)
        return (room > 0) * room.clip(0) ** (self.shape / 2)

    def largest_alpha(self, intensity: float) -> float:
        return 1 / math.sqrt(math.pi * intensity)
