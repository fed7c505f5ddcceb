"""The fit of a model with parts: the posterior mean under the synthetic likelihood of ``averaging/ensemble.py``."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.choice import native_engine
from pyspatavg.errors import InputError, PyspatavgError, UnsupportedError
from pyspatavg.models.estimator import SIMULATION
from pyspatavg.models.process import FittedProcess
from pyspatavg.parallel.draws import Plan
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.methods.base import ModelFit, PointProblem
from pyspatavg.procedures.methods.poisson import fit_trend
from pyspatavg.procedures.parts.fit import SimulationFit, fit_by_simulation

# The ensemble's path for `child_rng`. It differs from those of the draws, the chains and a comparison's simulations.
_ENSEMBLE_SEED = (0, 2)
# From this posterior correlation on, one part explains a quarter of the posterior variance of another.
_CONFOUNDED = 0.5


@dataclass(frozen=True)
class BySimulation(ModelFit):
    """The method before its simulations have run. Preparing it runs them, and gives a :class:`SimulatedPosterior`."""

    keys = (SIMULATION,)

    def objection(self, problem: PointProblem) -> PyspatavgError | None:
        family = problem.family
        if problem.is_collection and family.parts:
            return UnsupportedError(
                f"A joint fit takes no parts. Fit {family.name!r} to each pattern with average_each."
            )
        if problem.is_collection:
            return self._objection_to_collection()
        if not family.parts:
            return InputError(f"The method {SIMULATION!r} is for a model with parts, such as 'thomas+background'.")
        return None

    def prepared(self, problem: Any, plan: Plan) -> "SimulatedPosterior":
        estimator = self.estimator
        if estimator.seed is None:
            estimator = replace(estimator, seed=int(child_rng(plan.seed, *_ENSEMBLE_SEED).integers(2**53)))
        return self.simulated(problem, estimator.seed, plan.n_boot, plan.n_jobs)

    def simulated(self, problem: Any, seed: int | None, n_boot: int, n_jobs: int | None) -> "SimulatedPosterior":
        """Run the simulations for the problem's one pattern. Their number grows with ``n_boot``."""
        estimator = replace(self.estimator, seed=seed)
        trend = fit_trend(native_engine(), problem.pattern, problem.family)
        model = replace(trend, family=problem.family)
        ensemble = fit_by_simulation(problem.pattern, model, seed or 0, problem.rounding, n_boot, n_jobs)
        return SimulatedPosterior(self.name, estimator, ensemble)


@dataclass(frozen=True)
class SimulatedPosterior(ModelFit):
    """The method once its simulations have run. They then fit any pattern that is like the data, at almost no cost."""

    ensemble: SimulationFit

    def fit(self, pattern: PointPattern) -> FittedProcess:
        """The posterior mean of the parameters, with the Poisson fit of the trend."""
        family = self.ensemble.family
        trend = fit_trend(native_engine(), pattern, family)
        values = self.ensemble.posterior_mean(pattern)
        return replace(trend, family=family, values=values, estimator=self.estimator, objective=np.nan)

    def completed(self, evidence: Evidence) -> Evidence:
        """A parameter that only this method estimates has at least its posterior's error.

        The draws all come from one pilot, whereas the posterior allows for the other values that the data leave open.
        """
        ensemble = self.ensemble
        errors = np.sqrt(np.diag(ensemble.covariance))
        limits = evidence.limits.copy()
        if "core" in evidence.parameters:
            core = evidence.parameters.index("core")
            limits[core, 1] = ensemble.ranges["core"].high
            errors[core] = max(errors[core], self._core_error(core))
        is_own = np.array([method == self.name for _, method in evidence.labels])
        relative_errors = errors / np.where(ensemble.logged, 1.0, np.abs(evidence.initial[is_own]))
        has_one_estimator = np.bincount(evidence.groups) == 1
        least_errors = np.where(limits[:, 0] >= 0, relative_errors, errors)
        seed_errors = relative_errors[evidence.groups] * ensemble.posterior.seed_error(ensemble.observed)
        return replace(
            evidence,
            limits=limits,
            linear=ensemble.family.with_parts.strengths,
            least_error=np.where(has_one_estimator, least_errors, 0.0),
            chain_error=np.where(is_own, seed_errors, 0.0),
        )

    def _core_error(self, column: int) -> float:
        """The standard error for which the hard core's 95% interval has the same lower end as that of its square.

        The data show a core by the area that it empties, so the normal approximation is made for the square.
        """
        cores = self.ensemble.working[:, column]
        weights = self.ensemble.posterior.weights(self.ensemble.observed)
        z = normal_quantile(0.95)
        mean_square = weights @ cores**2
        lowest_square = float(mean_square - z * np.sqrt(weights @ (cores**2 - mean_square) ** 2))
        return float(weights @ cores - np.sqrt(max(lowest_square, 0.0))) / z

    def notes(self) -> list[str]:
        notes = ["spatstat has no such model, so it was fitted and simulated natively."]
        family = self.ensemble.family
        covariance = self.ensemble.covariance
        for one, other in combinations(family.with_parts.parts, 2):
            i = family.parameters.index(one.strength)
            j = family.parameters.index(other.strength)
            if covariance[i, j] < -_CONFOUNDED * np.sqrt(covariance[i, i] * covariance[j, j]):
                notes.append(
                    f"The data cannot tell +{one.name} from +{other.name} well: more of one with less of the other "
                    "fits about as well."
                )
        return notes
