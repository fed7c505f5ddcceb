"""What a Boolean average learns from the bootstrap, besides the errors of its estimators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pyspatavg.averaging.check import check_model
from pyspatavg.data.arrays import FloatArray
from pyspatavg.procedures.boolean.coverage import DEPARTURES, Probes
from pyspatavg.procedures.boolean.problem import with_linear_parameters
from pyspatavg.procedures.pipeline.problem import Start
from pyspatavg.procedures.pipeline.stage import Findings, Stage


class LinearScale(Stage):
    """Keeps rho off the log scale if some draw's estimate of it is not positive."""

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        return replace(findings, evidence=with_linear_parameters(findings.evidence))


class CoverageCheck(Stage):
    """Whether the set covers the window as the model's discs do."""

    def __init__(self, start: Start) -> None:
        super().__init__(start)
        self.probes = Probes(start.problem.data, start.problem.max_radius)

    def measure(self, record: FloatArray) -> Any:
        return self.probes.covered(record)

    def conclude(self, findings: Findings, measures: Sequence[Any]) -> Findings:
        check = check_model(findings.evidence, self.probes.summaries(list(measures)), DEPARTURES)
        return replace(findings, check=check)
