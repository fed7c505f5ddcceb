"""A trend's coefficients by the Poisson, weighted and quasi-likelihood fits, on the data and on bootstrap draws."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import fdtrc

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.diagnostics import EstimatorLeftOutWarning, MisfitWarning, notify
from pyspatavg.models.model import Fit, Model
from pyspatavg.trend.average import CoefficientEvidence
from pyspatavg.trend.cells import Cells
from pyspatavg.trend.equations import Equation, QuasiLikelihood, Sites, Weighted, cautious_aim
from pyspatavg.trend.lattice import lattice_of
from pyspatavg.trend.scales import Scales

_IMPROVED = {"weighted": Weighted, "quasi": QuasiLikelihood}
_CONFLICT = 0.05
Outcome = tuple[FloatArray, FloatArray]
"""A pattern's ``(J, p)`` estimates, and its residuals' energy by scale."""


class Coefficients:
    """Fits the data when it is made, and a draw when it is called. The pilot gives the pair correlation."""

    def __init__(self, pattern: PointPattern, pilot: Model, fits: Mapping[str, Fit]) -> None:
        self.family, self.lattice = pilot.family, lattice_of(pilot)
        self.cells, self.pilot = Cells(self.lattice, pilot), self.lattice.gamma(pilot.beta)
        self.scales = Scales(self.cells, self.lattice.expected(self.pilot))
        self.poisson, self.equations = Equation(self.lattice, self.cells, self.pilot), dict[str, Equation]()
        points, roots, aim = self._sites(pattern.xy), [], cautious_aim(self.poisson)
        for name, kind in _IMPROVED.items():
            equation = kind(self.lattice, self.cells, self.pilot, aim)
            root, found = equation.fit(points)
            if not found:
                notify(
                    EstimatorLeftOutWarning,
                    f"The {name} fit of the trend did not converge, and is not part of the coefficients' average.",
                )
            else:
                self.equations[name] = equation
                roots.append(root)
        self.observed = self._outcome(points, next(iter(fits.values())).beta, roots)

    def _sites(self, xy: FloatArray) -> Sites:
        design, offset = self.family.evaluate(xy)
        return Sites(self.lattice.basis.T @ design.T, offset, self.cells.grid.locate(xy))

    def _outcome(self, points: Sites, beta: FloatArray, roots: list[FloatArray]) -> Outcome:
        estimates = [self.lattice.gamma(beta), *roots]
        return np.array(estimates), self.scales.energies(points.cell, self.lattice.expected(estimates[-1]))

    def __call__(self, xy: FloatArray, beta: FloatArray) -> Outcome:
        """The outcome of a draw, to which the engine has fitted ``beta``."""
        points = self._sites(xy)
        return self._outcome(points, beta, [equation.fit(points)[0] for equation in self.equations.values()])

    def evidence(self, draws: Sequence[Outcome]) -> CoefficientEvidence:
        """All that the average needs. Warns if the fits contradict each other."""
        estimates, energies = map(np.array, zip(self.observed, *draws, strict=True))
        equations = {"poisson": self.poisson, **self.equations}
        functions = np.vstack([equation.influence() for equation in equations.values()])
        expected, shape = self.poisson.expected, estimates.shape[1:] * 2
        evidence = CoefficientEvidence(
            tuple(equations),
            self.lattice.basis,
            estimates[0],
            estimates[1:],
            self.pilot,
            self.cells.covariance(functions, expected).reshape(shape),
            self.scales.covariances(functions, expected).reshape(-1, *shape),
            energies,
        )
        _report_conflict(evidence)
        return evidence


def _report_conflict(evidence: CoefficientEvidence) -> None:
    """The difference between an estimate and a fully efficient one varies less than the estimate (Hausman 1978)."""
    first, last = (evidence.alone(evidence.methods[number]) for number in (0, -1))
    gap = np.linalg.lstsq(first.root[1:], (last.beta - first.beta)[1:], rcond=1e-15)[0]
    slopes = len(gap) - 1
    if fdtrc(slopes, first.freedom[1:].min(), gap @ gap / slopes) < _CONFLICT:
        notify(
            MisfitWarning,
            f"The trend's {evidence.methods[-1]} and Poisson fits disagree by more than the Poisson fit's error. The "
            "one compares places nearby and the other the whole window, so a covariate may act differently at the two "
            'scales, or one may be missing. recipe="quick" gives the effects by the Poisson fit alone.',
        )
