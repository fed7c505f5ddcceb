"""A well-conditioned basis for a trend's terms."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.parallel.blas import single_threaded


def orthogonal_basis(design: FloatArray) -> FloatArray | None:
    """The upper triangular B for which ``design @ B`` has orthogonal columns of mean square 1, the first of them 1.

    None if the columns are collinear.
    """
    if len(design) < design.shape[1]:
        return None
    with single_threaded():  # the result is cached, so it must not depend on who asked first
        factor = np.asarray(np.linalg.qr(design, mode="r"))
    column_lengths = np.hypot.reduce(factor)
    if (np.abs(factor.diagonal()) <= 1e-11 * column_lengths).any():
        return None
    return np.linalg.inv(factor) * factor[0, 0]
