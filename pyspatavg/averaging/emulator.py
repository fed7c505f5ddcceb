"""A synthetic likelihood (Wood 2010) for all values of the parameters at once, from simulations at scattered values.

The summaries' mean is a quadratic ridge regression on the parameters, and their covariance is that of its residuals.
"""

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array, matrix_root

# The quadratic terms are shrunk as if by so many simulations without curvature, so a small ensemble gives a plane.
_CURVATURE_PENALTY = 30.0
# Raises the diagonal of the correlation matrix, so that summaries which nearly repeat each other add no noise.
_RIDGE = 0.005
# The summaries follow a multivariate t distribution with these degrees of freedom, and not a normal one: their spread
# differs from pattern to pattern, and data that fit badly then say less.
_DEGREES_OF_FREEDOM = 30.0


class Emulator:
    """Fitted to ``(N, P)`` parameters and the ``(N, S)`` summaries that were simulated from them.

    Attributes
    ----------
    size : int
        The number of simulations, N.
    leverage : float
        The variance of the fitted mean at a typical value of the parameters, over that of one simulation.
    """

    def __init__(self, parameters: Array, summaries: Array) -> None:
        self.size = len(parameters)
        self._centre = parameters.mean(axis=0)
        correlation = np.atleast_2d(np.corrcoef(parameters.T))
        self._sphering = matrix_root(correlation, -0.5) / parameters.std(axis=0)[:, None]

        design = self._design(parameters)
        is_quadratic = np.arange(design.shape[1]) > parameters.shape[1]
        penalty = np.where(is_quadratic, _CURVATURE_PENALTY, 1e-9)
        to_coefficients = np.linalg.solve(design.T @ design + np.diag(penalty), design.T)
        self._coefficients = to_coefficients @ summaries
        leverages = np.einsum("ij,ji->i", design, to_coefficients)
        self.leverage = float(np.median(leverages))

        # These are leave-one-out residuals, so their covariance includes the fitted mean's own error.
        residuals = (summaries - design @ self._coefficients) / np.maximum(1 - leverages, 0.05)[:, None]
        self._whitening = _whitening(residuals, varies=np.ptp(summaries, axis=0) > 0)
        # Summaries that nearly repeat each other count as fewer, or every pattern would seem to fit unusually well.
        self._effective_dimension = float(np.mean(np.sum((residuals @ self._whitening) ** 2, axis=1)))

    def _design(self, parameters: Array) -> Array:
        """The regression's columns: 1, the standardised and decorrelated parameters, and their products in pairs."""
        sphered = (parameters - self._centre) @ self._sphering
        first, second = np.triu_indices(sphered.shape[1])
        return np.hstack([np.ones((len(sphered), 1)), sphered, sphered[:, first] * sphered[:, second]])

    def expected(self, parameters: Array) -> Array:
        """The mean summaries at each row of ``parameters``, on the scale where their errors are white noise."""
        return self._design(parameters) @ (self._coefficients @ self._whitening)

    def distances(self, expected: Array, summaries: Array) -> Array:
        """The squared Mahalanobis distance of one pattern's ``summaries`` from each row of :meth:`expected`."""
        errors = expected - summaries @ self._whitening
        return np.einsum("ij,ij->i", errors, errors)

    def log_likelihood(self, expected: Array, summaries: Array) -> Array:
        """The log likelihood of one pattern's ``summaries`` at each row of :meth:`expected`, less a constant."""
        exponent = -(_DEGREES_OF_FREEDOM + self._effective_dimension) / 2
        return exponent * np.log1p(self.distances(expected, summaries) / _DEGREES_OF_FREEDOM)


def _whitening(residuals: Array, varies: NDArray[np.bool_]) -> Array:
    """The matrix that takes ``(N, S)`` residuals to white noise. It drops each summary that never ``varies``."""
    n_simulations, n_summaries = residuals.shape
    spreads = np.where(varies, np.sqrt(np.mean(residuals**2, axis=0)), np.inf)
    scaled = residuals / spreads
    # The divisor N - S - 1 makes the inverse unbiased. It is held at N / 4 or more where the simulations are few.
    correlation = scaled.T @ scaled / max(n_simulations - n_summaries - 1, n_simulations / 4)
    return matrix_root(correlation + _RIDGE * np.eye(n_summaries), -0.5) / spreads[:, None]
