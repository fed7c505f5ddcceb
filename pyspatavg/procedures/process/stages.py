"""What an average of one pattern learns from the bootstrap, besides the errors of its estimators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.averaging.check import check_model
from pyspatavg.averaging.combine import combine
from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.information import least_errors
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import USUAL_DRAWS, Plan
from pyspatavg.procedures.pipeline.problem import Start
from pyspatavg.procedures.pipeline.stage import Findings, Stage
from pyspatavg.procedures.process.advice import departures_of
from pyspatavg.procedures.process.bootstrap import measured_at_full_size
from pyspatavg.procedures.process.coefficients import Coefficients
from pyspatavg.procedures.process.departures import conflict
from pyspatavg.procedures.process.interaction import report_interaction
from pyspatavg.procedures.process.miniature import miniature_for
from pyspatavg.procedures.process.neighbours import SUMMARIES, Neighbours
from pyspatavg.procedures.process.sample import PatternRecord

# The mean of so many draws at full size adds at most a tenth to the variance of the data's score.
_FEWEST_AT_FULL_SIZE = 10


def averaged_model(model: Process, findings: Findings) -> Process | None:
    """The model with the averaged parameters, or None if weights of any sign give values that no model has."""
    evidence = findings.evidence
    average = dict(zip(evidence.parameters, combine(evidence, findings.start.rule).estimate, strict=True))
    strengths = model.family.with_parts.strengths if model.family.parts else ()
    if any(average[name] <= 0 for name in model.values if name not in strengths):
        return None
    return model.with_values(average)


class BoundError(Stage):
    """The error of a bound that depends on the fitted intensity, as a DPP's largest ``alpha`` does."""

    @staticmethod
    def applies(start: Start) -> bool:
        return start.problem.family.definition.repels

    def measure(self, record: PatternRecord) -> list[float]:
        limits = self.start.problem.family.definition.limits(record.peak_intensity)
        return [high for _, high in limits.values()]

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        relative_errors = np.log(measures).std(axis=0)
        return replace(findings, evidence=replace(findings.evidence, limit_error=relative_errors))


class ModelCheck(Stage):
    """The goodness-of-fit test of the model.

    Its scores enter the evidence too, since a misfit biases the efficient estimators and so lowers their weights.
    A large pattern is ranked among its miniatures as they are, so the test is as sharp as for a pattern of their size.
    """

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.miniature = miniature_for(start)
        self.neighbours = Neighbours(self.miniature.model(start.pilot.model))
        self._at_full_size: list[FloatArray] = []
        self.interacts = report_interaction(start.problem.pattern, start.pilot.model, start.problem.grid)

    def measure(self, record: PatternRecord) -> FloatArray:
        return self.neighbours(record.xy, record.beta)

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        problem = self.start.problem
        evidence = findings.evidence
        of_data = self._of_data(measures, findings.plan)
        summaries = dict(zip(SUMMARIES, np.transpose([of_data, *measures]), strict=True))
        summaries |= conflict(evidence, self.start.observed.fits)
        departures = [each for each in departures_of(problem, with_cures=self.interacts) if each.is_among(summaries)]
        check = check_model(evidence, summaries, departures)
        if evidence.efficient:
            evidence = replace(evidence, scaled_scores=check.scores / [each.tolerance for each in departures])
        return replace(findings, check=check, evidence=evidence)

    def _of_data(self, measures: Sequence[FloatArray], plan: Plan) -> FloatArray:
        """The data's summaries, shifted by as much as the miniatures' differ from those at full size, on average.

        They differ by the magnification, and since more of a miniature's points lie near the edge.
        """
        pilot = self.start.pilot.model
        xy = self.start.problem.pattern.xy
        if self.miniature.is_whole:
            return self.neighbours(xy, pilot.beta)
        neighbours = Neighbours(pilot)
        if not self._at_full_size:
            count = max(round(self.miniature.share * plan.n_boot), _FEWEST_AT_FULL_SIZE)
            self._at_full_size = measured_at_full_size(self.start, neighbours, replace(plan, n_boot=count))
        return neighbours(xy, pilot.beta) + np.mean(measures, axis=0) - np.mean(self._at_full_size, axis=0)


class FullSize(Stage):
    """Scales the errors of a miniature to those of the pattern. It comes after the check, which needs them unscaled."""

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        return replace(findings, evidence=findings.bootstrap.miniature.scaled_up(findings.evidence))


class LeastError(Stage):
    """The error below which no estimate can go in this window, however little the draws' estimates vary.

    A fit that runs away, toward clusters far wider than the window, runs about as far on every draw. A model with
    parts needs none of this, since it has its posterior's errors.
    """

    @staticmethod
    def applies(start: Start) -> bool:
        family = start.problem.family
        return family.definition.attracts and not family.parts

    def model(self) -> Process:
        """The pilot in one window."""
        return self.start.pilot.model

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        evidence = findings.evidence
        model = self.model()
        model = averaged_model(model, findings) or model
        return replace(findings, evidence=replace(evidence, least_error=least_errors(model)))


class TrendAverage(Stage):
    """The average of the trend's coefficients. For independent points the Poisson fit is the best there is.

    Their errors depend on how wide a cluster is beside the covariates' features, so no miniature can tell them.
    """

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.coefficients = Coefficients(start.problem.pattern, start.pilot.model.without_core(), start.observed.fits)
        self.miniature = miniature_for(start)

    @staticmethod
    def applies(start: Start) -> bool:
        family = start.problem.family
        return bool(family.terms and family.bare.parameters)

    def measure(self, record: PatternRecord) -> Any:
        return self.coefficients(record.xy, record.beta) if self.miniature.is_whole else None

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        if not self.miniature.is_whole:
            return findings
        return replace(findings, coefficient_evidence=self.coefficients.evidence(measures))

    def finish(self, findings: Findings) -> Findings:
        if self.miniature.is_whole:
            return findings
        plan = findings.plan
        one_round = replace(plan, n_boot=USUAL_DRAWS if plan.is_open else plan.n_boot, n_made=0)
        outcomes = measured_at_full_size(self.start, self.coefficients, one_round)
        return replace(findings, coefficient_evidence=self.coefficients.evidence(outcomes))
