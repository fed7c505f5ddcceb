"""What a file of ``parts/`` must say about its part."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Values
from pyspatavg.models.quantities import Quantity


class Survey(NamedTuple):
    """What a pattern shows at a glance, from which the range of each parameter is set.

    Attributes
    ----------
    points, area
        The number of points, and the window's area.
    near, typical : float
        The distances within which a tenth and a half of the points have a neighbour.
    least_core, most_core : float
        The range of hard cores that the closest pairs allow.
    """

    points: int
    area: float
    near: float
    typical: float
    least_core: float
    most_core: float

    @property
    def widest(self) -> float:
        """The largest scale of which the window holds several instances. What is wider is a trend."""
        return self.area**0.5 / 3


class Range(NamedTuple):
    """Where a parameter is sought: evenly in ``(value + shift) ** power``, or in its logarithm if ``power`` is 0."""

    low: float
    high: float
    power: float = 0.0
    shift: float = 0.0

    def at(self, shares: FloatArray) -> FloatArray:
        """The values at these shares of the range."""
        low = self.low + self.shift
        high = self.high + self.shift
        if not self.power:
            return low * (high / low) ** shares - self.shift
        return (low**self.power * (1 - shares) + high**self.power * shares) ** (1 / self.power) - self.shift


class Part(ABC):
    """Something that real patterns have and a family lacks. Its first parameter is 0 where it is absent."""

    name: ClassVar[str]
    title: ClassVar[str]
    """What follows "with" in the model's title."""
    parameters: ClassVar[dict[str, int]]
    """Each with its dimension as a power of length."""
    largest: ClassVar[float] = float("inf")
    """The first parameter lies below this."""
    needs_clusters: ClassVar[bool] = True
    keeps_pair_shape: ClassVar[bool] = False
    """Whether it only multiplies the excess of pairs, so that a fit of the bare family still finds a cluster's size."""

    @property
    def strength(self) -> str:
        """The name of the parameter that is 0 where the part is absent."""
        return next(iter(self.parameters))

    @abstractmethod
    def added_to(self, blueprint: Blueprint, values: Values) -> Blueprint:
        """The layout with this part."""

    @abstractmethod
    def ranges(self, survey: Survey) -> dict[str, Range]:
        """Where each parameter is sought."""

    @abstractmethod
    def quantities(self) -> list[Quantity]:
        """What a summary's table reports. Each parameter must be among them, untransformed."""

    @abstractmethod
    def in_words(self, values: Values, unit: str) -> str:
        """A clause on what was found. ``unit`` follows a length."""
