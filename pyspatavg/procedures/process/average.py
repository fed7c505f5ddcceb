"""What the cluster and the DPP procedure share: fit, simulate from a pilot, refit, combine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.scales import check_obeyed
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import grid_of
from pyspatavg.diagnostics import collect
from pyspatavg.engines.choice import engine_with_workers, get_engine, simulating_in
from pyspatavg.engines.dispatch import has_likelihood, require_fits
from pyspatavg.engines.dpp_size import check_dpp_size
from pyspatavg.errors import InputError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit, Model
from pyspatavg.parallel.draws import Plan, iterate_draws
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.procedures.labelled import as_row, labels_of
from pyspatavg.procedures.process.agreement import agreeing, second_opinions
from pyspatavg.procedures.process.checks import report_duplicates, report_fits
from pyspatavg.procedures.process.choices import pilot_model
from pyspatavg.procedures.process.draws import Draw, Fitter
from pyspatavg.procedures.process.job import (
    FEWEST_TO_AVERAGE,
    Job,
    Preparation,
    allowing_for_rounding,
    in_fixed_order,
    with_draws_of,
    with_native_assistant,
)
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.procedures.process.single import FEWEST_POINTS, check_fittable, on_grid
from pyspatavg.procedures.process.stages import BoundError, Findings, LeastError, ModelCheck, Stage, Start, TrendAverage
from pyspatavg.procedures.process.trend_checks import check_trend
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.results.base import make_provenance
from pyspatavg.results.process import ProcessAverage


class Steps(NamedTuple):
    """What a recipe does before it chooses its estimators, and what it learns from the bootstrap.

    A ``fitter`` replaces the usual way to apply the estimators.
    """

    preparations: tuple[Preparation, ...]
    stages: tuple[type[Stage], ...]
    fitter: Callable[[Job, Recipe], Fitter] | None = None


STEPS = {
    "paper": Steps((with_draws_of(FEWEST_POINTS),), (BoundError, ModelCheck)),
    "quick": Steps((with_draws_of(FEWEST_POINTS),), (BoundError, ModelCheck, LeastError)),
    "default": Steps(
        (in_fixed_order, allowing_for_rounding, with_draws_of(FEWEST_TO_AVERAGE), with_native_assistant),
        (BoundError, ModelCheck, LeastError, TrendAverage),
    ),
}
# The place of the data's Markov chains below the run's seed, apart from the draws and a comparison's simulations.
_CHAINS = (0, 1)


def average_process(
    pattern: PointPattern,
    family: Family,
    name: str,
    make_recipe: Callable[[Job], Recipe],
    plan: Plan,
    engine: Any,
    resolution: Any,
    steps: Steps | None = None,
) -> ProcessAverage:
    """Average the estimators of the recipe ``name``, by its steps or others. Making it may look at the data."""
    check_fittable(pattern, family, ())
    check_trend(pattern, family)
    steps, grid = steps or STEPS[name], grid_of(pattern, resolution)
    engine = simulating_in(pattern.window, engine)
    assisted = engine == "auto" and with_native_assistant in steps.preparations
    chains = name == "default" and family.definition.attracts and has_likelihood(family)
    with collect() as found, engine_with_workers(engine, plan.n_jobs, assisted=assisted, chains=chains) as chosen:
        family = with_quadrature(pattern, family, chosen)
        job = Job(pattern, family, plan, chosen, chosen, engine != "auto", grid, None if resolution is None else grid)
        _check_job(job)
        for prepare in steps.preparations:
            job = prepare(job)
        recipe = make_recipe(job)

        fitter = (steps.fitter or _fitter)(job, recipe)
        fits = fitter.fits(job.pattern, child_rng(plan.seed, *_CHAINS))
        estimates = fitter.estimates(pattern, fits)
        pilot = pilot_model(recipe.pilot, fits, estimates)
        check_dpp_size(pilot, chosen.name)
        evidence = fitter.completed(_initial_evidence(fits, estimates, pilot))
        check_obeyed(evidence, recipe.rule, recipe.asked)
        # A Markov chain that stopped early needs no warning here, since its error enters the weights and mc_error.
        report_fits({method: fit for method, fit in fits.items() if not fit.chain_error})

        start = Start(job, recipe.rule, fits, pilot)
        stages = [stage(start) for stage in steps.stages if stage.applies(start)]
        evidence, measures, natively = _bootstrap(start, fitter, evidence, stages)
        findings = Findings(evidence)
        for stage, own in zip(stages, measures, strict=True):
            findings = stage.conclude(findings, own)

        intensity = None if family.stationary else pilot.intensity_at(job.pattern.xy)
        observed_k = job.assistant.k_function(job.pattern, intensity=intensity)
        observed_pcf = job.assistant.pcf(job.pattern, intensity=intensity)

    return ProcessAverage.build(
        **vars(findings),
        rule=recipe.rule,
        title=f"{family.title}, {len(pattern):,} points",
        diagnostics=tuple(found),
        provenance=_provenance(start, name, recipe, natively, len(measures[0]), fitter.notes()),
        data=pattern,
        fits={method: replace(fit, pattern=pattern) for method, fit in fits.items()},
        r=observed_k.r,
        observed_k=observed_k.values,
        observed_pcf=observed_pcf.values,
    )


def _check_job(job: Job) -> None:
    """Refuse what the engine cannot simulate, before any fit."""
    job.engine.require(job.family, (), simulate=True)
    # The pattern's own intensity is the least that the pilot can have.
    density, window = job.pattern.intensity, job.pattern.window
    flat = Model(job.family, window, {"alpha": np.inf}, np.log([density]), density, density, job.engine.name)
    check_dpp_size(flat, job.engine.name)
    report_duplicates(job.pattern)


def _fitter(job: Job, recipe: Recipe) -> Fitter:
    estimators = recipe.estimators
    built_in = {name: on_grid(each, job.rounding) for name, each in estimators.items() if isinstance(each, Estimator)}
    check_fittable(job.pattern, job.family, list(built_in.values()))
    require_fits(job.engine, job.family, list(built_in.values()))
    functions = {name: each for name, each in estimators.items() if name not in built_in}
    return Fitter(job.engine, job.family, built_in, functions)


def _initial_evidence(fits: dict[str, Fit], estimates: dict[str, dict[str, float]], pilot: Model) -> Evidence:
    truth, labels = pilot.all_values(), labels_of(estimates)
    if strangers := [label for label in labels if label[0] not in truth]:
        raise InputError(f"Estimator {strangers[0][1]!r} gives {strangers[0][0]!r}, which is none of {list(truth)}.")
    full = tuple(name for name, fit in fits.items() if fit.estimator.is_full)
    chain_error = [fits[name].chain_error.get(each, 0.0) if name in fits else 0.0 for each, name in labels]
    return Evidence(
        labels,
        as_row(estimates, labels),
        np.array([*pilot.limits().values()]),
        pilot=np.array([*truth.values()]),
        sharp=full if len(full) < len(fits) else (),
        chain_error=np.array(chain_error) if any(chain_error) else None,
    )


def _bootstrap(
    start: Start, fitter: Fitter, evidence: Evidence, stages: Sequence[Stage]
) -> tuple[Evidence, list[Any], tuple[str, ...]]:
    """The evidence with its draws, each stage's measures of them, and the estimators that the assistant refitted.

    The draws tell how closely the two engines must agree on the data. Where they do not, the same draws are made again.
    """
    job, _, fits, pilot = start
    opinions = second_opinions(job, fits)
    while True:
        natively = tuple(opinions)
        draw = Draw(replace(fitter, natively=natively), pilot, evidence.labels, job.grid, job.rounding, job.fewest)
        # R serves one thread at a time, which is enough if it has only quick simulations to make.
        only_simulates = all(name in natively or fit.estimator.is_full for name, fit in fits.items())
        threads = job.engine.threads or (bool(natively) and only_simulates and not job.family.definition.repels)
        outcomes = [
            (drawn.estimates, drawn.beta, *(stage.measure(drawn) for stage in stages))
            for _, drawn in iterate_draws(draw, job.plan, threads=threads)
        ]
        rows, betas, *measures = zip(*outcomes, strict=True)
        evidence = replace(evidence, draws=np.array(rows))
        opinions = {name: opinions[name] for name in agreeing(opinions, fits, evidence, np.array(betas))}
        if tuple(opinions) == natively:
            return evidence, measures, natively


def _provenance(
    start: Start, name: str, recipe: Recipe, natively: Sequence[str], n_done: int, notes: list[str]
) -> dict[str, Any]:
    job, fits = start.job, start.fits
    full = [method for method, fit in fits.items() if fit.estimator.is_full and job.engine.name != "native"]
    said = {
        "computed_natively": full,
        "refitted_natively": list(natively),
        "notes": [recipe.note, *notes] if recipe.note else notes,
    }
    native = get_engine("native").versions() if full or job.assistant.name == "native" else {}
    return make_provenance(
        job.family.kind,
        job.engine.versions() | native,
        engine=job.engine.name,
        **{key: value for key, value in said.items() if value},
        model=job.family.name,
        trend=job.family.trend,
        recipe=name,
        pilot=recipe.pilot_label,
        resolution=job.rounding.step.tolist() if job.rounding else None,
        **job.plan.record(n_done),
    )
