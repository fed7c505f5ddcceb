"""Estimating equations for a trend's coefficients: the sum of a function f over the points equals its expectation.

With the terms Z for f this is the Poisson fit. The f of least variance solves f + ∫ f λ (g - 1) = Z (quasi-likelihood:
Guan, Jalilian and Waagepetersen 2015). That integral is smooth, so it is taken as constant on cells, while Z keeps
every pixel. However roughly f is found, the equation stays unbiased.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.cells import Cells
from pyspatavg.trend.lattice import Lattice

_MOST_STEPS, _MOST_GRADIENTS = 15, 300
# Repulsion can bring the variance of a count near 0. The weights do not count on less than this share of Poisson's.
_LEAST_VARIANCE = 0.2


class Sites(NamedTuple):
    """Points or nodes: the ``(p, n)`` terms in the lattice's basis, the offset, and each one's cell."""

    design: FloatArray
    offset: FloatArray
    cell: NDArray[np.intp]


class Equation:
    """The Poisson equation, and the way to solve any.

    f is the one for the coefficients ``aim``, and stays so. Roots are sought, and errors taken, around ``gamma``.
    """

    def __init__(self, lattice: Lattice, cells: Cells, gamma: FloatArray, aim: FloatArray | None = None) -> None:
        self.lattice, self.cells, self.gamma, self.expected = lattice, cells, gamma, lattice.expected(gamma)
        self.aim = gamma if aim is None else aim
        function = self._function(Sites(lattice.design, lattice.offset, cells.of_node))
        self._to_slopes = np.linalg.inv((function * self.expected) @ lattice.design.T)[1:]
        # The intercept follows the count. Its own equation would in effect count clusters, and with few has no root.
        self.at_nodes = np.vstack([lattice.design[0], self._to_slopes @ function])
        self._derivative = self._moments(self.expected)

    def _function(self, sites: Sites) -> FloatArray:
        """f at the sites, as ``(p, n)``."""
        return sites.design

    def _moments(self, expected: FloatArray) -> FloatArray:
        """The derivative of the expected sums. The first term is 1, so its first column is those sums."""
        return np.dot(self.at_nodes * expected, self.lattice.design.T)

    def fit(self, points: Sites) -> tuple[FloatArray, bool]:
        """The root by Newton's method, and whether there is one. If not, the first step stands in for it."""
        sums = np.append(len(points.cell), self._to_slopes @ self._function(points).sum(axis=1))
        gamma = first = self.gamma + _step(sums, self._derivative)
        for _ in range(_MOST_STEPS):
            try:
                step = _step(sums, self._moments(self.lattice.expected(gamma)))
            except np.linalg.LinAlgError:
                break
            gamma = gamma + step
            # Convergence is quadratic, so a step within a Poisson process's standard error can be the last.
            if sums[0] * step @ step < 1:
                return gamma, True
        return first, False

    def influence(self) -> FloatArray:
        """What a point at each node adds to the estimate, as ``(p, nodes)``."""
        return np.linalg.inv(self._derivative) @ self.at_nodes


def _step(sums: FloatArray, derivative: FloatArray) -> FloatArray:
    """Newton's step, cut so that it changes the log intensity by 1 at the most in root mean square."""
    step = np.asarray(np.linalg.solve(derivative, sums - derivative[:, 0]), np.float64)
    return step / max(1.0, float(np.sqrt(step @ step)))


def cautious_aim(poisson: Equation) -> FloatArray:
    """The Poisson fit with its slopes halved, but moved by no more than their standard error.

    An error in the aim adds to the root's, and with few clusters that can undo the gain. Iterating the aim to the root,
    as quasi-likelihood usually does, adds more still. An aim that is somewhat flat costs far less.
    """
    error = np.sqrt(np.trace(poisson.cells.covariance(poisson.influence()[1:], poisson.expected)))
    share = 1 - error / max(np.linalg.norm(poisson.gamma[1:]), 2 * error)
    return poisson.lattice.levelled(np.append(0, share * poisson.gamma[1:]), poisson.expected.sum())


class QuasiLikelihood(Equation):
    """Points count by how their terms differ from those of the places around."""

    @cached_property
    def _surroundings(self) -> tuple[FloatArray, NDArray[np.bool_]]:
        """The integral that f takes from the terms in each cell, and whether a cell can hold points."""
        from scipy.sparse.linalg import LinearOperator, cg

        cells, expected = self.cells, self.lattice.expected(self.aim)
        root = np.sqrt(cells.totals(expected))
        divisor = np.where(root > 0, root, np.inf)
        target = cells.totals(self.lattice.design * expected) / divisor
        strength = 1 - _LEAST_VARIANCE if cells.excess[0, 0] < 0 else 1.0

        def covariance(flat: FloatArray) -> FloatArray:
            return flat + (strength * root * cells.convolve(flat.reshape(target.shape) * root)).ravel()

        operator = LinearOperator((target.size, target.size), covariance, dtype=np.float64)
        solution = cg(operator, target.ravel(), maxiter=_MOST_GRADIENTS)[0]
        return (target - np.reshape(solution, target.shape)) / divisor, root > 0

    def _function(self, sites: Sites) -> FloatArray:
        smooth, occupied = self._surroundings
        return (sites.design - smooth.take(sites.cell, axis=1)) * occupied.take(sites.cell)
