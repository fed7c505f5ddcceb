"""How much a window can tell about a model's parameters, at best."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.process import Process

# A parameter of which the window tells nothing gets this error of its logarithm, which keeps its interval finite.
_UNKNOWN = 100.0
# The step of the numerical derivatives, in the logarithm of a parameter.
_STEP = 1e-4
_N_DISTANCES = 200


def least_errors(model: Process) -> FloatArray:
    """A lower bound on the standard error of each of the model's ``all_values``: relative, if it must be positive.

    It is the Cramér-Rao bound if the distances of the pairs were independent, with the level of the intensity unknown.
    Pairs that share a point are not independent, so real errors are larger wherever the window identifies the model.
    """
    diameter = float(np.hypot(*model.window.size))
    length = model.family.definition.length(model.values)
    r = np.geomspace(min(length, diameter) / 100, diameter, _N_DISTANCES)
    pairs = _expected_pairs(model, r, diameter)
    scores, gradients = _derivatives(model, r)
    # The level of the intensity is unknown, so only the scores' variation about their mean is informative.
    mean_scores = scores @ pairs / max(pairs.sum(), np.finfo(float).tiny)
    scores = scores - mean_scores[:, None]
    # The Fisher information is inverted along its eigenvectors, and carried to each value by the delta method.
    information, directions = np.linalg.eigh((scores * pairs) @ scores.T)
    variances = 1 / (information.clip(0) + _UNKNOWN**-2)
    return np.sqrt(variances @ (directions.T @ gradients) ** 2)


def _expected_pairs(model: Process, r: FloatArray, diameter: float) -> FloatArray:
    """The expected number of pairs of points in the ring about each distance."""
    # Roughly the share of the window that is still inside it after a shift by r.
    overlap = (1 - r / diameter) ** 2
    poisson_pairs = np.pi * r * np.gradient(r) * overlap * model.window.area * model.mean_intensity**2
    with np.errstate(all="ignore"):
        return np.nan_to_num(poisson_pairs * model.pcf(r), posinf=0)


def _derivatives(model: Process, r: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The derivatives of the log pair correlation at ``r``, and of ``all_values``, in each log parameter (a row).

    Of a value that must be positive, the derivative is that of its logarithm.
    """
    positive = np.array([low >= 0 for low, _ in model.limits().values()])

    def log_pcf_and_values(process: Process) -> FloatArray:
        values = np.array([*process.all_values().values()])
        return np.concatenate([np.log(process.pcf(r)), np.log(values, out=values, where=positive)])

    rows = []
    with np.errstate(all="ignore"):
        at_model = log_pcf_and_values(model)
        for name, value in model.values.items():
            moved = model.with_values({**model.values, name: value * np.exp(_STEP)})
            rows.append((log_pcf_and_values(moved) - at_model) / _STEP)
        derivatives = np.nan_to_num(rows, posinf=0, neginf=0)
    return derivatives[:, : len(r)], derivatives[:, len(r) :]
