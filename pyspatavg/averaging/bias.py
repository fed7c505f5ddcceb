"""How far the model check casts doubt on an efficient estimator, which is precise only if the model holds.

The draws follow the model, so they cannot show that estimator's bias. Its distance from the robust estimators can, but
under the model that distance is mostly their error. So its square enters Σ multiplied by the doubt, which is near 0
while the data look like the draws and grows without limit as they depart.
"""

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array

# A lower power costs accuracy under the true model, and a higher one makes the answer hang on the seed.
_STEEPNESS = 8


def bias_factor_of(scaled_scores: Array | None) -> float:
    """The doubt from ``(1 + N, K)`` scaled_scores: each departure's score over its tolerance, on the data and the draws."""
    return 0.0 if scaled_scores is None else float(np.sum(scaled_scores[0].clip(0) ** _STEEPNESS))


def restandardised(scaled_scores: Array, kept: NDArray[np.bool_]) -> Array:
    """The scaled_scores as they would be if the check had seen only the ``kept`` draws."""
    drawn, fewer = scaled_scores[1:], scaled_scores[1:][kept]
    ratio = np.divide(drawn.std(axis=0), spread := fewer.std(axis=0), out=np.ones(len(spread)), where=spread > 0)
    return drawn.mean(axis=0) + (np.vstack([scaled_scores[0], fewer]) - fewer.mean(axis=0)) * ratio
