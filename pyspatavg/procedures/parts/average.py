"""The average of a model with parts: the fit by simulation, with the pair fits for what they identify."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import InputError
from pyspatavg.models.estimator import SIMULATION, Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit
from pyspatavg.parallel.draws import Plan
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.parts.fit import SimulationFit, fit_by_simulation
from pyspatavg.procedures.process.average import STEPS, Steps, average_process
from pyspatavg.procedures.process.choices import QUICK_RULE
from pyspatavg.procedures.process.draws import Fitter
from pyspatavg.procedures.process.job import Job
from pyspatavg.procedures.process.stages import ModelCheck, TrendAverage
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.results.process import ProcessAverage

# The place of the ensemble's seed below the run's, apart from the draws, the chains and a comparison's simulations.
_ENSEMBLE = (0, 2)
# Those of the family's pair fits that look no further than a cluster is wide. The others add nothing here.
_JOINING = ("pcf-near", "clik2-near")
# From this posterior correlation on, one part explains a quarter of the doubt about another.
_CONFOUNDED = 0.5
_NOTE = "spatstat has no such model, so it was fitted and simulated natively."


@dataclass(frozen=True, kw_only=True)
class _PartsFitter(Fitter):
    """Its ``family`` is the bare one, for the pair fits. The fit by simulation comes first, under its ``name``."""

    name: str
    simulation: SimulationFit

    def fits(self, pattern: PointPattern, rng: np.random.Generator, *, is_draw: bool = False) -> dict[str, Fit]:
        return {self.name: self.simulation.fit(pattern), **super().fits(pattern, rng, is_draw=is_draw)}

    def estimates(self, pattern: PointPattern, fits: dict[str, Fit]) -> dict[str, dict[str, float]]:
        """Of a pair fit only the clusters' width counts: its ``kappa`` is a product that the parts enter."""
        estimates = super().estimates(pattern, fits)
        widths = [name for name, power in self.family.definition.parameters.items() if power > 0]
        return estimates | {method: {name: estimates[method][name] for name in widths} for method in self.built_in}

    def completed(self, evidence: Evidence) -> Evidence:
        """No error is below the posterior's, which allows for what the data leave open and the draws hold fixed."""
        found, definition = self.simulation, self.simulation.family.with_parts
        own = np.array([method == self.name for _, method in evidence.labels])
        spread = np.sqrt(np.diag(found.covariance))
        is_alone, limits = np.bincount(evidence.groups) == 1, evidence.limits.copy()
        if "core" in evidence.parameters:
            at = evidence.parameters.index("core")
            limits[at, 1], spread[at] = found.ranges["core"].high, max(spread[at], self._core_error(at))
        relative = spread / np.where(found.logged, 1.0, np.abs(evidence.initial[own]))
        return replace(
            evidence,
            limits=limits,
            linear=definition.strengths,
            least_error=np.where(limits[:, 0] >= 0, relative, spread) * is_alone,
            chain_error=own * relative[evidence.groups] * found.posterior.seed_error(found.observed),
        )

    def _core_error(self, at: int) -> float:
        """The data see a core by the area that it empties. This error gives the lower end of that area's interval."""
        cores, weights = self.simulation.working[:, at], self.simulation.posterior.weights(self.simulation.observed)
        area, z = weights @ cores**2, normal_quantile(0.95)
        least = float(area - z * np.sqrt(weights @ (cores**2 - area) ** 2))
        return float(weights @ cores - np.sqrt(max(least, 0.0))) / z

    def notes(self) -> list[str]:
        found, said = self.simulation, [_NOTE]
        names, covariance = found.family.parameters, found.covariance
        for one, other in combinations(found.family.with_parts.parts, 2):
            i, j = names.index(one.strength), names.index(other.strength)
            if covariance[i, j] < -_CONFOUNDED * np.sqrt(covariance[i, i] * covariance[j, j]):
                said.append(
                    f"The data cannot tell +{one.name} from +{other.name} well: more of one with less of the other "
                    "fits about as well."
                )
        return said


def _fitter(job: Job, recipe: Recipe) -> Fitter:
    built_in = {name: each for name, each in recipe.estimators.items() if isinstance(each, Estimator)}
    functions = {name: each for name, each in recipe.estimators.items() if name not in built_in}
    simulated = [name for name, each in built_in.items() if each.method == SIMULATION]
    if len(simulated) != 1:
        raise InputError(f"A model with parts needs the estimator {SIMULATION!r}, once. Name it among the estimators.")
    estimator = built_in.pop(name := simulated[0])
    if unfit := [method for method, each in built_in.items() if each.is_full or not _pairs_tell(job.family)]:
        raise InputError(f"The estimator {unfit[0]!r} cannot allow for the parts of {job.family.name!r}. Leave it out.")
    if estimator.seed is None:
        estimator = replace(estimator, seed=int(child_rng(job.plan.seed, *_ENSEMBLE).integers(2**53)))
    simulation = fit_by_simulation(job.pattern, job.family, estimator, job.rounding, job.plan.n_boot, job.plan.n_jobs)
    return _PartsFitter(job.engine, job.family.bare, built_in, functions, name=name, simulation=simulation)


def _pairs_tell(family: Family) -> bool:
    """Whether a fit of the bare family to the pairs still finds the clusters' width."""
    return all(part.keeps_pair_shape for part in family.with_parts.parts)


def average_with_parts(
    pattern: PointPattern,
    family: Family,
    name: str,
    by_pairs: Callable[[Job], Recipe],
    chosen: Callable[[Recipe], Recipe],
    plan: Plan,
    resolution: Any,
) -> ProcessAverage:
    """Average under the recipe ``name``. ``by_pairs`` is the bare family's, and ``chosen`` adds the user's choices."""
    if name == "paper":
        raise InputError(f'The published procedure has no model such as {family.name!r}. Leave recipe="paper" out.')

    def make_recipe(job: Job) -> Recipe:
        pairs = by_pairs(replace(job, family=job.family.bare)).estimators if _pairs_tell(job.family) else {}
        estimators = {SIMULATION: Estimator(SIMULATION)} | {each: pairs[each] for each in _JOINING if each in pairs}
        return chosen(Recipe(estimators, SIMULATION, replace(QUICK_RULE, widen=True)))

    steps = Steps(STEPS["default"].preparations, (ModelCheck, TrendAverage), _fitter)
    return average_process(pattern, family, name, make_recipe, plan, "native", resolution, steps)
