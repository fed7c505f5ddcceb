"""MSE matrices, from bootstrap errors or from the user, and their scalings and powers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.errors import InputError

Array = NDArray[np.float64]


def mse_from_errors(errors: Array) -> Array:
    """The ``(J, J)`` mean of the outer products of ``(N, J)`` errors. It is not centred, so it includes bias."""
    return errors.T @ errors / len(errors)


def integrated_products(errors: Array, cell_area: float) -> Array:
    """One draw's share of a MISE matrix, from the ``(J, cells)`` errors of J function estimates."""
    return errors @ errors.T * cell_area


def unit_diagonal(matrix: Array) -> tuple[Array, Array]:
    """The matrix scaled to a unit diagonal, and the roots of its diagonal. Zero rows stay zero."""
    root = np.sqrt(np.diag(matrix))
    safe = np.where(root > 0, root, 1.0)
    return matrix / safe[:, None] / safe, root


def matrix_root(matrix: Array, power: float = 0.5) -> Array:
    """A power of a covariance matrix. Eigenvalues that rounding has made negative count as tiny."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** power) @ vectors.T


def check_mse_matrix(matrix: Any, size: int) -> Array:
    """Return a user's matrix as a symmetric array, if it can be the MSE matrix of ``size`` estimators."""
    try:
        array = np.array(matrix, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"mse_matrix must hold numbers only: {error}.") from error
    if array.shape != (size, size):
        raise InputError(f"mse_matrix must have shape ({size}, {size}), a row an estimate; got {array.shape}.")
    if not np.isfinite(array).all() or (np.diag(array) < 0).any():
        raise InputError("mse_matrix must be finite, with no negative value on its diagonal.")
    scaled, _ = unit_diagonal(array)
    if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-6):
        raise InputError("mse_matrix must be symmetric: entry (i, j) is the mean product of errors i and j.")
    lowest = np.linalg.eigvalsh(scaled)[0]
    if lowest < -1e-6:
        raise InputError(
            f"mse_matrix gives some combination a negative MSE (scaled eigenvalue {lowest:.3g}). "
            "Compute all its entries from the same draws, and do not round them."
        )
    return (array + array.T) / 2
