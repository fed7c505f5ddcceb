"""A trend's coefficients by the Poisson fit and by quasi-likelihood, on the data and on bootstrap draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.diagnostics import EstimatorLeftOutWarning, notify
from pyspatavg.models.process import FittedProcess, Process
from pyspatavg.trend.average import CoefficientEvidence
from pyspatavg.trend.cells import Cells
from pyspatavg.trend.equations import Equation, QuasiLikelihood, Sites, cautious_aim
from pyspatavg.trend.lattice import lattice_of
from pyspatavg.trend.scales import Scales

Outcome = tuple[FloatArray, FloatArray]
"""A pattern's ``(methods, p)`` estimates, and its Pearson residuals' sum of squares in each band of ``Scales``."""


class Coefficients:
    """Fits the data when it is made, and a draw when it is called. The pilot gives the pair correlation."""

    def __init__(self, pattern: PointPattern, pilot: Process, fits: Mapping[str, FittedProcess]) -> None:
        self.family = pilot.family
        self.lattice = lattice_of(pilot)
        self.cells = Cells(self.lattice, pilot)
        # All coefficients here are in the lattice's basis.
        self.pilot_gamma = self.lattice.gamma(pilot.beta)
        self.scales = Scales(self.cells, self.lattice.expected(self.pilot_gamma))
        self.poisson = Equation(self.lattice, self.cells, self.pilot_gamma)

        points = self._sites(pattern.xy)
        quasi = QuasiLikelihood(self.lattice, self.cells, self.pilot_gamma, cautious_aim(self.poisson))
        root, converged = quasi.fit(points)
        if not converged:
            notify(EstimatorLeftOutWarning, "Quasi-likelihood did not converge, so the effects are the Poisson fit's.")
        self.equations = {"quasi": quasi} if converged else {}
        # The fits differ only in the interaction, so any has the Poisson fit's coefficients.
        poisson_beta = next(iter(fits.values())).beta
        self.observed = self._outcome(points, poisson_beta, [root] if converged else [])

    def _sites(self, xy: FloatArray) -> Sites:
        design, offset = self.family.evaluate(xy)
        return Sites(self.lattice.basis.T @ design.T, offset, self.cells.grid.locate(xy))

    def _outcome(self, points: Sites, beta: FloatArray, roots: list[FloatArray]) -> Outcome:
        """``beta`` is the Poisson fit, and ``roots`` solve the other equations. The residuals are the last fit's."""
        estimates = [self.lattice.gamma(beta), *roots]
        return np.array(estimates), self.scales.energies(points.cell, self.lattice.expected(estimates[-1]))

    def __call__(self, xy: FloatArray, beta: FloatArray) -> Outcome:
        """The outcome of a draw, to which the engine has fitted ``beta``."""
        points = self._sites(xy)
        return self._outcome(points, beta, [equation.fit(points)[0] for equation in self.equations.values()])

    def evidence(self, draws: Sequence[Outcome]) -> CoefficientEvidence:
        """The estimates on the data and on the draws, with their covariance under the pilot, whole and by scale."""
        estimates, energies = map(np.array, zip(self.observed, *draws, strict=True))
        equations = {"poisson": self.poisson, **self.equations}
        influences = np.vstack([equation.influence() for equation in equations.values()])
        expected = self.poisson.expected
        _, n_methods, n_coefficients = estimates.shape
        shape = (n_methods, n_coefficients, n_methods, n_coefficients)
        return CoefficientEvidence(
            tuple(equations),
            self.lattice.basis,
            estimates[0],
            estimates[1:],
            self.pilot_gamma,
            self.cells.covariance(influences, expected).reshape(shape),
            self.scales.covariances(influences, expected).reshape(-1, *shape),
            energies,
            across_window=True,
        )
