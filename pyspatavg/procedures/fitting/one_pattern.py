"""The average of a model for one pattern: set up the problem, run the pipeline, and build the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.pattern import PointPattern, in_order
from pyspatavg.data.rounding import Grid, grid_of
from pyspatavg.diagnostics import collect
from pyspatavg.engines.choice import engine_with_workers, native_engine, simulating_in
from pyspatavg.engines.dispatch import has_likelihood
from pyspatavg.engines.dpp_size import check_dpp_size
from pyspatavg.engines.protocol import Engine
from pyspatavg.engines.registry import is_automatic, traits_of
from pyspatavg.errors import InputError, UnsupportedError
from pyspatavg.models.estimator import SIMULATION
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.fitting.choices import Choices
from pyspatavg.procedures.fitting.finer_scale import with_finer_scale
from pyspatavg.procedures.fitting.large_patterns import sized_for_fits
from pyspatavg.procedures.fitting.recipes import recipe_for
from pyspatavg.procedures.methods.simulation import BySimulation
from pyspatavg.procedures.pipeline.run import run
from pyspatavg.procedures.pipeline.stage import Findings, Stage
from pyspatavg.procedures.process.chains import FurtherChains
from pyspatavg.procedures.process.checks import report_duplicates
from pyspatavg.procedures.process.envelope import AverageEnvelope
from pyspatavg.procedures.process.problem import PatternProblem
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.procedures.process.stages import BoundError, FullSize, LeastError, ModelCheck, TrendAverage
from pyspatavg.procedures.process.without_model import neighbours_against_chance
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.recipes import DEFAULT, RecipeTraits
from pyspatavg.results.base import make_provenance
from pyspatavg.results.fit import as_fit
from pyspatavg.results.process import ProcessAverage
from pyspatavg.trend.checks import check_points, check_terms


def average_pattern(
    pattern: PointPattern,
    family: Family,
    traits: RecipeTraits,
    choices: Choices,
    resolution: Any,
    plan: Plan,
    engine: Any,
) -> ProcessAverage:
    """Average the family's estimators, as the recipe with these ``traits`` does, with the user's ``choices`` on top."""
    if family.parts and traits.is_published:
        raise InputError(f'The published procedure has no model such as {family.name!r}. Leave recipe="paper" out.')
    with collect() as of_trend:
        check_points(pattern, family.predictor)
    check_terms(pattern, family.predictor)
    # A model with parts is always set up as in the default recipe, since its simulations take nearly all the time.
    setup = DEFAULT if family.parts else traits
    grid = grid_of(pattern, resolution)
    with collect() as of_engine:
        asked = family.engine_for(simulating_in(pattern.window, engine))
        engine, engine_record = sized_for_fits(pattern, family, choices.given_estimators, asked)
    refits_natively = setup.refits_natively and is_automatic(engine)
    runs_chains = traits.uses_likelihood and family.definition.attracts and has_likelihood(family)

    with (
        collect() as found,
        engine_with_workers(engine, plan.n_jobs, refits_natively=refits_natively, runs_chains=runs_chains) as chosen,
    ):
        family = with_quadrature(pattern, family, chosen)
        _check_simulator(chosen, family, pattern)
        report_duplicates(pattern)
        rounding: Grid | None = grid if setup.allows_for_rounding or resolution is not None else None
        problem = PatternProblem(
            family=family,
            engine=chosen,
            refitter=_native_if_able(chosen, family) if refits_natively else chosen,
            data=pattern,
            pattern=in_order(pattern) if setup.sorts_points else pattern,
            grid=grid,
            rounding=rounding,
            fewest_in_draw=setup.fewest_in_draw,
            draws_miniatures=traits.draws_miniatures,
        )
        recipe = _recipe(problem, traits, choices)
        findings = run(problem, replace(recipe, stages=_stages(setup, traits), settles=traits.settles), plan)

        intensity = None if family.stationary else findings.start.pilot.model.intensity_at(problem.pattern.xy)
        observed_k = problem.refitter.k_function(problem.pattern, intensity=intensity)
        observed_pcf = problem.refitter.pcf(problem.pattern, intensity=intensity)

    provenance = _provenance(findings, traits.name, recipe) | engine_record
    if findings.check is not None and findings.check.rejected:
        provenance["neighbours"] = neighbours_against_chance(
            problem.pattern, intensity, float(observed_k.r[-1]), is_clustered=family.definition.attracts
        )
    average = ProcessAverage.build(
        findings.evidence,
        recipe.rule,
        title=f"{family.title}, {len(pattern):,} points",
        diagnostics=(*of_trend, *of_engine, *found),
        provenance=provenance,
        check=findings.check,
        coefficient_evidence=findings.coefficient_evidence,
        data=pattern,
        fits={name: as_fit(fit, pattern) for name, fit in findings.start.observed.fits.items()},
        r=observed_k.r,
        observed_k=observed_k.values,
        observed_pcf=observed_pcf.values,
    )
    return with_finer_scale(average) if traits.uses_likelihood else average


def _check_simulator(engine: Engine, family: Family, pattern: PointPattern) -> None:
    """Refuse what the engine cannot simulate, before any fit."""
    engine.require(family, (), simulate=True)
    # A DPP's size is checked for the easiest pilot that there could be. Its peak intensity is the pattern's mean one,
    # and the infinite alpha stands for one that is not known yet, which adds no margin and needs no frequencies.
    intensity = pattern.intensity
    flat = Process(family, pattern.window, {"alpha": np.inf}, np.log([intensity]), intensity, intensity, engine.name)
    check_dpp_size(flat, engine.name)


def _native_if_able(engine: Engine, family: Family) -> Engine:
    """The native engine if it has the model, since the draws' fits take spatstat most of its time. Else ``engine``."""
    if traits_of(engine).is_native:
        return engine
    native = native_engine()
    try:
        native.require(family, (), simulate=False)
    except UnsupportedError:
        return engine
    return native


def _recipe(problem: PatternProblem, traits: RecipeTraits, choices: Choices) -> Recipe:
    if choices.estimators is not None:
        # The user's list replaces the recipe's, so the pilot and the rule must not count on the likelihood.
        traits = traits._replace(uses_likelihood=False)
    recipe = choices.applied_to(recipe_for(problem, traits))
    n_simulated = sum(isinstance(method, BySimulation) for method in recipe.estimators.values())
    if problem.family.parts and n_simulated != 1:
        raise InputError(f"A model with parts needs the estimator {SIMULATION!r}, once. Name it among the estimators.")
    return recipe


def _stages(setup: RecipeTraits, traits: RecipeTraits) -> tuple[type[Stage], ...]:
    """``traits`` are those of the user's recipe, and ``setup`` those by which the problem was set up."""
    stages: list[type[Stage]] = [BoundError, ModelCheck, FullSize]
    if not setup.is_published:
        stages.append(LeastError)
    if setup.averages_trend:
        stages.append(TrendAverage)
    if traits.settles:
        stages.append(FurtherChains)
    if traits.checks_average:
        stages.append(AverageEnvelope)
    return tuple(stages)


def _provenance(findings: Findings, recipe_name: str, recipe: Recipe) -> dict[str, Any]:
    problem = findings.start.problem
    computed_natively = []
    if not traits_of(problem.engine).is_native:
        computed_natively = [name for name, fit in findings.start.observed.fits.items() if fit.estimator.is_full]
    notes = [recipe.note] if recipe.note else []
    notes += [note for method in findings.start.methods for note in method.notes()]
    if findings.plan.n_made and findings.check is not None and not findings.check.is_settled:
        notes.append("The check's p-value is so near 0.05 that another seed may change its verdict.")
    miniature = findings.bootstrap.miniature
    if not miniature.is_whole:
        notes.append(
            f"The draws are miniatures with {miniature.share * len(problem.pattern):,.0f} points, and their errors are "
            "scaled to the pattern. The check finds the misfit that a pattern of their size would show."
        )
    remarks = {
        "share_in_draws": None if miniature.is_whole else miniature.share,
        "computed_natively": computed_natively,
        "refitted_natively": list(findings.bootstrap.refitted_natively),
        "notes": notes,
    }
    versions = problem.engine.versions()
    if computed_natively or traits_of(problem.refitter).is_native:
        versions = versions | native_engine().versions()
    return make_provenance(
        problem.family.kind,
        versions,
        engine=problem.engine.name,
        **{key: value for key, value in remarks.items() if value},
        model=problem.family.name,
        trend=problem.family.trend,
        recipe=recipe_name,
        pilot=recipe.pilot_label,
        resolution=problem.rounding.step.tolist() if problem.rounding else None,
        **findings.plan.record(findings.n_draws),
    )
