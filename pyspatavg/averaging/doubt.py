"""How far the model check casts doubt on the estimators that lean on the model."""

import numpy as np

from pyspatavg.averaging.matrices import Array


def doubt_of(scores: Array | None) -> float:
    """PRELIMINARY"""
    if scores is None:
        return 1.0
    z = (scores[0] - scores[1:].mean(axis=0)) / np.where((sd := scores[1:].std(axis=0)) > 0, sd, np.inf)
    t = float(np.sum(z.clip(0) ** 2)) / 20
    return t**3 / (1 + t**3)
