"""A share of the points stand alone, as a Poisson process among the clusters."""

from typing import ClassVar

from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Values
from pyspatavg.models.parts.part import Part, Range, Survey
from pyspatavg.models.quantities import Quantity

# With more, hardly a point is left to tell what the clusters are like.
_MOST_LONE = 0.97


class Background(Part):
    name = "background"
    title = "a background"
    parameters: ClassVar[dict[str, int]] = {"background": 0}
    largest = 1.0
    keeps_pair_shape = True

    def added_to(self, blueprint: Blueprint, values: Values) -> Blueprint:
        return blueprint._replace(lone=values["background"])

    def ranges(self, survey: Survey) -> dict[str, Range]:
        return {"background": Range(0.0, _MOST_LONE, power=1)}

    def quantities(self) -> list[Quantity]:
        return [Quantity("share of the points in no cluster", "background")]

    def in_words(self, values: Values, unit: str) -> str:
        return f"{1 - values['background']:.0%} of the points are in clusters"
