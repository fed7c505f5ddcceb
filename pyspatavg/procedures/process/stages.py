"""The stages of a recipe: what it learns from the bootstrap besides the errors of its estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.averaging.check import Check, check_model
from pyspatavg.averaging.combine import combine
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule
from pyspatavg.models.information import least_errors
from pyspatavg.models.model import Fit, Model
from pyspatavg.procedures.process.coefficients import Coefficients
from pyspatavg.procedures.process.departures import conflict, departures_of
from pyspatavg.procedures.process.draws import Drawn
from pyspatavg.procedures.process.interaction import report_interaction
from pyspatavg.procedures.process.job import Job
from pyspatavg.procedures.process.neighbours import SUMMARIES, Neighbours
from pyspatavg.trend.average import CoefficientEvidence


class Start(NamedTuple):
    """What is known before the bootstrap."""

    job: Job
    rule: Rule
    fits: Mapping[str, Fit]
    pilot: Model


@dataclass(frozen=True)
class Findings:
    """What is known after it. The stages add to this in turn."""

    evidence: Evidence
    check: Check | None = None
    coefficient_evidence: CoefficientEvidence | None = None


class Stage:
    """Looks at the data when it is made, then at each draw, and then concludes."""

    def __init__(self, start: Start) -> None:
        self.start = start

    @staticmethod
    def applies(start: Start) -> bool:
        """Whether the model has any use for it."""
        return True

    def measure(self, drawn: Drawn) -> Any:
        """What it keeps of a draw."""

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        """The findings, with what the ``measures`` of all draws add."""
        raise NotImplementedError


class BoundError(Stage):
    """The error of a bound that depends on the fitted intensity, as a DPP's largest ``alpha`` does."""

    @staticmethod
    def applies(start: Start) -> bool:
        return start.job.family.definition.repels

    def measure(self, drawn: Drawn) -> list[float]:
        return [high for _, high in self.start.pilot.family.definition.limits(drawn.peak_intensity).values()]

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        return replace(findings, evidence=replace(findings.evidence, limit_error=np.log(measures).std(axis=0)))


class ModelCheck(Stage):
    """Whether the points interact as the model has them do. What departs casts doubt on the efficient estimators."""

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.neighbours = Neighbours(start.pilot)
        self.interacts = report_interaction(start.job.pattern, start.pilot, start.job.grid)

    def measure(self, drawn: Drawn) -> Any:
        return self.neighbours(drawn.xy, drawn.beta)

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        job, _, fits, pilot = self.start
        evidence = findings.evidence
        columns = np.transpose([self.neighbours(job.pattern.xy, pilot.beta), *measures])
        summaries = dict(zip(SUMMARIES, columns, strict=True)) | conflict(evidence, fits)
        departures = [each for each in departures_of(pilot, with_cures=self.interacts) if each.is_among(summaries)]
        check = check_model(evidence, summaries, departures)
        scaled_scores = check.scores / [each.tolerance for each in departures] if evidence.efficient else None
        return replace(findings, check=check, evidence=replace(evidence, scaled_scores=scaled_scores))


class LeastError(Stage):
    """The error below which no estimate can go in this window, however little the draws' estimates vary.

    A fit that runs away, toward clusters far wider than the window, runs about as far on every draw.
    """

    @staticmethod
    def applies(start: Start) -> bool:
        return start.job.family.definition.attracts

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        return replace(findings, evidence=with_least_error(findings.evidence, self.start.rule, self.start.pilot))


def with_least_error(evidence: Evidence, rule: Rule, pilot: Model) -> Evidence:
    """The evidence with the least errors that the pilot's window allows at the averaged parameters."""
    estimate = dict(zip(evidence.parameters, combine(evidence, rule).estimate, strict=True))
    # Weights of any sign can give values that no model has.
    model = pilot.with_values(estimate) if all(estimate[name] > 0 for name in pilot.values) else pilot
    return replace(evidence, least_error=least_errors(model))


class TrendAverage(Stage):
    """The average of the trend's coefficients. For independent points the Poisson fit is the best there is."""

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.coefficients = Coefficients(start.job.pattern, start.pilot.without_core(), start.fits)

    @staticmethod
    def applies(start: Start) -> bool:
        return bool(start.job.family.terms and start.job.family.bare.parameters)

    def measure(self, drawn: Drawn) -> Any:
        return self.coefficients(drawn.xy, drawn.beta)

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        return replace(findings, coefficient_evidence=self.coefficients.evidence(measures))
