"""The parametric bootstrap of one pattern. Workers import this, so it does without pandas."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import Mishaps, Plan, iterate_draws
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.methods.poisson import PoissonFit
from pyspatavg.procedures.pipeline.problem import Bootstrap, DrawByDraw, Drawn, Refit, Start
from pyspatavg.procedures.pipeline.work import work_for
from pyspatavg.procedures.process.agreement import agreeing_methods, fits_by_refitter
from pyspatavg.procedures.process.miniature import Miniature, miniature_for
from pyspatavg.procedures.process.sample import Fitter, PatternSample

T = TypeVar("T")
# The path for child_rng of the draws at full size. No other use of the seed has it.
_FULL_SIZE_SEED = (0, 5)


@dataclass(frozen=True)
class _Simulator:
    """Simulates a pattern from the pilot and fits it. ``grid`` and the next two fields are as in the problem."""

    fitter: Fitter
    pilot: Process
    grid: Grid | None
    rounding: Grid | None
    fewest_in_draw: int
    miniature: Miniature

    def __call__(self, rng: np.random.Generator) -> PatternSample:
        simulate = partial(self.fitter.engine.simulate, self.pilot)
        exact = simulate_conditioned(simulate, rng, self.fewest_in_draw, self.pilot.family.predictor)
        rounded = self.grid.snapped(exact, self.pilot.intensity_at) if self.grid else exact
        pattern = rounded if self.rounding else exact
        fits = self.fitter.fits(pattern, rng, is_draw=True)
        sample = PatternSample(pattern, pattern, self.fitter.family, fits, rounded.xy)
        sample.fitted = {name: self.miniature.values(fit) for name, fit in fits.items()}
        return sample


def _simulator(start: Start, fitter: Fitter, miniature: Miniature) -> _Simulator:
    problem = start.problem
    pilot = miniature.model(start.pilot.model)
    grid = miniature.grid(problem.grid)
    return _Simulator(fitter, pilot, grid, miniature.grid(problem.rounding), problem.fewest_in_draw, miniature)


def _measured(simulator: _Simulator, measure: Callable[[FloatArray, FloatArray], T], rng: np.random.Generator) -> T:
    record = simulator(rng).record()
    return measure(record.xy, record.beta)


def measured_at_full_size(start: Start, measure: Callable[[FloatArray, FloatArray], T], plan: Plan) -> list[T]:
    """What a miniature cannot tell: a ``measure`` of the points and the trend of draws that are as large as the data.

    Only the trend is fitted to them, which takes a small part of the time of all fits.
    """
    problem = start.problem
    fitter = Fitter(problem.refitter, problem.family.without_interaction(), [PoissonFit("trend")])
    draw = partial(_measured, _simulator(start, fitter, Miniature()), measure)
    own_plan = replace(plan, seed=int(child_rng(plan.seed, *_FULL_SIZE_SEED).integers(2**53)))
    return [value for _, value in iterate_draws(draw, own_plan, threads=problem.refitter.threads)]


class PatternBootstrap(Bootstrap):
    """The problem's engine simulates. Its refitter takes over the methods whose fits of the data it reproduces.

    How closely it must reproduce them depends on their standard errors, which only the draws tell. So it starts with
    all methods, and the same draws are made again if some have to be handed back.
    """

    def __init__(self, start: Start) -> None:
        self._start = start
        self.miniature = miniature_for(start)
        self._refitter_fits = fits_by_refitter(start.problem, start.observed.fits)
        self._drawn_betas: list[FloatArray] = []

    @property
    def refitted_natively(self) -> tuple[str, ...]:
        """The names of the methods that the refitter has taken over."""
        return tuple(self._refitter_fits)

    def draws(self, refit: Refit, plan: Plan, mishaps: Mishaps) -> Iterator[Drawn]:
        problem = self._start.problem
        methods = [self.miniature.method(each, self._start) for each in refit.methods]
        fitter = Fitter(problem.engine, problem.family, methods, self.refitted_natively)
        simulator = _simulator(self._start, fitter, self.miniature)
        self._drawn_betas = []
        for drawn in DrawByDraw(simulator, self._suits_threads()).draws(refit, plan, mishaps):
            self._drawn_betas.append(drawn.record.beta)
            yield drawn

    def cost_of_draw(self) -> float:
        """Infinite if R has slow work to do, which takes a hundred times as long as a native draw."""
        if not self._suits_threads():
            return math.inf
        problem = self._start.problem
        n_points = round(self.miniature.share * len(problem.pattern))
        return work_for(n_points, is_determinantal=problem.family.definition.repels)

    def _suits_threads(self) -> bool:
        """Whether the draws run in threads rather than in processes.

        R serves one thread at a time, which is enough if it has only quick simulations to make. A DPP's are slow.
        """
        problem = self._start.problem
        if problem.engine.threads:
            return True
        natively = self.refitted_natively
        r_fits_nothing = all(
            name in natively or fit.estimator.is_full for name, fit in self._start.observed.fits.items()
        )
        return bool(natively) and r_fits_nothing and not problem.family.definition.repels

    def must_repeat(self, evidence: Evidence) -> bool:
        evidence = self.miniature.scaled_up(evidence)
        slope_errors = np.std(self._drawn_betas, axis=0)[1:] / self.miniature.magnification
        kept = agreeing_methods(self._refitter_fits, self._start.observed.fits, evidence, slope_errors)
        if kept == self.refitted_natively:
            return False
        self._refitter_fits = {name: self._refitter_fits[name] for name in kept}
        return True
