"""Which model fits: each is averaged, checked, and scored by what its simulations say of the data's summaries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.synthetic import deviance
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.duplicates import unexplained_duplicates
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.pieces import spread_points
from pyspatavg.data.rounding import Grid, grid_of
from pyspatavg.diagnostics import DuplicatedPointsWarning, MisfitWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import get_engine, simulating_in
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import BootstrapError, FitError, InputError, UnsupportedError, check_choice
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.families import definitions
from pyspatavg.models.family import Family, bare_family, make_family
from pyspatavg.models.model import Model
from pyspatavg.models.with_parts import split_name
from pyspatavg.parallel.draws import Plan, iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng, child_rng
from pyspatavg.procedures.parts.average import average_with_parts
from pyspatavg.procedures.parts.search import Scored, Search
from pyspatavg.procedures.process import cluster, dpp
from pyspatavg.procedures.process.average import average_process
from pyspatavg.procedures.process.checks import report_duplicates
from pyspatavg.procedures.process.interaction import interaction_of
from pyspatavg.procedures.process.job import FEWEST_TO_AVERAGE, Job
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.procedures.process.single import check_fittable
from pyspatavg.procedures.process.trend_checks import check_trend
from pyspatavg.procedures.recipe import RECIPES, Recipe
from pyspatavg.results.base import make_provenance
from pyspatavg.results.comparison import SHARES, Comparison
from pyspatavg.results.process import ProcessAverage

# The estimator's name is all that matters: a Poisson process has only its trend to fit.
_POISSON = Recipe({"likelihood": Estimator("palm")}, "likelihood", Rule(scale="log", interval="student"))
_NEIGHBOURS = np.array([1, 2, 4, 8, 16])
_K_DISTANCES = [16, 32, 64, 128, 256, 512]
_PROBES, _FEWEST_SIMULATIONS = 400, 60


@dataclass(frozen=True)
class _Profile:
    """Summaries that are the same under every model: of K, of the distances to neighbours, and of empty space.

    They are computed natively on either engine, which only simulates.
    """

    trend: Model
    rmax: float
    probes: FloatArray
    grid: Grid | None

    def of(self, pattern: PointPattern) -> tuple[FloatArray, FloatArray]:
        """The summaries, and the quantiles of the nearest-neighbour distance."""
        from pyspatavg.engines.native.nearest import distances_in

        spacing = self.trend.mean_intensity**-0.5
        distances, _, gaps = distances_in(pattern.xy, pattern.window, self.probes, _NEIGHBOURS[-1])
        distances, gaps = distances[:, _NEIGHBOURS - 1] + 1e-3 * spacing, gaps + 1e-3 * spacing
        at_points = None if self.trend.family.stationary else self.trend.intensity_at(pattern.xy)
        if at_points is not None:
            at_points[np.isnan(at_points)] = self.trend.mean_intensity
        k = get_engine("native").k_function(pattern, rmax=self.rmax, intensity=at_points).values[_K_DISTANCES]
        # The area that holds three more pairs keeps the logarithm steady where there are few.
        logs, pairs = np.log(distances), np.log(np.nan_to_num(k, posinf=0) + 6 * spacing**4 / pattern.window.area)
        single = [len(pattern), *distances[:, :2].mean(axis=0), gaps.mean()]
        summaries = [logs.mean(axis=0), np.log(logs.std(axis=0) + 0.01), pairs, np.log(single), [np.log(gaps).mean()]]
        return np.concatenate(summaries), np.sort(distances[:, 0])[(SHARES * len(distances)).astype(np.intp)]

    def simulated(self, engine: Engine, model: Model, plan: Plan) -> tuple[FloatArray, FloatArray]:
        """The same, with a row for each of the model's patterns."""
        patterns = (each for _, each in iterate_draws(partial(_simulate, engine, model), plan, threads=engine.threads))
        rounded = (self.grid.snapped(each, model.intensity_at) if self.grid else each for each in patterns)
        rows, quantiles = zip(*map(self.of, rounded), strict=True)
        return np.array(rows), np.array(quantiles)


def _simulate(engine: Engine, model: Model, rng: np.random.Generator) -> PointPattern:
    return simulate_conditioned(partial(engine.simulate, model), rng, FEWEST_TO_AVERAGE)


def _candidates(models: Sequence[str] | None) -> dict[str, tuple[str, str]]:
    """Kinds and names by label. A DPP's label is "dpp-" and its name, which alone will do where it is unambiguous."""
    known = {name: (kind, name) for kind in ("poisson", "cluster") for name in definitions(kind)}
    known |= {f"dpp-{name}": ("dpp", name) for name in definitions("dpp")}
    if models is None:
        return known
    names = [
        name if name in known or f"dpp-{name}" not in known else f"dpp-{name}" for name in np.ravel(models).tolist()
    ]
    if not names:
        raise InputError("models names no model. Leave it out to compare all that suit the pattern.")
    with_parts = {name: bare_family("cluster", name, None) for name in names if split_name(name)[1]}
    known |= {family.name: (family.kind, family.name) for family in with_parts.values()}
    names = [with_parts[name].name if name in with_parts else name for name in names]
    return {name: known[check_choice("each of models", name, known)] for name in names}


def _each_location_once(pattern: PointPattern, resolution: Any) -> tuple[PointPattern, Any]:
    """The pattern and its resolution, merged if rounding does not explain the duplicates, which no model would fit."""
    grid = grid_of(pattern, resolution)
    if not (count := unexplained_duplicates(pattern, grid)):
        return pattern, resolution
    notify(
        DuplicatedPointsWarning,
        f"{count} of {len(pattern)} points repeat another point's location, which no model allows and rounding does "
        "not explain. So the comparison counts each location once. Do the same for a fit, with pattern.merged() or "
        "--merge-duplicates.",
    )
    merged = check_pattern(pattern.merged(), FEWEST_TO_AVERAGE, "Comparing distinct locations")
    return merged, grid._replace(merged=True) if grid else resolution


def _recipe(name: str, job: Job) -> Recipe:
    """Only some families have a full likelihood, which would change their scores and their checks alone."""
    by_pairs = {"poisson": lambda _: _POISSON, "cluster": cluster.BY_PAIRS[name], "dpp": dpp.BY_PAIRS[name]}
    return by_pairs[job.family.kind](job)


def _average(
    pattern: PointPattern, family: Family, recipe: str, plan: Plan, engine: Any, resolution: Any
) -> ProcessAverage:
    by_pairs = partial(_recipe, recipe)
    if family.parts:
        return average_with_parts(pattern, family, recipe, by_pairs, lambda own: own, plan, resolution)
    return average_process(pattern, family, recipe, by_pairs, plan, engine, resolution)


def _simulator(average: ProcessAverage, engine: Engine) -> Engine:
    """The engine for a model's score: the native one wherever it has stood in for spatstat on the draws."""
    is_native = average.provenance.get("refitted_natively") or average.model.family.parts
    return get_engine("native") if is_native else engine


@documented
def compare_models(
    pattern: PointPattern,
    models: Sequence[str] | None = None,
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    recipe: str = "default",
    resolution: float | tuple[float, float] | None = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
) -> Comparison:
    """Average several models of one pattern under one trend, and say which of them fit and which fits best.

    Parameters
    ----------
    pattern
    models : list of names, optional
        "poisson", the models of :func:`average_cluster`, and those of :func:`average_dpp` as "dpp-gauss" and so on.
        By default all that the engine has, but the DPPs only if repulsion is what the pattern shows most. The default
        recipe then adds parts, as in "thomas+background", while the check points to one and the score improves.
    trend, covariates
    recipe, resolution : optional
        As in :func:`average_cluster`.
    n_boot, rng, n_jobs, progress, engine

    Returns
    -------
    Comparison
        ``.table`` has a row a model, the best first, and ``result["lgcp"]`` is that model's average. A model that
        could not be fitted has a row with the cause.

    Notes
    -----
    A model's score is a BIC: minus twice the synthetic log likelihood of 21 summaries of the pattern, from twice
    ``n_boot`` simulations of the averaged model, plus log(points) for each parameter of the interaction.

    Each model's average is the one that its own function gives from this seed, except that none uses the full
    likelihood, which only some models have. The default recipe counts each location once, with a warning, if there are
    more duplicates than rounding explains.

    References
    ----------
    Wood (2010).

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> result = psa.compare_models(trees, ["poisson", "thomas"], recipe="quick", n_boot=40, rng=1, engine="native")
    >>> result.best
    'thomas'
    >>> result["poisson"].check.rejected
    True
    """
    window = check_pattern(pattern, FEWEST_TO_AVERAGE, "Comparing models").window
    plan, wanted = make_plan(n_boot, rng, n_jobs, progress), _candidates(models)
    check_choice("recipe", recipe, RECIPES)
    poisson = make_family("poisson", "poisson", window, trend, covariates, refine=recipe != "paper")
    check_fittable(pattern, poisson, ())
    check_trend(pattern, poisson)
    causes, simulated, bands, deviances = {}, {}, {}, {}
    with collect() as found:
        chosen = get_engine(simulating_in(window, engine))
        if recipe == "default":
            pattern, resolution = _each_location_once(pattern, resolution)
        else:
            report_duplicates(pattern)
        poisson = with_quadrature(pattern, poisson, chosen)
        (base,) = chosen.fit(pattern, poisson, list(_POISSON.estimators.values()))
        k = chosen.k_function(pattern, intensity=None if poisson.stationary else base.intensity_at(pattern.xy))
        profile = _Profile(base, float(k.r[-1]), spread_points(window, _PROBES), grid_of(pattern, resolution))
        interaction = interaction_of(pattern, base, profile.grid)
        seed = int(child_rng(plan.seed, 0, 0).integers(2**53))
        scoring = replace(plan, n_boot=max(2 * plan.n_boot, _FEWEST_SIMULATIONS), seed=seed)
        observed, nearest = profile.of(pattern)

        def attempt(label: str, kind: str = "cluster", name: str | None = None) -> Scored | None:
            """A model's average and its score. If it has none, the cause is kept."""
            family = make_family(kind, name or label, window, trend, covariates, refine=recipe != "paper")
            try:
                get_engine(family.engine_for(chosen)).require(family, (), simulate=True)
            except UnsupportedError:
                if models is not None:
                    raise
                causes[label] = f"The {chosen.name} engine cannot simulate it here."
                return None
            try:
                with collect(quiet=True):
                    average = _average(pattern, family, recipe, plan, engine, resolution)
                    rows, quantiles = profile.simulated(_simulator(average, chosen), average.model, scoring)
            except (FitError, InputError, BootstrapError, UnsupportedError) as error:
                causes[label] = str(error)
                return None
            simulated[label], deviances[label] = rows, float(deviance(rows, observed[None])[0])
            bands[label] = np.quantile(quantiles, [0.025, 0.5, 0.975], axis=0)
            return Scored(average, deviances[label] + len(family.parameters) * math.log(len(pattern)))

        # Clusters of points that cannot touch show repulsion too, but no DPP would fit them, and DPPs are slow.
        with_dpps = models is not None or (interaction.is_regular and interaction.below > interaction.above)
        suited = {label: each for label, each in wanted.items() if with_dpps or each[0] != "dpp"}
        kept = {label: scored for label, each in suited.items() if (scored := attempt(label, *each))}
        if not kept:
            raise FitError(
                f"No model could be fitted. {' '.join(f'{label}: {cause}' for label, cause in causes.items())}"
            )
        search = Search(kept, attempt)
        if models is None and recipe == "default":
            search.run(is_regular=interaction.is_regular)
        if not any(each.fits for each in kept.values()):
            notify(MisfitWarning, "None of the models fits these data. The table says what departs from each.")
    order = sorted(kept, key=lambda label: kept[label].score)

    def against_best(label: str) -> float:
        """How often the model's own simulations favour the best model as much as the data do (Cox 1961)."""
        rows = simulated[label]
        gaps = deviance(rows, rows, own=True) - deviance(simulated[order[0]], rows)
        return (1 + np.count_nonzero(gaps >= deviances[label] - deviances[order[0]])) / (1 + len(gaps))

    settings = {"engine": chosen.name, "trend": poisson.trend, "recipe": recipe, **plan.record(plan.n_boot)}
    return Comparison(
        title=f"Models of {len(pattern):,} points" + ("" if poisson.stationary else f", trend {poisson.trend}"),
        diagnostics=tuple(found),
        provenance=make_provenance("compare", chosen.versions(), **settings),
        averages={label: kept[label].average for label in order},
        scores=np.array([kept[label].score - kept[order[0]].score for label in order]),
        against_best=np.array([1.0, *map(against_best, order[1:])]),
        causes=causes,
        unpaid=tuple(search.unpaid),
        nearest=nearest,
        nearest_bands=np.array([bands[label] for label in order]),
    )
