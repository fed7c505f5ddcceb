"""What an average of a collection learns from the bootstrap, besides the errors of its estimators."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.process import Process
from pyspatavg.procedures.joint.bootstrap import CollectionBootstrap
from pyspatavg.procedures.joint.checks import check_jointly, interaction_in
from pyspatavg.procedures.pipeline.problem import Start
from pyspatavg.procedures.pipeline.stage import Findings, Stage
from pyspatavg.procedures.process.advice import departures_of
from pyspatavg.procedures.process.interaction import report_lack
from pyspatavg.procedures.process.stages import LeastError


class JointCheck(Stage):
    """The goodness-of-fit test of the model, which also tests that the patterns share its parameters."""

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.interacts = report_lack(interaction_in(start.problem.joint), start.problem.family)

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        problem = self.start.problem
        bootstrap = findings.bootstrap
        kept = bootstrap.kept_sets
        check = check_jointly(
            findings.evidence,
            bootstrap.tallies.only(kept),
            {name: each[kept] for name, each in self._scores(bootstrap).items()},
            problem.joint.areas,
            departures_of(problem, with_cures=self.interacts),
        )
        return replace(findings, check=check)

    def _scores(self, bootstrap: CollectionBootstrap) -> dict[str, FloatArray]:
        """For each shared parameter and effect, the ``(sets, patterns)`` values of its score function.

        A positive one means that the pattern by itself would give a higher estimate.
        """
        family = self.start.problem.family
        with np.errstate(divide="ignore", invalid="ignore"):
            of_parameters = bootstrap.pair_data.scores(self.start.pilot.model.logs)
            of_effects = bootstrap.slopes.residuals / bootstrap.tallies.counts[..., None]
        names = [*family.parameters, *(f"effect of {term}" for term in family.coefficient_names[1:])]
        return dict(zip(names, np.moveaxis(np.dstack([of_parameters, of_effects]), 2, 0), strict=True))


class JointLeastError(LeastError):
    """The least error that all windows together allow."""

    def model(self) -> Process:
        """The pilot in the first window, at the intensity that gives it as many close pairs as all patterns have."""
        joint = self.start.problem.joint
        first = self.start.pilot.model.models[0]
        return first.with_mean_intensity(math.sqrt(np.sum(joint.counts**2 / joint.areas) / first.window.area))
