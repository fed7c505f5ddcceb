"""Independent points: the model with no interaction, against which the others are compared."""

import math
from typing import ClassVar

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import check_positive
from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Definition, Values
from pyspatavg.models.quantities import Quantity, density_and_count


class Poisson(Definition):
    kind = "poisson"
    name = "poisson"
    title = "Poisson process"
    spatstat = "poispp"
    parameters: ClassVar[dict[str, int]] = {}

    def pcf(self, values: Values, r: FloatArray) -> FloatArray:
        return np.ones_like(r)

    def k(self, values: Values, r: FloatArray) -> FloatArray:
        return np.pi * r**2

    def length(self, values: Values) -> float:
        return 0.0

    def limits(self, peak: float) -> dict[str, tuple[float, float]]:
        return {"intensity": (0.0, math.inf)}

    def quantities(self, area: float) -> list[Quantity]:
        return density_and_count("points", "intensity", area)

    def derived(self, values: Values, intensity: float) -> dict[str, float]:
        return {"intensity": intensity}

    def intensity(self, values: Values) -> float:
        return check_positive("intensity", values["intensity"])

    def blueprint(self, values: Values) -> Blueprint:
        return Blueprint()
