"""Each model's average, and its score: a BIC from the synthetic likelihood (Wood 2010) of the pattern's summaries."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pyspatavg.averaging.synthetic import deviance, deviance_error
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import spread_points
from pyspatavg.data.rounding import grid_of
from pyspatavg.diagnostics import collect
from pyspatavg.engines.choice import choose_engine, native_engine, simulating_in
from pyspatavg.errors import BootstrapError, FitError, InputError, UnsupportedError
from pyspatavg.models.family import Family, make_family
from pyspatavg.parallel.draws import Plan
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.compare.profile import Profile, Profiler
from pyspatavg.procedures.fitting.choices import Choices
from pyspatavg.procedures.fitting.large_patterns import sized_for_fits
from pyspatavg.procedures.fitting.one_pattern import average_pattern
from pyspatavg.procedures.methods.poisson import fit_trend
from pyspatavg.procedures.process.advice import USUAL_CLUSTERS
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.recipes import RecipeTraits
from pyspatavg.results.process import ProcessAverage

# The number of places from which empty space is measured.
_PROBES = 400
_FEWEST_SIMULATIONS = 60
# The path for child_rng of the scores' simulations. It differs from those of the draws and the Markov chains.
_SIMULATIONS_SEED = (0, 0)


class Scored(NamedTuple):
    """A model's average, the profiles of its simulations, its BIC, and how much that varies with their seed."""

    average: ProcessAverage
    simulated: Profile
    score: float
    score_error: float

    @property
    def n_parameters(self) -> int:
        """The number of parameters of its interaction."""
        return len(self.average.model.family.parameters)

    @property
    def fits(self) -> bool:
        """Whether it passes its check."""
        return self.average.check is not None and not self.average.check.rejected


def penalty(family: Family, n_points: int) -> float:
    """log(points) for each parameter of the bare family, and for each part.

    A part's other parameters have no effect where its strength is 0, so they are not counted (Drton and Plummer 2017).
    """
    return (len(family.bare.parameters) + len(family.parts)) * math.log(n_points)


class Scorer:
    """Averages and scores models of one pattern, all under one trend.

    Attributes
    ----------
    engine : Engine
    poisson : FittedProcess
        The fit of the trend alone.
    profiler : Profiler
    observed : Profile
    engine_record : dict
        What the provenance says of the engine for a large pattern.
    causes : dict
        Why each model that has no score could not be fitted, by its label.
    """

    def __init__(
        self,
        pattern: PointPattern,
        trend: str | None,
        covariates: Mapping[str, Image] | None,
        traits: RecipeTraits,
        resolution: Any,
        plan: Plan,
        engine: Any,
    ) -> None:
        self._pattern = pattern
        self._trend = trend
        self._covariates = covariates
        # Only some families have a full likelihood, which would change their scores and their checks alone.
        self._traits = traits._replace(uses_likelihood=False)
        self._resolution = resolution
        self._plan = plan
        # The engines are compared once for all models, on the usual one.
        engine, self.engine_record = sized_for_fits(pattern, self.family("cluster", USUAL_CLUSTERS), [], engine)
        # "auto" is passed on to each average, which may then share its work between the engines.
        self._asked_engine = engine
        self.engine = choose_engine(simulating_in(pattern.window, engine))
        self.causes: dict[str, str] = {}

        family = with_quadrature(pattern, self.family("poisson", "poisson"), self.engine)
        self.poisson = fit_trend(self.engine, pattern, family)
        intensity = None if family.stationary else self.poisson.intensity_at(pattern.xy)
        rmax = float(self.engine.k_function(pattern, intensity=intensity).r[-1])
        self.profiler = Profiler(
            self.poisson, rmax, spread_points(pattern.window, _PROBES), grid_of(pattern, resolution)
        )
        self.observed = self.profiler.of(pattern)

    def family(self, kind: str, name: str) -> Family:
        """The family with the common trend."""
        refine = not self._traits.is_published
        return make_family(kind, name, self._pattern.window, self._trend, self._covariates, refine=refine)

    def attempt(self, label: str, family: Family, *, is_required: bool = False) -> Scored | None:
        """The model's average and its score, or None if it has none. ``causes`` then says why.

        A model that ``is_required`` raises an error if the engine cannot simulate its family at all.
        """
        try:
            choose_engine(family.engine_for(self.engine)).require(family, (), simulate=True)
        except UnsupportedError:
            if is_required:
                raise
            self.causes[label] = f"The {self.engine.name} engine cannot simulate it here."
            return None
        try:
            with collect(quiet=True):
                return self._scored(family)
        except (FitError, InputError, BootstrapError, UnsupportedError) as error:
            self.causes[label] = str(error)
            return None

    def settled(self, scored: Scored) -> Scored:
        """The model with the average that its own function would give, which may take more draws. Its score stays."""
        if not (self._plan.is_open and self._traits.settles):
            return scored
        with collect(quiet=True):
            return scored._replace(average=self._average(scored.average.model.family, self._plan))

    def _average(self, family: Family, plan: Plan) -> ProcessAverage:
        return average_pattern(
            self._pattern, family, self._traits, Choices(), self._resolution, plan, self._asked_engine
        )

    def _scored(self, family: Family) -> Scored:
        # One round of draws is enough for a score.
        plan = replace(self._plan, is_open=False)
        average = self._average(family, plan)
        # The native engine simulates wherever it has stood in for spatstat on the draws.
        is_native = average.provenance.get("refitted_natively") or family.parts
        seed = int(child_rng(plan.seed, *_SIMULATIONS_SEED).integers(2**53))
        simulations = replace(plan, n_boot=max(2 * plan.n_boot, _FEWEST_SIMULATIONS), seed=seed)
        simulated = self.profiler.of_simulations(
            native_engine() if is_native else self.engine, average.model, simulations
        )
        score = deviance(simulated.summaries, self.observed.summaries) + penalty(family, len(self._pattern))
        return Scored(average, simulated, score, deviance_error(simulated.summaries, self.observed.summaries))
