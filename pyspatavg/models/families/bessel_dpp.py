"""The DPP with a Bessel kernel. At σ = 0 and the largest alpha it is the most repulsive of all."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Shape


class BesselDpp(Determinantal):
    name = "bessel"
    title = "Bessel determinantal point process"
    spatstat = "dppBessel"
    fixed = Shape("sigma", 1.0, above=math.nextafter(0, -1))  # so that 0 itself is allowed

    def correlation(self, r: FloatArray) -> FloatArray:
        from scipy.special import hyp0f1

        return hyp0f1(self.shape / 2 + 2, -(self.shape / 2 + 1) * r**2)

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        base = 1 - (math.pi * frequency) ** 2 / (self.shape / 2 + 1)
        return np.where(base > 0, base.clip(0) ** (self.shape / 2), 0.0)

    def largest_alpha(self, intensity: float) -> float:
        return 1 / math.sqrt(math.pi * intensity)
