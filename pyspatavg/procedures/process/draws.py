"""One bootstrap draw of a cluster or determinantal model. Workers import this, so it does without pandas."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.engines.dispatch import fit_each
from pyspatavg.engines.protocol import Engine
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit, Model
from pyspatavg.procedures.labelled import Label, as_row, by_parameter, run_users


@dataclass(frozen=True)
class Fitter:
    """Applies all estimators to one pattern. Of a draw, the native engine fits those that are named in ``natively``."""

    engine: Engine
    family: Family
    built_in: dict[str, Estimator]
    functions: dict[str, Any]
    natively: tuple[str, ...] = ()

    def fits(self, pattern: PointPattern, rng: np.random.Generator, *, is_draw: bool = False) -> dict[str, Fit]:
        """The built-in estimators' fits. A Markov chain is seeded from ``rng``, unless the user gave it a seed."""
        seed, chains = int(rng.integers(2**53)), self.family.definition.attracts
        seeded = {
            name: replace(each, seed=seed) if chains and each.is_full and each.seed is None else each
            for name, each in self.built_in.items()
        }
        native = [seeded[name] for name in self.natively] if is_draw else []
        fitted = fit_each(self.engine, pattern, self.family, list(seeded.values()), quick=is_draw, natively=native)
        return dict(zip(seeded, fitted, strict=True))

    def estimates(self, pattern: PointPattern, fits: dict[str, Fit]) -> dict[str, dict[str, float]]:
        """The values of those fits and of the user's functions, by method and parameter."""
        estimates = {name: each.all_values() for name, each in fits.items()}
        for name, function in self.functions.items():
            estimates[name] = by_parameter(run_users(function, f"Estimator {name!r}", pattern), name)
        return estimates

    def completed(self, evidence: Evidence) -> Evidence:
        """The evidence of the data, with anything more that these estimators know of their errors."""
        return evidence

    def notes(self) -> list[str]:
        """What the result should say of these estimators."""
        return []


class Drawn(NamedTuple):
    """What is kept of a draw: its estimates, its points on the data's grid, and its fitted trend."""

    estimates: FloatArray
    xy: FloatArray
    beta: FloatArray
    peak_intensity: float


@dataclass(frozen=True)
class Draw:
    """Simulates from the pilot and fits again. ``grid``, ``rounding`` and ``fewest`` are those of the job."""

    fitter: Fitter
    pilot: Model
    labels: tuple[Label, ...]
    grid: Grid | None
    rounding: Grid | None
    fewest: int

    def __call__(self, rng: np.random.Generator) -> Drawn:
        simulate = partial(self.fitter.engine.simulate, self.pilot)
        exact = simulate_conditioned(simulate, rng, self.fewest, self.pilot.family.predictor)
        rounded = self.grid.snapped(exact, self.pilot.intensity_at) if self.grid else exact
        pattern = rounded if self.rounding else exact
        fits = self.fitter.fits(pattern, rng, is_draw=True)
        first = next(iter(fits.values()))
        row = as_row(self.fitter.estimates(pattern, fits), self.labels)
        return Drawn(row, rounded.xy, first.beta, first.peak_intensity)
