"""A random set as a problem for the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.boolean.checks import PARAMETERS, check_radii, pilot_values
from pyspatavg.procedures.pipeline.method import Estimates, Method, Sample
from pyspatavg.procedures.pipeline.problem import DrawByDraw, Pilot, Problem, Start
from pyspatavg.random_sets.boolean.model import (
    ExactView,
    PixelView,
    RandomSet,
    draw_discs,
    estimate_parameters,
    expected_discs,
    observe,
)


class SetSample(Sample):
    """A set, with the ``estimates`` of all built-in methods. They come from the same few measurements."""

    estimates: Estimates


@dataclass(frozen=True)
class _ObservedSet(SetSample):
    data: RandomSet
    estimates: Estimates


class _DrawnSet(SetSample):
    """Rows (x, y, radius) of simulated discs, seen as the data were: exactly, or on the same pixels.

    A negative estimate of alpha is kept, since it is part of the estimator's error. An empty or fully covered window
    fails the draw, since the data would have been refused too.
    """

    def __init__(self, view: ExactView | PixelView, discs: FloatArray) -> None:
        self._view = view
        self._discs = discs
        self.estimates = estimate_parameters(view.measure(discs), view.max_radius)

    @cached_property
    def data(self) -> RandomSet:  # type: ignore[override]
        return self._view.random_set(self._discs)

    def record(self) -> FloatArray:
        return self._discs


def _simulate(view: ExactView | PixelView, mean_count: float, alpha: float, rng: np.random.Generator) -> _DrawnSet:
    return _DrawnSet(view, draw_discs(mean_count, alpha, view.max_radius, view.window, rng))


def with_linear_parameters(evidence: Evidence) -> Evidence:
    """The evidence, marked to keep alpha on the linear scale, and rho too if any estimate of it is not positive.

    An estimate of alpha can always be negative. One of rho fails to be positive only in a very small window.
    """
    estimates = evidence.initial[None] if evidence.draws is None else np.vstack([evidence.initial, evidence.draws])
    of_rho = estimates[:, [parameter == "rho" for parameter, _ in evidence.labels]]
    return replace(evidence, linear=("alpha",) if (of_rho > 0).all() else PARAMETERS)


class BooleanProblem(Problem):
    """A union of discs with Poisson centres, whose radii are ``max_radius × Beta(1, alpha)``."""

    def __init__(self, data: RandomSet, max_radius: float) -> None:
        self.data = data
        self.max_radius = max_radius
        self.measures, self.view = observe(data, max_radius)
        self._observed = _ObservedSet(data, estimate_parameters(self.measures, max_radius))
        check_radii(data, self.measures, max_radius)

    def observe(self, methods: Sequence[Method], plan: Plan) -> SetSample:
        return self._observed

    def pilot(self, choice: Any, observed: SetSample, estimates: Estimates) -> Pilot:
        """The pilot may use "perimeter" and "tangent" even if they are not averaged, but "curvature" only if it is."""
        available = dict(observed.estimates)
        if "curvature" not in estimates:
            available.pop("curvature", None)
        values = dict(zip(PARAMETERS, pilot_values(choice, available), strict=True))
        if not all(any(name in each for each in estimates.values()) for name in PARAMETERS):
            raise InputError("The estimators must cover both rho and alpha. Include 'perimeter', which gives both.")
        return Pilot(values, dict.fromkeys(PARAMETERS, (0.0, np.inf)))

    def completed(self, evidence: Evidence, observed: SetSample) -> Evidence:
        return with_linear_parameters(evidence)

    def bootstrap(self, start: Start) -> DrawByDraw:
        values = start.pilot.values
        mean_count = expected_discs(values["rho"], self.max_radius, self.view.window)
        return DrawByDraw(partial(_simulate, self.view, mean_count, values["alpha"]), threads=True)
