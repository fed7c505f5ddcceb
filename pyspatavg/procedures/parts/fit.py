"""The fit of a model with parts, by simulation. It needs nothing of a part but its ranges and the simulator."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pyspatavg.averaging.ensemble import Posterior, sequential_posterior
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import packing_of
from pyspatavg.data.rounding import Grid
from pyspatavg.errors import InputError
from pyspatavg.models.family import Family
from pyspatavg.models.parts.part import Range
from pyspatavg.models.process import Process
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.procedures.parts.summaries import Summaries, survey_of

if TYPE_CHECKING:
    from pyspatavg.engines.native.parts.simulation import Simulator

LEAST_UNIT = 100
"""Each round's number of simulations is a multiple of ``n_boot``, or of this if it is larger."""
# The level is the true intensity as a multiple of the pattern's. The first round looks at a small part of its range.
_LEVEL = Range(1 / 5, 5.0)
_FIRST_LEVEL_SPREAD = 0.15
# A simulation is discarded as unlike the data if it has fewer points than this.
_FEWEST_POINTS = 5
# So is one that would draw over this multiple of the points that the peak intensity gives in the packed window.
_MOST_WORK = 60
# The simulations in one task of a worker.
_BATCH = 50


def _values_at(shares: FloatArray, ranges: list[Range]) -> FloatArray:
    """The parameters at ``(N, P)`` shares of their ranges."""
    return np.column_stack([each.at(column) for each, column in zip(ranges, shares.T, strict=True)])


@dataclass(frozen=True)
class _Ensemble:
    """Simulates and summarises. A row of values has the model's parameters, and last the intensity's level."""

    model: Process
    summaries: Summaries
    grid: Grid | None
    seed: int
    n_jobs: int | None

    @cached_property
    def _simulator(self) -> "Simulator":
        from pyspatavg.engines.native.parts.simulation import ROUGH, Simulator

        return Simulator(self.model, ROUGH)

    def _batch(self, n_summaries: int, task: tuple[tuple[int, int], FloatArray]) -> FloatArray:
        """The summaries of one simulation for each row of values. They are NaN where it is unlike the data."""
        stream, values = task
        model = self.model
        rng = child_rng(self.seed, *stream)
        size = packing_of(model.window, np.sqrt(model.window.area) / 4).size
        # The area is multiplied by the root of its aspect ratio, since the torus's margin adds more to a narrow one.
        most_points = _MOST_WORK * model.peak_intensity * max(size) * np.sqrt(np.prod(size))
        summaries = np.full((len(values), n_summaries), np.nan)
        for row, (*parameters, level) in enumerate(values.tolist()):
            by_name = dict(zip(model.family.parameters, parameters, strict=True))
            try:
                xy = self._simulator(by_name, rng, level, most_points)
            except InputError:
                continue
            if len(xy) < _FEWEST_POINTS:
                continue
            if self.grid:
                intensity = None if model.family.stationary else model.intensity_at
                xy = self.grid.snapped(PointPattern.unchecked(xy, model.window), intensity).xy
            summaries[row] = self.summaries(xy)
        return summaries

    def __call__(self, values: FloatArray, round_number: int, n_summaries: int) -> FloatArray:
        starts = range(0, len(values), _BATCH)
        tasks = [((round_number + 1, start), values[start : start + _BATCH]) for start in starts]
        return np.vstack(list(run_tasks(partial(self._batch, n_summaries), tasks, n_jobs=self.n_jobs, threads=True)))


@dataclass(frozen=True)
class SimulationFit:
    """The posterior of one pattern. It also fits any pattern that is like that one, at almost no cost.

    Attributes
    ----------
    family, summaries, posterior
    ranges : dict
        Where each parameter was sought.
    working : (particles, parameters) array
        Each particle's parameters, derived ones last: the logarithms where ``logged``.
    logged : boolean array
        Which parameters are positive, and so are averaged on the log scale. A part's strength, which may be 0, is not.
    observed : array
        The pattern's summaries.
    """

    family: Family
    summaries: Summaries
    posterior: Posterior
    ranges: dict[str, Range]
    working: FloatArray
    logged: np.ndarray
    observed: FloatArray

    def posterior_mean(self, pattern: PointPattern) -> dict[str, float]:
        """The family's parameters for this pattern. Those that are ``logged`` are geometric means."""
        means = self.posterior.weights(self.summaries(pattern.xy)) @ self.working
        np.exp(means, out=means, where=self.logged)
        return dict(zip(self.family.parameters, means.tolist(), strict=False))

    @cached_property
    def covariance(self) -> FloatArray:
        """The pattern's posterior covariance of ``working``."""
        return np.atleast_2d(np.cov(self.working.T, aweights=self.posterior.weights(self.observed), ddof=0))


def fit_by_simulation(
    pattern: PointPattern, model: Process, seed: int, grid: Grid | None, n_boot: int, n_jobs: int | None
) -> SimulationFit:
    """The pattern's posterior, by the sequential synthetic likelihood of ``averaging/ensemble.py`` (after Wood 2010).

    ``model`` has the family and the fitted trend, and no values yet. The simulations are rounded to ``grid``.
    """
    family = model.family
    definition = family.with_parts
    survey = survey_of(pattern, grid)
    ranges = definition.ranges(survey)
    if not all(each.high > 0 for each in ranges.values()):
        raise InputError(
            f"{pattern.count_duplicates()} points repeat another's location, which a hard core rules out. Use "
            "pattern.merged() or --merge-duplicates to count each location once, or give the rounding's resolution."
        )
    summaries = Summaries(pattern, survey, closest="core" in ranges)
    ensemble = _Ensemble(model, summaries, grid, seed, n_jobs)
    observed = summaries(pattern.xy)
    sought = [*ranges.values(), _LEVEL]
    spread = np.append(np.ones(len(ranges)), _FIRST_LEVEL_SPREAD)

    def simulate(shares: FloatArray, round_number: int) -> FloatArray:
        return ensemble(_values_at(shares, sought), round_number, len(observed))

    with single_threaded():
        posterior = sequential_posterior(simulate, observed, spread, max(n_boot, LEAST_UNIT), child_rng(seed, 0))
    *columns, levels = _values_at(posterior.shares, sought).T
    values = dict(zip(ranges, columns, strict=True))
    values |= definition.derived(values, levels * model.mean_intensity)
    limits = definition.limits(model.peak_intensity)
    logged = np.array([limits[name][0] >= 0 and name not in definition.strengths for name in values])
    working = np.column_stack(list(values.values()))
    np.log(working, out=working, where=logged)
    return SimulationFit(family, summaries, posterior, ranges, working, logged, observed)
