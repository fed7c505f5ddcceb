"""What the draws say of each cluster, and of all of them."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.parents import RADIUS
from pyspatavg.engines.native.likelihood.varied.states import MARKS, States
from pyspatavg.procedures.clusters.consensus import Labels


def cluster_columns(states: States, matches: Labels, labels: Labels, window: Window) -> dict[str, np.ndarray]:
    """The columns of the clusters' table, each from the draws that have that cluster."""
    unit = math.sqrt(window.area)
    is_there = matches >= 0
    # By draw and cluster, the parent's marks. Where a draw lacks the cluster any parent will do, since its weight is 0.
    marks = states.parents[np.where(is_there, states.starts[:-1, None] + matches, 0)].astype(float)
    weights = (is_there / np.maximum(is_there.sum(axis=0), 1))[..., None]
    means = (marks * weights).sum(axis=0)
    # The last two are half the log of the elongation, times the cosine and the sine of twice the angle.
    x, y, _, log_radius, elongation_cos, elongation_sin = means.T
    x_error, y_error = np.sqrt(((marks - means)[..., :2] ** 2 * weights).sum(axis=0)).T * unit
    return {
        "x": x * unit + window.bounds[0],
        "y": y * unit + window.bounds[2],
        "x_error": x_error,
        "y_error": y_error,
        "points": np.bincount(labels + 1, minlength=1 + matches.shape[1])[1:],
        "radius": np.exp(log_radius) * unit,
        "elongation": np.exp(2 * np.hypot(elongation_cos, elongation_sin)),
        "angle": np.degrees(np.arctan2(elongation_sin, elongation_cos) / 2) % 180,
        "probability": is_there.mean(axis=0),
    }


def figures_of(states: States, partitions: Labels, window: Window) -> dict[str, FloatArray]:
    """In each draw: the number of clusters, their share of the points, and their mean size and median radius."""
    records = []
    for start, partition in zip(states.starts[:-1], partitions, strict=True):
        numbers, sizes = np.unique(partition[partition >= 0], return_counts=True)
        radii = np.exp(states.parents[start + numbers, MARKS.index(RADIUS)].astype(float)) * math.sqrt(window.area)
        typical = (sizes.mean(), np.median(radii)) if len(numbers) else (np.nan, np.nan)
        records.append((len(numbers), sizes.sum() / max(len(partition), 1), *typical))
    return dict(zip(("clusters", "clustered", "size", "radius"), np.array(records).T.copy(), strict=True))
