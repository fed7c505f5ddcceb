"""One pattern as a problem for the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.dpp_size import check_dpp_size
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import InputError
from pyspatavg.models.process import FittedProcess, Process
from pyspatavg.parallel.draws import Plan
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.threads import lending_workers
from pyspatavg.procedures.labelled import choose_pilot
from pyspatavg.procedures.methods.base import PointProblem
from pyspatavg.procedures.pipeline.method import Estimates, Method
from pyspatavg.procedures.pipeline.problem import Pilot, Start
from pyspatavg.procedures.process.bootstrap import PatternBootstrap
from pyspatavg.procedures.process.checks import report_fits
from pyspatavg.procedures.process.sample import Fitter, PatternSample

# The path for child_rng of the data's Markov chains. It differs from those of the draws and a comparison's simulations.
_CHAINS_SEED = (0, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternProblem(PointProblem):
    """One pattern, with its model family and the engines that fit and simulate it.

    Attributes
    ----------
    family : Family
    engine : Engine
        Fits the data and simulates the draws.
    refitter : Engine
        Refits the draws, and computes all but the initial estimates of the data. Often it is ``engine`` itself.
    data : PointPattern
        As the user gave it.
    pattern : PointPattern
        As the fits see it, which may be in another order.
    grid : Grid or None
        The grid to which the coordinates were rounded. The checks always allow for it.
    rounding : Grid or None
        The same, if the fits allow for it too.
    fewest_in_draw : int
        A draw with fewer points is simulated again.
    draws_miniatures : bool
        Whether the draws of a large pattern may be smaller than it.
    """

    is_collection = False
    refitter: Engine
    data: PointPattern
    pattern: PointPattern
    grid: Grid | None
    rounding: Grid | None
    fewest_in_draw: int = 0
    draws_miniatures: bool = False

    @property
    def patterns(self) -> Sequence[PointPattern]:
        return [self.pattern]

    def observe(self, methods: Sequence[Method], plan: Plan) -> PatternSample:
        fitter = Fitter(self.engine, self.family, methods)
        with lending_workers(plan.n_jobs):
            fits = fitter.fits(self.pattern, child_rng(plan.seed, *_CHAINS_SEED))
        return PatternSample(self.data, self.pattern, self.family, fits, self.pattern.xy)

    def pilot(self, choice: Any, observed: PatternSample, estimates: Estimates) -> Pilot:
        model = _pilot_model(choice, observed.fits, estimates)
        check_dpp_size(model, self.engine.name)
        return Pilot(model.all_values(), model.limits(), model)

    def completed(self, evidence: Evidence, observed: PatternSample) -> Evidence:
        """The evidence, with which methods are the efficient ones and with the errors of their Markov chains."""
        fits = observed.fits
        efficient = _by_likelihood(fits)
        chain_errors = [
            fits[method].chain_error.get(parameter, 0.0) if method in fits else 0.0
            for parameter, method in evidence.labels
        ]
        return replace(evidence, efficient=efficient, chain_error=np.array(chain_errors) if any(chain_errors) else None)

    def report(self, start: Start) -> None:
        # A Markov chain that stopped early needs no warning here, since its error enters the weights and mc_error.
        report_fits({name: fit for name, fit in start.observed.fits.items() if not fit.chain_error})

    def bootstrap(self, start: Start) -> PatternBootstrap:
        return PatternBootstrap(start)


def _by_likelihood(fits: dict[str, FittedProcess]) -> tuple[str, ...]:
    """The names of the fits by the full likelihood, provided that there is another fit to judge them by."""
    names = tuple(name for name, fit in fits.items() if fit.estimator.is_full)
    return names if len(names) < len(fits) else ()


def _pilot_model(choice: Any, fits: dict[str, FittedProcess], estimates: Estimates) -> Process:
    """The model to simulate from. It has the fitted intensity, unless the user's pilot sets another through ``mu``."""
    is_named = isinstance(choice, str)
    chosen_fit = fits.get(choice) if is_named else None
    base = chosen_fit or next(iter(fits.values()))
    if is_named and choice in ("mean", "median"):
        # The draws then owe nothing to the likelihood, whose bias they help to judge.
        estimates = {name: values for name, values in estimates.items() if name not in _by_likelihood(fits)}

    parameters = base.family.parameters
    limits = base.limits()
    # A fit has an intensity of its own. Any other pilot may set the intensity through a derived parameter, such as mu.
    derived = () if chosen_fit else tuple(name for name in limits if name not in parameters)
    values = choose_pilot(choice, estimates, parameters, optional=derived)
    for name, value in values.items():
        low, high = limits[name]
        # An estimate can lie just past a bound that depends on another fit's intensity, and is held to it.
        if value <= low or (value > high and not is_named):
            raise InputError(f"The pilot's {name} must be above {low:g} and at most {high:.4g}; got {value:.4g}.")
        values[name] = min(value, high)

    model = base.with_values(values)
    if any(name in values for name in derived):
        return model.with_mean_intensity(base.family.definition.intensity(values))
    return model
