"""Clusters of unequal sizes: each has a gamma mean, so that its count is negative binomial of shape 1 / dispersion."""

from typing import ClassVar

from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Values
from pyspatavg.models.parts.part import Part, Range, Survey
from pyspatavg.models.quantities import Quantity

# By then most clusters are empty, and a higher dispersion with more parents gives nearly the same pattern.
_MOST_DISPERSION = 8.0


class Sizes(Part):
    name = "sizes"
    title = "unequal sizes"
    parameters: ClassVar[dict[str, int]] = {"dispersion": 0}
    keeps_pair_shape = True

    def added_to(self, blueprint: Blueprint, values: Values) -> Blueprint:
        return blueprint._replace(dispersion=values["dispersion"])

    def ranges(self, survey: Survey) -> dict[str, Range]:
        # Evenly in dispersion / (1 + dispersion), the share of the pairs within clusters that unequal sizes add.
        return {"dispersion": Range(0.0, _MOST_DISPERSION, power=-1, shift=1)}

    def quantities(self) -> list[Quantity]:
        return [Quantity("relative variance of a cluster's mean size", "dispersion")]

    def in_words(self, values: Values, unit: str) -> str:
        from scipy.special import gammaincc, gammainccinv

        shape = 1 / max(values["dispersion"], 1e-6)
        # A point's cluster has the size-biased distribution, which is gamma with the shape raised by 1.
        top_tenth_from = gammainccinv(shape, 0.1)
        share = gammaincc(shape + 1, top_tenth_from)
        return f"the richest tenth of the clusters hold {share:.0%} of the clustered points"
