"""A hard core: points are placed in turn, and one that lands too near another is redrawn from its own distribution.

So the other parameters keep their meaning: a cluster still has ``mu`` points, and the intensity is the pattern's.
Independent points become a simple sequential inhibition process.
"""

from typing import ClassVar

from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Values
from pyspatavg.models.parts.part import Part, Range, Survey
from pyspatavg.models.quantities import Quantity

JAMMED = 0.547
"""The share of the plane that equal discs cover when they are placed at random until no more fit."""


class Core(Part):
    name = "core"
    title = "a hard core"
    parameters: ClassVar[dict[str, int]] = {"core": 1}
    needs_clusters = False

    def added_to(self, blueprint: Blueprint, values: Values) -> Blueprint:
        return blueprint._replace(core=values["core"])

    def ranges(self, survey: Survey) -> dict[str, Range]:
        return {"core": Range(survey.least_core, survey.most_core, power=1)}

    def quantities(self) -> list[Quantity]:
        return [Quantity("least distance between two points", "core")]

    def in_words(self, values: Values, unit: str) -> str:
        return f"no point is nearer to another than {values['core']:.3g}{unit}"
