"""Offspring uniform in a disc of radius ``scale`` (Møller and Waagepetersen 2004)."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.definition import NeymanScott, Values
from pyspatavg.models.quantities import Quantity


class MaternCluster(NeymanScott):
    name = "matern"
    title = "Matérn cluster process"
    spatstat = "MatClust"

    def length(self, values: Values) -> float:
        return values["scale"] / 2

    def sizes(self) -> list[Quantity]:
        return [Quantity("radius holding all of a cluster", "scale")]

    def sibling_density(self, r: FloatArray) -> FloatArray:
        # The area that two unit discs r apart have in common, over the square of a disc's area.
        half = np.minimum(r / 2, 1)
        return 2 / np.pi**2 * (np.arccos(half) - half * np.sqrt(1 - half**2))

    def sibling_cdf(self, r: FloatArray) -> FloatArray:
        half = np.minimum(r / 2, 1)
        chord = half * np.sqrt(1 - half**2) * (1 + 2 * half**2)
        return 2 / np.pi * (4 * half**2 * np.arccos(half) + np.arcsin(half) - chord)

    def offspring_cdf(self, r: FloatArray) -> FloatArray:
        return np.minimum(r, 1) ** 2
