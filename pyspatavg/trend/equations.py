"""Estimating equations for a trend's coefficients: the sum of a function f over the points equals its expectation.

With the terms Z for f this is the Poisson fit. The f of least variance solves f + ∫ f λ (g - 1) = Z, where λ is the
intensity and g the pair correlation (quasi-likelihood: Guan, Jalilian and Waagepetersen 2015). That integral is smooth,
so it is taken as constant on cells, while Z keeps every pixel. However roughly f is found, the equation stays unbiased.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.trend.cells import Cells
from pyspatavg.trend.lattice import Lattice

_MOST_NEWTON_STEPS = 15
_MOST_CONJUGATE_GRADIENTS = 300
# Repulsion can bring the variance of a count near 0. The working covariance keeps at least this share of Poisson's.
_LEAST_VARIANCE = 0.2


class Sites(NamedTuple):
    """Points or nodes: the ``(p, n)`` terms in the lattice's basis, the offset, and each one's cell."""

    design: FloatArray
    offset: FloatArray
    cell: NDArray[np.intp]


class Equation:
    """The Poisson estimating equation. A subclass that gives another f gets that one's equation.

    Parameters
    ----------
    lattice, cells
    gamma : (p,) array
        The coefficients, in the lattice's basis, from which a root is sought and at which the errors are computed.
    aim : (p,) array, optional
        The coefficients of the working intensity, for which f is computed once. By default ``gamma``.

    Attributes
    ----------
    expected : (nodes,) array
        The counts that ``gamma`` leads one to expect.
    at_nodes : (p, nodes) array
        The functions whose sums are matched: 1 for the intercept, and for each slope a combination of the rows of f.
    """

    def __init__(self, lattice: Lattice, cells: Cells, gamma: FloatArray, aim: FloatArray | None = None) -> None:
        self.lattice = lattice
        self.cells = cells
        self.gamma = gamma
        self.aim = gamma if aim is None else aim
        self.expected = lattice.expected(gamma)
        function = self._function(Sites(lattice.design, lattice.offset, cells.of_node))
        sensitivity = (function * self.expected) @ lattice.design.T
        # This recombines the rows of f, so that at gamma each one's expected sum responds to one slope alone.
        self._to_slopes = np.linalg.inv(sensitivity)[1:]
        # The intercept is fitted to the number of points. Its row of f would in effect count clusters, and that
        # equation has no root if they are few.
        self.at_nodes = np.vstack([lattice.design[0], self._to_slopes @ function])
        self._derivative = self._derivative_at(self.expected)

    def _function(self, sites: Sites) -> FloatArray:
        """f at the sites, as ``(p, n)``."""
        return sites.design

    def _derivative_at(self, expected: FloatArray) -> FloatArray:
        """The ``(p, p)`` derivative of the expected sums by the coefficients, where these counts are expected.

        The first term is 1, so the first column is also the expected sums themselves.
        """
        return np.dot(self.at_nodes * expected, self.lattice.design.T)

    def fit(self, points: Sites) -> tuple[FloatArray, bool]:
        """The root by Newton's method, and whether there is one. If not, the first step stands in for it."""
        sums = np.append(len(points.cell), self._to_slopes @ self._function(points).sum(axis=1))
        one_step_estimate = self.gamma + _step(sums, self._derivative)
        gamma = one_step_estimate
        for _ in range(_MOST_NEWTON_STEPS):
            try:
                step = _step(sums, self._derivative_at(self.lattice.expected(gamma)))
            except np.linalg.LinAlgError:
                break
            gamma = gamma + step
            # Convergence is quadratic, so a step within a Poisson process's standard error can be the last.
            # In the orthogonal basis that error is about 1 / √n, and sums[0] is n.
            if sums[0] * step @ step < 1:
                return gamma, True
        return one_step_estimate, False

    def influence(self) -> FloatArray:
        """The influence function: what a point at each node adds to the estimate, as ``(p, nodes)``."""
        return np.linalg.inv(self._derivative) @ self.at_nodes


def _step(sums: FloatArray, derivative: FloatArray) -> FloatArray:
    """Newton's step, shortened so that it changes the log intensity by 1 at the most in root mean square."""
    step = np.asarray(np.linalg.solve(derivative, sums - derivative[:, 0]), np.float64)
    return step / max(1.0, float(np.sqrt(step @ step)))


def cautious_aim(poisson: Equation) -> FloatArray:
    """Quasi-likelihood's working coefficients: the Poisson fit, with its slopes shrunk toward 0.

    They shrink by half or by their standard error, whichever is less. An error in the working intensity adds to the
    estimate's, and with few clusters that can undo the gain. Iterating until the two agree, as quasi-likelihood usually
    does, adds more still. A working intensity that is somewhat too flat costs far less.
    """
    slopes = poisson.gamma[1:]
    error = np.sqrt(np.trace(poisson.cells.covariance(poisson.influence()[1:], poisson.expected)))
    kept_share = 1 - error / max(np.linalg.norm(slopes), 2 * error)
    return poisson.lattice.levelled(np.append(0, kept_share * slopes), poisson.expected.sum())


class QuasiLikelihood(Equation):
    """The equation of quasi-likelihood, in which a point counts by how its terms differ from those around it."""

    @cached_property
    def _integrals(self) -> tuple[FloatArray, NDArray[np.bool_]]:
        """∫ f λ (g - 1) as ``(p, cells)``, and whether each cell can hold points.

        On the cells, and multiplied by the root of their expected counts, f solves a symmetric linear system whose
        matrix is the covariance of the Pearson residuals. Conjugate gradients solve it, with products by FFT.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        cells = self.cells
        expected = self.lattice.expected(self.aim)
        root = np.sqrt(cells.totals(expected))
        divisor = np.where(root > 0, root, np.inf)
        scaled_terms = cells.totals(self.lattice.design * expected) / divisor
        repels = cells.excess[0, 0] < 0
        strength = 1 - _LEAST_VARIANCE if repels else 1.0

        def times_covariance(flat: FloatArray) -> FloatArray:
            return flat + (strength * root * cells.convolve(flat.reshape(scaled_terms.shape) * root)).ravel()

        operator = LinearOperator((scaled_terms.size, scaled_terms.size), times_covariance, dtype=np.float64)
        scaled_f, _ = cg(operator, scaled_terms.ravel(), maxiter=_MOST_CONJUGATE_GRADIENTS)
        integrals = (scaled_terms - np.reshape(scaled_f, scaled_terms.shape)) / divisor
        return integrals, root > 0

    def _function(self, sites: Sites) -> FloatArray:
        integrals, can_hold_points = self._integrals
        return np.where(can_hold_points.take(sites.cell), sites.design - integrals.take(sites.cell, axis=1), 0.0)
