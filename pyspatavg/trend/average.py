"""The average of several estimates of a regression's coefficients.

All coefficients share one weight a method. Weights of their own would make the fitted values depend on how the terms
are written, and would separate coefficients whose errors cancel, such as those of z and z².

The first method, the Poisson fit, is the robust one and defines the slopes: they are the association across the
window. Quasi-likelihood is the efficient one: more precise if the covariates thin the pattern as the model has it, and
else biased. The draws follow the model, and cannot show that bias. So its gap from the Poisson fit on the data is taken
for its bias (Hausman 1978), and enters the MSE.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyspatavg.averaging.matrices import Array, matrix_root
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.weights import solve_weights

# Student's t takes an error and its estimated variance to be independent. But where that estimate varies much between
# draws, it is large in just those with large errors. So fewer degrees of freedom would make the interval too wide.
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
        Its parts, roughly, in B bands of spatial frequency. See :mod:`pyspatavg.trend.scales`.
    energies : (1 + N, B) array
        The residuals' sum of squares in each band, on the data and then on the draws.
    across_window : bool
        Whether the Poisson fit defines the slopes. It is False only in results of releases up to 0.3.0, which keep
        their numbers: no method has a bias, and the degrees of freedom have no lower limit.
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
        if not self.across_window:
            return np.zeros_like(self.initial)
        return self.initial - self.initial[0]

    def weights(self, rule: Rule) -> Array:
        """The ``(J,)`` weights that minimise the slopes' total MSE, in units of the Poisson fit's covariance."""
        # Results of earlier releases measured it in the covariance of the last method.
        reference = 0 if self.across_window else -1
        whitening = matrix_root(self.covariance[reference, 1:, reference, 1:], -0.5)
        errors = (self.draws - self.pilot)[..., 1:] @ whitening
        biases = self.biases[:, 1:] @ whitening
        mse_on_draws = np.einsum("njp,nkp->jk", errors, errors) / len(errors)
        # The squared bias is multiplied by the root of the number of slopes. A bias may lie in a single slope while all
        # gain precision, so with a factor of 1 their gains would outweigh it. With the number of slopes as the factor,
        # gaps that arise by chance would cost most of the gain.
        bias_factor = np.sqrt(len(whitening))
        matrix = mse_on_draws + bias_factor * biases @ biases.T
        return solve_weights(matrix, kind=rule.weights, subset_size=rule.subset_size, ridge=rule.shrinkage)[:, 0]

    def gap_scores(self) -> Array:
        """For each coefficient, the last method's gap from the first, over the root mean square gap on the draws."""
        on_data = (self.initial[-1] - self.initial[0]) @ self.basis.T
        on_draws = (self.draws[:, -1] - self.draws[:, 0]) @ self.basis.T
        return on_data / np.sqrt(np.mean(on_draws**2, axis=0))

    def average(self, weights: Array) -> CoefficientEstimate:
        """The weighted estimate, with its estimated bias as a part of its error."""
        beta, root, freedom = self.combined(weights)
        bias = self.basis @ (weights @ self.biases)
        # A QR factor adds the bias's outer product without forming the covariance, which may be ill-conditioned.
        widened = np.linalg.qr(np.vstack([root.T, bias]), mode="r")
        return CoefficientEstimate(beta, np.asarray(widened).T, freedom)

    def combined(self, weights: Array) -> CoefficientEstimate:
        """The weighted estimate and its sampling error.

        Each band of the asymptotic covariance is multiplied by the ratio of the data's energy to the draws' mean.
        """
        covariance = np.einsum("j,jpkq,k->pq", weights, self.covariance, weights)
        bands = np.einsum("j,bjpkq,k->bpq", weights, self.bands, weights)
        ratios = self.energies / self.energies[1:].mean(axis=0)
        stretch = _linear_map(bands.sum(axis=0), np.tensordot(ratios[0], bands, 1))
        root = self.basis @ stretch @ matrix_root(covariance) * self._small_sample_factor(weights, covariance)
        beta = self.basis @ (weights @ self.initial)
        return CoefficientEstimate(beta, root, self._degrees_of_freedom(bands, ratios))

    def _small_sample_factor(self, weights: Array, covariance: Array) -> float:
        """The factor, at least 1, by which the slopes' errors on the draws exceed the asymptotic ones."""
        standardised = (weights @ self.draws - self.pilot)[:, 1:] @ matrix_root(covariance[1:, 1:], -0.5)
        return max(float(np.mean(standardised**2)), 1.0) ** 0.5

    def _degrees_of_freedom(self, bands: Array, ratios: Array) -> Array:
        """Satterthwaite's (1946) for each coefficient: 2 over the relative variance of its estimated variance.

        That estimate varies with the energies' ``ratios``, and the draws tell by how much.
        """
        variance_by_band = np.einsum("ip,bpq,iq,b->bi", self.basis, bands, self.basis, ratios[0])
        shares = variance_by_band / variance_by_band.sum(axis=0)
        # The second term keeps the degrees of freedom from exceeding the number of draws.
        relative_variance = np.var(ratios[1:] @ shares, axis=0) + 2 / len(self.draws)
        fewest = _FEWEST_DEGREES if self.across_window else 0.0
        return np.maximum(2 / relative_variance, fewest)

    def alone(self, method: str) -> CoefficientEstimate:
        """One method's estimate and its error."""
        weights = np.zeros(len(self.methods))
        weights[self.methods.index(method)] = 1.0
        return self.combined(weights)


def _linear_map(source: Array, target: Array) -> Array:
    """A matrix A that takes one covariance to another: ``A @ source @ A.T`` is ``target``."""
    whitening = matrix_root(source, -0.5)
    return matrix_root(source) @ matrix_root(whitening @ target @ whitening) @ whitening
