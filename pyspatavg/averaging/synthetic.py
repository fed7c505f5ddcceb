"""The synthetic likelihood (Wood 2010): how likely a vector of summaries is, judged by a model's own simulations."""

import numpy as np

from pyspatavg.averaging.matrices import Array

# Raises the diagonal of the correlation matrix, so that summaries which nearly repeat each other add no noise.
_RIDGE = 0.01


def deviance(simulated: Array, observed: Array, *, own: bool = False) -> Array:
    """Minus twice the log predictive density of each row of ``observed``, from ``(N, S)`` simulated summaries.

    The density is the multivariate t of a normal sample with unknown mean and covariance, less a constant. With
    ``own`` the rows are the simulated ones, and each is scored as if it had been left out.
    """
    count = len(simulated)
    covariance = np.cov(simulated.T, bias=True)
    covariance += np.diag(_RIDGE * np.diag(covariance) + 1e-6)
    errors = observed - simulated.mean(axis=0)
    squared_distances = np.einsum("ij,ji->i", errors, np.linalg.solve(covariance, errors.T))  # Mahalanobis's
    # Adding a row to the sample multiplies the determinant of its scatter matrix by about 1 + share, and taking one of
    # its own rows out multiplies it by about 1 - share.
    shares = squared_distances / count
    log_ratio = -np.log1p(-np.minimum(shares, 0.99)) if own else np.log1p(shares)
    _, log_determinant = np.linalg.slogdet(covariance)
    return log_determinant + count * log_ratio
