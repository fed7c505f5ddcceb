"""The kernels ``(1 - |z|²)^p`` on the unit ball, and the three estimators of mean density (Villa 2014)."""

import math
from dataclasses import dataclass

from pyspatavg.errors import check_choice

KERNELS = {"uniform": 0, "epanechnikov": 1, "biweight": 2, "triweight": 3}
METHODS = ("natural", "kernel", "minkowski")
HIT = -1
"""The power that stands for the Minkowski estimator, which asks only whether a replicate hits the ball."""


def power_of(method: str, kernel: str) -> int:
    """The power p of a method's kernel, or ``HIT``."""
    powers = {"natural": 0, "kernel": KERNELS[check_choice("kernel", kernel, KERNELS)], "minkowski": HIT}
    return powers[check_choice("method", method, METHODS)]


def kernel_mass(dimension: int, power: float = 0) -> float:
    """The integral of ``(1 - |z|²)^power`` over the unit ball; by default the ball's volume."""
    return math.pi ** (dimension / 2) * math.gamma(power + 1) / math.gamma(power + 1 + dimension / 2)


@dataclass(frozen=True)
class Space:
    """Sets of dimension ``set_dimension`` (0 for points, 1 for lines) in a space of ``dimension``."""

    dimension: int
    set_dimension: int

    @property
    def codimension(self) -> int:
        return self.dimension - self.set_dimension

    def divisor(self, power: int) -> tuple[float, int]:
        """The ``(c, k)`` for which an estimator divides its sum by ``c * radius**k``."""
        if power == HIT:
            return kernel_mass(self.codimension), self.codimension
        return kernel_mass(self.dimension, power), self.dimension

    def bias_factor(self, power: int) -> float:
        """A kernel estimator's leading bias is this times radius² times the density's Laplacian."""
        return 1 / (2 * (self.dimension + 2 * power + 2))

    def variance_factor(self, power: int) -> float:
        """The leading variance is this times the density over ``N * radius**codimension``.

        It is the integral of the square of the kernel's marginal across the set.
        """
        if power == HIT:
            return 1 / kernel_mass(self.codimension)
        # The marginal is a kernel of the same family, with this power.
        marginal = power + self.set_dimension / 2
        return kernel_mass(self.codimension, 2 * marginal) / kernel_mass(self.codimension, marginal) ** 2
