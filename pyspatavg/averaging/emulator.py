"""A synthetic likelihood for all parameters at once, from simulations at scattered values of them.

The summaries' mean is a quadratic function of the parameters, and their covariance is that of its residuals.
"""

import numpy as np

from pyspatavg.averaging.matrices import Array, matrix_root

# The quadratic terms are shrunk as if by so many simulations without curvature, so a small ensemble gives a plane.
_FLATTENING = 30.0
# Raises the diagonal of the correlation matrix, so that summaries which nearly repeat each other add no noise.
_RIDGE = 0.005
# The summaries follow a t law: their spread differs from pattern to pattern, and data that fit badly then say less.
_DEGREES = 30.0


class Emulator:
    """Fitted to ``(N, P)`` parameters and the ``(N, S)`` summaries that were simulated from them.

    Attributes
    ----------
    leverage : float
        The variance of the fitted mean at a typical value of the parameters, over that of one simulation.
    """

    def __init__(self, parameters: Array, summaries: Array) -> None:
        (count, width), self.size = parameters.shape, len(parameters)
        self._centre, spread = parameters.mean(axis=0), parameters.std(axis=0)
        self._sphering = matrix_root(np.atleast_2d(np.corrcoef(parameters.T)), -0.5) / spread[:, None]
        terms = self._terms(parameters)
        penalty = np.where(np.arange(terms.shape[1]) > width, _FLATTENING, 1e-9)
        solver = np.linalg.solve(terms.T @ terms + np.diag(penalty), terms.T)
        self._slopes, leverages = solver @ summaries, np.einsum("ij,ji->i", terms, solver)
        self.leverage = float(np.median(leverages))
        # Each simulation is judged as if it had been left out, so the covariance includes the mean's own error.
        residuals = (summaries - terms @ self._slopes) / np.maximum(1 - leverages, 0.05)[:, None]
        # A summary that never varies says nothing of the parameters.
        sizes = np.where(np.ptp(summaries, axis=0) > 0, np.sqrt(np.mean(residuals**2, axis=0)), np.inf)
        scaled, kinds = residuals / sizes, summaries.shape[1]
        # This divisor makes the inverse unbiased.
        correlation = scaled.T @ scaled / max(count - kinds - 1, count / 4)
        self._whitening = matrix_root(correlation + _RIDGE * np.eye(kinds), -0.5) / sizes[:, None]
        # Summaries that nearly repeat each other count as fewer, or every pattern would seem to fit unusually well.
        self._dimension = float(np.mean(np.sum((residuals @ self._whitening) ** 2, axis=1)))

    def _terms(self, parameters: Array) -> Array:
        sphered = (parameters - self._centre) @ self._sphering
        first, second = np.triu_indices(sphered.shape[1])
        return np.hstack([np.ones((len(sphered), 1)), sphered, sphered[:, first] * sphered[:, second]])

    def expected(self, parameters: Array) -> Array:
        """The mean summaries at each row of ``parameters``, on the scale where their errors are white noise."""
        return self._terms(parameters) @ (self._slopes @ self._whitening)

    def distances(self, expected: Array, summaries: Array) -> Array:
        """The squared distance of one pattern's ``summaries`` from each row of :meth:`expected`."""
        errors = expected - summaries @ self._whitening
        return np.einsum("ij,ij->i", errors, errors)

    def log_likelihood(self, expected: Array, summaries: Array) -> Array:
        """The same as a log likelihood, less a constant."""
        return -(_DEGREES + self._dimension) / 2 * np.log1p(self.distances(expected, summaries) / _DEGREES)
