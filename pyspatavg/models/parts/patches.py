"""Clusters within patches: parents and lone points follow a log-Gaussian field of exponential covariance."""

import math
from typing import ClassVar

from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Values
from pyspatavg.models.parts.part import Part, Range, Survey
from pyspatavg.models.quantities import Quantity, multiple

# The intensity's 90th percentile is then 170 times its 10th.
_MOST_VARIANCE = 4.0
# At so many scales the exponential correlation has fallen to 5%.
_FADED = -math.log(0.05)


class Patches(Part):
    name = "patches"
    title = "patches"
    parameters: ClassVar[dict[str, int]] = {"patch_var": 0, "patch_scale": 1}

    def added_to(self, blueprint: Blueprint, values: Values) -> Blueprint:
        return blueprint._replace(field_var=values["patch_var"], field_scale=values["patch_scale"])

    def ranges(self, survey: Survey) -> dict[str, Range]:
        # A field that varies between neighbouring points would be too fine to form patches of clusters.
        finest = min(2 * survey.typical, survey.widest / 4)
        return {"patch_var": Range(0.0, _MOST_VARIANCE, shift=1), "patch_scale": Range(finest, survey.widest)}

    def quantities(self) -> list[Quantity]:
        return [
            multiple("patch size (correlation down to 5%)", "patch_scale", _FADED),
            Quantity("scale of the patches' correlation", "patch_scale"),
            Quantity("variance of their log intensity", "patch_var"),
        ]

    def in_words(self, values: Values, unit: str) -> str:
        return f"the clusters lie in patches about {_FADED * values['patch_scale']:.3g}{unit} across"
