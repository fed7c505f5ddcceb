"""A collection as a problem for the pipeline: its patterns share a model, and each has an intensity of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns
from pyspatavg.diagnostics import BoundaryWarning, ConvergenceWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.joint.bootstrap import CollectionBootstrap, CollectionSample
from pyspatavg.procedures.joint.checks import report_duplicates
from pyspatavg.procedures.joint.data import JointData
from pyspatavg.procedures.joint.draws import model_of, shrunken_counts
from pyspatavg.procedures.joint.members import Member
from pyspatavg.procedures.labelled import choose_pilot
from pyspatavg.procedures.methods.base import ModelFit, PointProblem
from pyspatavg.procedures.pipeline.method import Estimates, Method
from pyspatavg.procedures.pipeline.problem import Pilot, Start


class JointPilot(NamedTuple):
    """The ``(1, P)`` logarithms of the shared parameters, and the model from which each member is simulated."""

    logs: FloatArray
    models: list[Process]


@dataclass(frozen=True, eq=False, kw_only=True)
class CollectionProblem(PointProblem):
    """``data`` has the patterns as the user gave them, and ``members`` as the fits see them."""

    is_collection = True
    data: Patterns
    members: Sequence[Member]
    resolution: Any

    @property
    def patterns(self) -> Sequence[PointPattern]:
        return [member.pattern for member in self.members]

    @cached_property
    def joint(self) -> JointData:
        """The pairs of the patterns, and their shared trend."""
        return JointData(self.members, self.resolution)

    def observe(self, methods: Sequence[Method], plan: Plan) -> CollectionSample:
        fitted = {each.name: self.joint.estimate(each.estimator) for each in methods if isinstance(each, ModelFit)}
        return CollectionSample(0, self.family, fitted, self.data)

    def pilot(self, choice: Any, observed: CollectionSample, estimates: Estimates) -> Pilot:
        joint = self.joint
        limits = joint.limits
        values = choose_pilot(choice, estimates, self.family.parameters)
        for name, value in values.items():
            low, high = limits[name]
            if not low < value <= high * (1 + 1e-9):
                raise InputError(f"The pilot's {name} must be above 0 and at most {high:.4g}; got {value:.4g}.")
        logs = np.log([list(values.values())])

        slopes = joint.beta[1:]
        # The slopes are fitted within the patterns, and say nothing of their totals. So a pattern's exposure is the
        # integral of its trend with all slopes 0: its area, weighted by any offset.
        exposures = np.exp([member.nodes.shares(np.zeros(len(slopes)))[1] for member in self.members])
        # The mean of pcf - 1 over each window, by which its count is overdispersed.
        excess_of_pairs = joint.pair_data.expectations(joint.pair_data.pcf(logs) - 1)[0]
        expected_counts = shrunken_counts(joint.counts, exposures, excess_of_pairs)
        models = [
            model_of(member, values, slopes, count, self.engine.name)
            for member, count in zip(self.members, expected_counts, strict=True)
        ]
        return Pilot(joint.values(logs[0], joint.counts.sum()), limits, JointPilot(logs, models))

    def report(self, start: Start) -> None:
        report_duplicates(self.members, self.joint.steps)
        self._report_limits(start.observed.fitted)

    def _report_limits(self, fitted: Estimates) -> None:
        """Warn of fits that stopped at a limit of their search."""
        box = self.joint.box
        names = np.array(list(fitted))
        logs = np.log([[values[name] for name in self.family.parameters] for values in fitted.values()])
        # By method, by parameter, and for the lower and the upper limit.
        at_limit = np.isclose(logs[..., None], box, rtol=0, atol=1e-3)
        if self.family.definition.repels and at_limit[..., 1].any():
            notify(
                BoundaryWarning,
                f"The fit by {', '.join(names[at_limit[:, 0, 1]])} is on its existence bound, alpha = "
                f"{math.exp(box[0, 1]):.4g}. The densest pattern may be more regular than any DPP of this family.",
            )
        elif self.family.definition.attracts and at_limit.any():
            notify(
                ConvergenceWarning,
                f"The fit by {', '.join(names[at_limit.any(axis=(1, 2))])} ran to the limit of its search. The data "
                "may not identify this model.",
            )

    def bootstrap(self, start: Start) -> CollectionBootstrap:
        return CollectionBootstrap(start)
