"""The bias of a sharp estimator, precise if the model holds, judged against a sturdy one that needs less of it.

The draws follow the model, so they cannot show that bias. The data can: the gap between the two estimates is then
wider than on the draws (Hausman 1978). Its estimate is added to Σ, and the usual weights follow.
"""

import numpy as np

from pyspatavg.averaging.matrices import Array


def squared_gap(gap: Array, drawn_gaps: Array) -> float:
    """The data's ``(P,)`` gap in units of the ``(N, P)`` gaps on the draws, squared. Under the model it is near 1."""
    whitened = np.linalg.lstsq(drawn_gaps.T, gap, rcond=1e-9)[0]
    return float(whitened @ whitened * len(drawn_gaps) / len(gap))


def biased_share(squared: float, tolerance: float) -> float:
    """The share of a ``squared`` gap that is taken for bias: what exceeds the ``tolerance``. It rises from 0 to 1."""
    return 1 - tolerance / max(squared, tolerance)
