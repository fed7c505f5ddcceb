"""The likelihood of the whole pattern: the efficient estimator if the model holds, and a biased one if it does not."""

from dataclasses import dataclass, replace
from typing import Any

from pyspatavg.data.rounding import Grid
from pyspatavg.errors import PyspatavgError, UnsupportedError
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.models.family import Family
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.methods.base import EngineFit, PointProblem


def on_grid(estimator: Estimator, grid: Grid | None) -> Estimator:
    """The estimator, told of the rounding if it can allow for it and has no ``resolution`` of its own."""
    if grid is None or not estimator.is_full or estimator.resolution is not None:
        return estimator
    return replace(estimator, resolution=(grid.step[0], grid.step[1]))


def _is_dpp_with_trend(problem: PointProblem) -> bool:
    return problem.family.definition.repels and not problem.family.stationary


@dataclass(frozen=True)
class FullLikelihood(EngineFit):
    """For clusters, the posterior mean from Markov chains over the parents. For a DPP, that mean or the maximum."""

    keys = FULL_METHODS

    def objection(self, problem: PointProblem) -> PyspatavgError | None:
        if problem.is_collection:
            return self._objection_to_collection()
        if problem.family.parts:
            return self._objection_to_parts(problem)
        objection = self._engines_objection(problem)
        if objection is None and _is_dpp_with_trend(problem):
            return UnsupportedError("A DPP's likelihood allows for no trend. Use method 'palm'.")
        return objection

    @staticmethod
    def drawback(problem: Any) -> str | None:
        """Why the default leaves the likelihood out for this one pattern, though its model has one."""
        if not problem.family.definition.repels:
            return None
        if _is_dpp_with_trend(problem):
            return "it allows for no trend"
        if problem.grid is None and problem.pattern.count_duplicates():
            return "points coincide"
        return None

    def prepared(self, problem: Any, plan: Plan) -> "FullLikelihood":
        return replace(self, estimator=on_grid(self.estimator, problem.rounding))

    def estimator_with(self, seed: int, family: Family) -> Estimator:
        """The sample's seed starts the Markov chains, unless the user gave them one. A DPP needs no chain."""
        if family.definition.attracts and self.estimator.seed is None:
            return replace(self.estimator, seed=seed)
        return self.estimator
