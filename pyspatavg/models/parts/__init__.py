"""The parts that a family can be given, as in "thomas+background+core". Each has a file."""

from pyspatavg.models.parts.background import Background
from pyspatavg.models.parts.core import Core
from pyspatavg.models.parts.part import Part
from pyspatavg.models.parts.patches import Patches
from pyspatavg.models.parts.sizes import Sizes

PARTS: dict[str, Part] = {each.name: each for each in (Background(), Sizes(), Patches(), Core())}
"""In the order in which a model's name lists them."""
