"""Which model fits: each is averaged, checked, and scored by what its simulations say of the data's summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyspatavg.averaging.check import LEVEL
from pyspatavg.data.duplicates import unexplained_duplicates
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.rounding import grid_of
from pyspatavg.diagnostics import DuplicatedPointsWarning, MisfitWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.dispatch import has_likelihood
from pyspatavg.errors import FitError, InputError, check_choice
from pyspatavg.models.families import definitions
from pyspatavg.models.family import bare_family
from pyspatavg.models.with_parts import split_name
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.collection import is_collection
from pyspatavg.procedures.compare.ranking import lowest_of, p_against, ranked
from pyspatavg.procedures.compare.scoring import Scored, Scorer
from pyspatavg.procedures.compare.search import Search
from pyspatavg.procedures.fitting.finer_scale import with_finer_scale
from pyspatavg.procedures.process.checks import report_duplicates
from pyspatavg.procedures.process.interaction import interaction_of
from pyspatavg.recipes import FEWEST_TO_AVERAGE, recipe_traits
from pyspatavg.results.base import make_provenance
from pyspatavg.results.comparison import Comparison
from pyspatavg.trend.checks import check_points, check_terms
from pyspatavg.trend.predictor import make_trend

Candidates = dict[str, tuple[str, str]]
"""Each model's kind and name, by its label. A DPP's label is "dpp-" and its name."""


def candidates_for(models: Sequence[str] | None) -> Candidates:
    """The models that the user named, or else all families. A DPP's name alone will do where it is unambiguous."""
    families = {name: (kind, name) for kind in ("poisson", "cluster") for name in definitions(kind)}
    families |= {f"dpp-{name}": ("dpp", name) for name in definitions("dpp")}
    if models is None:
        return families
    candidates = {}
    for name in np.ravel(models).tolist():
        _, parts = split_name(name)
        if parts:
            family = bare_family("cluster", name, None)
            candidates[family.name] = (family.kind, family.name)
            continue
        is_dpp = name not in families and f"dpp-{name}" in families
        label = f"dpp-{name}" if is_dpp else check_choice("each of models", name, families)
        candidates[label] = families[label]
    if not candidates:
        raise InputError("models names no model. Leave it out to compare all that suit the pattern.")
    return candidates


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


def _score_all(scorer: Scorer, candidates: Candidates, *, are_required: bool) -> dict[str, Scored]:
    """The candidates that could be fitted, of which there must be one."""
    kept = {}
    for label, (kind, name) in candidates.items():
        scored = scorer.attempt(label, scorer.family(kind, name), is_required=are_required)
        if scored is not None:
            kept[label] = scored
    if not kept:
        causes = " ".join(f"{label}: {cause}" for label, cause in scorer.causes.items())
        raise FitError(f"No model could be fitted. {causes}")
    return kept


@documented
def compare_models(
    pattern: PointPattern,
    models: Sequence[str] | None = None,
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    recipe: str = "default",
    resolution: float | tuple[float, float] | None = None,
    n_boot: int | None = None,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
) -> Comparison:
    """Average several models of one pattern under one trend, and say which of them fit and which cannot be told apart.

    Parameters
    ----------
    pattern
    models : list of names, optional
        "poisson", the models of :func:`average_cluster`, and those of :func:`average_dpp` as "dpp-gauss" and so on.
        By default all that the engine has, but the DPPs only if repulsion is what the pattern shows most. The default
        recipe then adds parts, as in "thomas+background", as long as the score clearly improves.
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
    ``n_boot`` simulations of the averaged model, plus log(points) for each parameter of the interaction. The two
    parameters of patches count as one.

    A model is "worse" if its score exceeds the lowest by 6, and by two standard errors of the simulations' noise
    besides. The others cannot be told apart. The best model is the simplest that fits among those within 6 of the
    lowest score.

    The best model's average is the one that its own function gives from this seed, except that it goes without the full
    likelihood, which only some models have. So are the others', with 100 draws if ``n_boot`` is left open. The default
    recipe counts each location once, with a warning, if there are more duplicates than rounding explains.

    References
    ----------
    Wood (2010).

    Drton and Plummer (2017), for the penalty of a part.

    Royall (2000), for the p-value of a difference of scores.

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
    if is_collection(pattern):
        raise InputError('compare_models takes one pattern. For a collection, use average_each(patterns, "compare").')
    check_pattern(pattern, FEWEST_TO_AVERAGE, "Comparing models")
    plan = make_plan(n_boot, rng, n_jobs, progress)
    candidates = candidates_for(models)
    traits = recipe_traits(recipe)
    predictor = make_trend(pattern.window, trend, covariates)
    check_points(pattern, predictor)
    check_terms(pattern, predictor)

    with collect() as found:
        if traits.extends_comparison:
            pattern, resolution = _each_location_once(pattern, resolution)
        else:
            report_duplicates(pattern)
        scorer = Scorer(pattern, trend, covariates, traits, resolution, plan, engine)
        interaction = interaction_of(pattern, scorer.poisson, scorer.profiler.grid)
        # Clusters of points that cannot touch show repulsion too, but no DPP would fit them, and DPPs are slow.
        is_mainly_regular = interaction.is_regular and interaction.below > interaction.above
        if models is None and not is_mainly_regular:
            candidates = {label: (kind, name) for label, (kind, name) in candidates.items() if kind != "dpp"}

        kept = _score_all(scorer, candidates, are_required=models is not None)
        search = Search(kept, lambda name: scorer.attempt(name, scorer.family("cluster", name)))
        if models is None and traits.extends_comparison:
            search.run(interaction)
        lowest = lowest_of(kept)
        # A part that did not pay stays in the table only if the data cannot rule it out.
        unpaid = tuple(label for label in search.unpaid if p_against(kept[label], lowest) < LEVEL)
        table = ranked({label: each for label, each in kept.items() if label not in unpaid}, scorer.settled)
        if not any(each.fits for each in table.values()):
            notify(MisfitWarning, "None of the models fits these data. The table says what departs from each.")

    averages = {label: each.average for label, each in table.items()}
    if traits.uses_likelihood:
        leader = next(iter(averages))
        averages[leader] = with_finer_scale(averages[leader])
    title = f"Models of {len(pattern):,} points"
    if not predictor.stationary:
        title += f", trend {predictor.text}"
    settings = {"engine": scorer.engine.name, "trend": predictor.text, "recipe": recipe, **plan.record(plan.n_boot)}
    settings |= scorer.engine_record
    if traits.uses_likelihood:
        families = {label: average.model.family for label, average in averages.items()}
        settings["without_likelihood"] = [label for label, family in families.items() if has_likelihood(family)]
    bands = [np.quantile(each.simulated.nearest, [0.025, 0.5, 0.975], axis=0) for each in table.values()]
    return Comparison(
        title=title,
        diagnostics=tuple(found),
        provenance=make_provenance("compare", scorer.engine.versions(), **settings),
        averages=averages,
        scores=np.array([each.score - lowest.score for each in table.values()]),
        score_errors=np.array([each.score_error for each in table.values()]),
        against_best=np.array([p_against(each, lowest) for each in table.values()]),
        causes=scorer.causes,
        unpaid=unpaid,
        nearest=scorer.observed.nearest,
        nearest_bands=np.array(bands),
    )
