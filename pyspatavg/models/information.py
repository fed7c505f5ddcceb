"""How much a window can tell about a model's parameters, at best."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.process import Process

# A parameter of which the window tells nothing gets this error of its logarithm, which keeps its interval finite.
_UNKNOWN = 100.0
_STEP, _NODES = 1e-4, 200


def least_errors(model: Process) -> FloatArray:
    """A lower bound on the standard error of each of the model's ``all_values``: relative, if it must be positive.

    It is the Cramér-Rao bound if the distances of the pairs were independent, with the level of the intensity unknown.
    Pairs that share a point are not independent, so real errors are larger wherever the window identifies the model.
    """
    diameter, length = float(np.hypot(*model.window.size)), model.family.definition.length(model.values)
    r = np.geomspace(min(length, diameter) / 100, diameter, _NODES)
    # Roughly the share of the window that is still inside it after a shift by r.
    overlap = (1 - r / diameter) ** 2
    pairs = np.pi * r * np.gradient(r) * overlap * model.window.area * model.mean_intensity**2
    positive = np.array([low >= 0 for low, _ in model.limits().values()])

    def state(moved: Process) -> FloatArray:
        values = np.array([*moved.all_values().values()])
        return np.concatenate([np.log(moved.pcf(r)), np.log(values, out=values, where=positive)])

    with np.errstate(all="ignore"):
        nudged = [model.with_values({**model.values, name: v * np.exp(_STEP)}) for name, v in model.values.items()]
        slopes = np.nan_to_num([(state(each) - state(model)) / _STEP for each in nudged], posinf=0, neginf=0)
        pairs = np.nan_to_num(pairs * model.pcf(r), posinf=0)
    scores, gradients = slopes[:, :_NODES], slopes[:, _NODES:]
    scores = scores - (scores @ pairs / max(pairs.sum(), np.finfo(float).tiny))[:, None]
    information, directions = np.linalg.eigh((scores * pairs) @ scores.T)
    return np.sqrt((1 / (information.clip(0) + _UNKNOWN**-2)) @ (directions.T @ gradients) ** 2)
