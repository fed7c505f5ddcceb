"""Checks on all of a model's patterns together: the averaging weights, and the simulator."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.procedures.own.parameters import average
from pyspatavg.studies.crosscheck.cases import Case, Truth, truth_of
from pyspatavg.studies.crosscheck.compare import as_array
from pyspatavg.studies.crosscheck.questions import METHODS, SELECTORS, Answers, failed
from pyspatavg.studies.crosscheck.report import Measurement

MIN_PATTERNS = 10
MIN_SIMULATIONS = 50
# The distances at which a simulator's mean K is compared with the true one.
_RADII = np.array([0.025, 0.05, 0.1])


class Pool:
    """One model's patterns. They are a bootstrap sample from it, so each engine's errors give its weights."""

    def __init__(self, group: str) -> None:
        self.group = group
        self.truth = truth_of(group)
        self.counts: list[int] = []
        # For each parameter and pattern: the products of the reference's errors, and of the candidate's.
        self.products: dict[str, list[list[FloatArray]]] = defaultdict(list)

    def add(self, case: Case, reference: Answers, candidate: Answers, measured: Sequence[Measurement]) -> None:
        """Record a pattern's count, and the products of each engine's errors on it.

        The errors are left out if any fit is not identified, since one such fit would dominate the MSE matrix.
        """
        self.counts.append(len(case.pattern))
        model = self.truth.model
        questions = [f"fit/{method}" for method in METHODS] if model else [f"image/{name}" for name in SELECTORS]
        both = (reference, candidate)
        if any(key not in answers or failed(answers[key]) for key in questions for answers in both):
            return
        identified_fits = [each for each in measured if each.stage == "parameters"]
        if model and len(identified_fits) < len(METHODS):
            return
        targets: dict[str, Any] = dict(model.values) if model else {"intensity": self.truth.image.values}
        for name, true in targets.items():
            pair = []
            for answers in both:
                estimates = [as_array(answers[key], (name,) if model else None) for key in questions]
                if any(estimate.size != np.size(true) for estimate in estimates):
                    return
                errors = np.array([estimate.ravel() - np.ravel(true) for estimate in estimates])
                pair.append(errors @ errors.T)
            self.products[name].append(pair)

    def weights(self) -> Iterator[Measurement]:
        """The largest difference between the two engines' affine weights, for each parameter."""
        for name, pairs in self.products.items():
            if len(pairs) >= MIN_PATTERNS:
                reference_mse, candidate_mse = np.mean(pairs, axis=0)
                expected = _weights(reference_mse)
                found = _weights(candidate_mse)
                difference = float(np.nan_to_num(np.abs(found - expected).max(), nan=math.inf))
                yield Measurement("weights", self.group, self.group, name, difference)

    def simulator(self, simulated: Any) -> Iterator[Measurement]:
        """The mean count and the mean K against theory, and the counts' spread against the reference's patterns.

        ``simulated`` is a list of ``(n, 2)`` coordinates. Differences are in standard errors.
        """
        group = self.group
        truth = self.truth
        patterns = [as_array(xy) for xy in simulated] if isinstance(simulated, list) else []
        problem = str(simulated["error"]) if failed(simulated) else _problem_with(patterns, truth.window)
        if problem:
            yield Measurement("mean count", group, group, "simulations", math.inf, problem)
            return
        patterns = [xy.reshape(-1, 2) for xy in patterns]
        counts = np.array([len(xy) for xy in patterns])
        expected = _expected_count(truth)
        yield Measurement("mean count", group, group, "simulations", _absolute_z_score(counts, expected))
        if len(self.counts) >= MIN_PATTERNS:
            difference = _spread_difference(counts, np.array(self.counts), expected)
            yield Measurement("spread of counts", group, group, "simulations", difference)
        for radius, true, estimates in zip(_RADII, truth.k_function(_RADII), _unbiased_k(truth, patterns), strict=True):
            yield Measurement("mean K", group, group, f"r = {radius:g}", _absolute_z_score(estimates, true))


def _weights(matrix: FloatArray) -> FloatArray:
    """The affine weights for an MSE matrix, or NaN if the matrix is refused."""
    try:
        return average(np.ones(len(matrix)), matrix, weights="affine").weights.to_numpy().ravel()
    except InputError:
        return np.full(len(matrix), np.nan)


def _problem_with(patterns: list[FloatArray], window: Window) -> str:
    """Why a simulator cannot be judged on these patterns, or "" if it can."""
    if len(patterns) < MIN_SIMULATIONS:
        return f"A simulator is judged on a list of at least {MIN_SIMULATIONS} patterns; got {len(patterns)}."
    if any(xy.size and xy.shape[1:] != (2,) for xy in patterns):
        return "Each simulated pattern must be a list of [x, y]."
    points = np.concatenate([xy.reshape(-1, 2) for xy in patterns])
    return "" if np.isfinite(points).all() and window.contains(points).all() else "Points lie outside the window."


def _spread_difference(first: FloatArray, second: FloatArray, centre: float) -> float:
    """How far two samples differ in their spread about ``centre``, in standard errors.

    As in Levene's test, it compares the means of absolute deviations. Their roots are taken, which are nearly normal.
    """
    first = np.sqrt(np.abs(first - centre))
    second = np.sqrt(np.abs(second - centre))
    std_error = np.concatenate([first, second]).std(ddof=1) * math.sqrt(1 / len(first) + 1 / len(second))
    return abs(first.mean() - second.mean()) / std_error


def _absolute_z_score(sample: FloatArray, expected: float) -> float:
    """How many standard errors the sample's mean lies from ``expected``."""
    return float(abs(sample.mean() - expected) / max(sample.std(ddof=1) / math.sqrt(len(sample)), 1e-300))


def _expected_count(truth: Truth) -> float:
    """The integral of the true intensity over the window, from its mean on a fine grid."""
    window = truth.window
    grid = window.pixel_grid((512, 512))
    return float(truth.intensity_at(grid[shapely.contains_xy(window.geometry, *grid.T)]).mean()) * window.area


def _unbiased_k(truth: Truth, patterns: list[FloatArray]) -> FloatArray:
    """``(radii, patterns)``: K by the border method, with the true intensity. It shares no code with an engine."""
    from scipy.spatial import KDTree

    eroded_windows = [truth.window.geometry.buffer(-radius) for radius in _RADII]
    estimates = np.zeros((len(_RADII), len(patterns)))
    for column, xy in enumerate(patterns):
        pairs = KDTree(xy).query_pairs(_RADII[-1], output_type="ndarray")
        distance = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
        weight = 1 / truth.intensity_at(xy)[pairs].prod(axis=1)
        for row, (radius, eroded) in enumerate(zip(_RADII, eroded_windows, strict=True)):
            # A pair counts once for each of its two points that is at least the radius from the edge.
            ends_inside = shapely.contains_xy(eroded, *xy.T)[pairs].sum(axis=1)
            estimates[row, column] = (weight * ends_inside)[distance <= radius].sum() / eroded.area
    return estimates
