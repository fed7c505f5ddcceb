"""The DPP with a Gaussian kernel."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import Determinantal, Values


class GaussianDpp(Determinantal):
    name = "gauss"
    title = "Gaussian determinantal point process"
    spatstat = "dppGauss"

    def correlation(self, r: FloatArray) -> FloatArray:
        return np.exp(-(r**2))

    def spectrum(self, frequency: FloatArray) -> FloatArray:
        return np.exp(-((np.pi * frequency) ** 2))

    def largest_alpha(self, intensity: float) -> float:
        return 1 / math.sqrt(math.pi * intensity)

    def k(self, values: Values, r: FloatArray) -> FloatArray:
        alpha = values["alpha"]
        return np.maximum(np.pi * r**2 + np.pi * alpha**2 / 2 * np.expm1(-2 * (r / alpha) ** 2), 0)
