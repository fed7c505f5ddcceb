"""The average of several estimates of a regression's coefficients.

All coefficients share one weight a method. Weights of their own would make the fitted values depend on how the terms
are written, and would part coefficients whose errors cancel, such as those of z and z².

The first method, the Poisson fit, defines the slopes: they are the association across the window. Quasi-likelihood is
more precise if the covariates thin the pattern as the model has it, and else biased. The draws follow the model, and
cannot show that bias, so its gap from the Poisson fit on the data stands for it (Hausman 1978), and enters the MSE.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyspatavg.averaging.matrices import Array, matrix_root
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.weights import solve_weights

# A variance that is wild on the draws belongs to patterns whose errors are as wild, which Student's t does not know.
_FEWEST_DEGREES = 4.0


class CoefficientEstimate(NamedTuple):
    """Coefficients with the covariance ``root @ root.T``, and the degrees of freedom of each one's variance."""

    beta: Array
    root: Array
    freedom: Array


@dataclass(frozen=True, eq=False)
class CoefficientEvidence:
    """J estimates of an intercept and p - 1 slopes, on the data and on N draws. All are in an orthogonal basis.

    Attributes
    ----------
    methods : J names
    basis : (p, p) array
        Takes coefficients from the basis to the user's terms.
    initial, draws, pilot : (J, p), (N, J, p) and (p,) arrays
    covariance : (J, p, J, p) array
        The estimates' asymptotic covariance under the pilot.
    bands : (B, J, p, J, p) array
        Its parts, roughly, by where the variation comes from.
    energies : (1 + N, B) array
        A measure of each such variation, on the data and then on the draws.
    across_window : bool
        False only in results of releases up to 0.3.0, which keep their numbers: no bias, and any degrees of freedom.
    """

    methods: tuple[str, ...]
    basis: Array
    initial: Array
    draws: Array
    pilot: Array
    covariance: Array
    bands: Array
    energies: Array
    across_window: bool = False

    @property
    def biases(self) -> Array:
        """Each method's estimated bias, as ``(J, p)``."""
        return (self.initial - self.initial[0]) * self.across_window

    def weights(self, rule: Rule) -> Array:
        """The ``(J,)`` weights. The slopes' errors count in units of the Poisson fit's."""
        unit = 0 if self.across_window else -1
        white = matrix_root(self.covariance[unit, 1:, unit, 1:], -0.5)
        errors, biases = (self.draws - self.pilot)[..., 1:] @ white, self.biases[:, 1:] @ white
        # A bias may lie in one of p slopes while all gain precision. Counted once, the others would drown it; counted
        # p times, chance gaps would cost most of the gain.
        matrix = np.einsum("njp,nkp->jk", errors, errors) / len(errors) + np.sqrt(len(white)) * biases @ biases.T
        return solve_weights(matrix, kind=rule.weights, subset_size=rule.subset_size, ridge=rule.shrinkage)[:, 0]

    def gap_scores(self) -> Array:
        """For each coefficient, the last method's gap from the first, over the root mean square gap on the draws."""
        gap, drawn = ((each[..., -1, :] - each[..., 0, :]) @ self.basis.T for each in (self.initial, self.draws))
        return gap / np.sqrt(np.mean(drawn**2, axis=0))

    def average(self, weights: Array) -> CoefficientEstimate:
        """The weighted estimate, with its estimated bias as a part of its error."""
        beta, root, freedom = self.combined(weights)
        # A triangular factor adds the square without forming the covariance, which may be ill-conditioned.
        widened = np.linalg.qr(np.vstack([root.T, self.basis @ (weights @ self.biases)]), mode="r")
        return CoefficientEstimate(beta, np.asarray(widened).T, freedom)

    def combined(self, weights: Array) -> CoefficientEstimate:
        """The weighted estimate and its sampling error.

        Each part of the asymptotic covariance is multiplied by the ratio of the data's energy to the draws'. Those
        ratios vary, and the draws tell by how much, which gives the degrees of freedom (Satterthwaite 1946).
        """
        covariance = np.einsum("j,jpkq,k->pq", weights, self.covariance, weights)
        bands = np.einsum("j,bjpkq,k->bpq", weights, self.bands, weights)
        ratios = self.energies / self.energies[1:].mean(axis=0)
        white = matrix_root(bands.sum(axis=0), -0.5)
        stretch = (
            matrix_root(bands.sum(axis=0)) @ matrix_root(white @ np.tensordot(ratios[0], bands, 1) @ white) @ white
        )
        # With few points the draws' errors are larger than the asymptotic ones.
        errors = (weights @ self.draws - self.pilot)[:, 1:] @ matrix_root(covariance[1:, 1:], -0.5)
        root = self.basis @ stretch @ matrix_root(covariance) * max(float(np.mean(errors**2)), 1.0) ** 0.5
        shares = np.einsum("ip,bpq,iq,b->bi", self.basis, bands, self.basis, ratios[0])
        noise = np.var(ratios[1:] @ (shares / shares.sum(axis=0)), axis=0) + 2 / len(self.draws)
        freedom = np.maximum(2 / noise, _FEWEST_DEGREES * self.across_window)
        return CoefficientEstimate(self.basis @ (weights @ self.initial), root, freedom)

    def alone(self, method: str) -> CoefficientEstimate:
        """One method's estimate and its error."""
        return self.combined(np.eye(len(self.methods))[self.methods.index(method)])
