"""The joint average: fit all patterns at once, simulate each from the pilot, refit, combine."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.scales import check_obeyed
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.patterns import named_patterns
from pyspatavg.diagnostics import (
    BoundaryWarning,
    ConvergenceWarning,
    FailedDrawsWarning,
    collect,
    notify,
)
from pyspatavg.engines.choice import engine_with_workers, get_engine
from pyspatavg.errors import BootstrapError, InputError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Model
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import MAX_FAILED_SHARE, Plan
from pyspatavg.procedures.collection import covariates_by_pattern
from pyspatavg.procedures.joint.checks import check_jointly, interaction_in, report_duplicates
from pyspatavg.procedures.joint.draws import draw_tallies, model_of, steadied
from pyspatavg.procedures.joint.fits import check_estimator
from pyspatavg.procedures.joint.members import members_of
from pyspatavg.procedures.joint.sample import Sample, paired_points
from pyspatavg.procedures.joint.slopes import Slopes, fit_slopes, spread_of_terms
from pyspatavg.procedures.joint.tallies import Tallies
from pyspatavg.procedures.labelled import as_row, choose_pilot, labels_of
from pyspatavg.procedures.process.interaction import report_lack
from pyspatavg.procedures.process.job import FEWEST_TO_AVERAGE
from pyspatavg.procedures.process.stages import with_least_error
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.results.base import make_provenance
from pyspatavg.results.joint import JointAverage
from pyspatavg.results.listing import report_left_out

_FEWEST_PAIRS, _FEWEST_DRAWS = 20, 10


def joint_recipe(sample: Sample, rule: Rule) -> Recipe:
    """Far pairs tell how strong the clustering is. They blur its range, so two fits look only a little past that."""
    estimators = {method: Estimator(method) for method in ("K", "palm", "clik2")}
    if sample.family.definition.attracts:
        sigma = np.median([sample.family.cluster_sigma(sample.estimate(each)) for each in estimators.values()])
        # A first look that found no clusters can give any sigma, so the ranges must hold some pairs.
        pairs, edges = sample.observed.pairs[0].sum(axis=0).cumsum(), sample.rings.edges
        shortest = edges[min(max(int(np.searchsorted(pairs, min(_FEWEST_PAIRS, pairs[-1]))), 2) + 1, len(pairs))]
        near, wide = (float(max(multiple * sigma, shortest)) for multiple in (3, 6))
        estimators |= {"K-near": Estimator("K", rmax=near), "palm-near": Estimator("palm", rmax=wide, weight="none")}
    return Recipe(estimators, "median", replace(rule, weights="convex"))


def average_jointly(
    patterns: Any,
    family: Family,
    trend: str | None,
    covariates: Any,
    name: str,
    rule: Rule,
    adapt: Callable[[Recipe], Recipe],
    plan: Plan,
    engine: Any,
    resolution: Any,
) -> JointAverage:
    """Average the joint fits of a model. ``family`` has no trend yet, since each pattern gets its own.

    ``rule`` is the model's for one pattern, and ``adapt`` puts the user's choices on top of the recipe.
    """
    if name == "paper":
        raise InputError('The published procedure is for one pattern. Leave recipe="paper" out, or use average_each.')
    named = named_patterns(patterns)
    own, left_out = covariates_by_pattern(covariates, named, trend)
    if not own:
        raise InputError(next(iter(left_out.values())))
    with collect() as found, single_threaded(), engine_with_workers(engine, plan.n_jobs) as chosen:
        sample = Sample(members_of({key: named[key] for key in own}, family, trend, own), resolution)
        chosen.require(sample.family, (), simulate=True)
        recipe = adapt(joint_recipe(sample, replace(rule, widen=name == "default")))
        estimators = {method: check_estimator(method, each) for method, each in recipe.estimators.items()}
        estimates = {method: sample.estimate(each) for method, each in estimators.items()}
        values = _pilot_values(recipe.pilot, estimates, sample)
        pilots = _pilots(sample, values, chosen.name)
        evidence = _initial_evidence(sample, estimates, values)
        check_obeyed(evidence, recipe.rule, recipe.asked)
        report_left_out(left_out, len(named))
        report_duplicates(sample.members, sample.steps)
        _report_limits(sample, estimates)
        interaction = interaction_in(sample.members, sample.observed, sample.beta[1:], sample.rings, sample.side / 4, 0)
        interacts = report_lack(interaction, sample.family)

        drawn = draw_tallies(sample.members, pilots, sample.rings, sample.steps, chosen, plan)
        tallies, slopes = _fittable(sample, drawn)
        data, totals = sample.pair_data(tallies, slopes.beta), tallies.counts.sum(axis=1)
        logs = {method: data.fit(each, sample.box) for method, each in estimators.items()}
        rows = [
            as_row({method: sample.values(each[at], totals[at]) for method, each in logs.items()}, evidence.labels)
            for at in range(1, len(totals))
        ]
        evidence = replace(evidence, draws=np.array(rows))

        with np.errstate(divide="ignore", invalid="ignore"):
            pulls = np.dstack([data.scores(np.log([[*values.values()]])), slopes.residuals / tallies.counts[..., None]])
        names = [*sample.family.parameters, *(f"effect of {term}" for term in sample.family.coefficient_names[1:])]
        scores = dict(zip(names, np.moveaxis(pulls, 2, 0), strict=True))
        check = check_jointly(evidence, tallies, scores, sample.areas, pilots[0], with_cures=interacts)
        if sample.family.definition.attracts:
            evidence = with_least_error(evidence, recipe.rule, _with_all_pairs(sample, pilots[0]))

    by_name = {member.name: pilot for member, pilot in zip(sample.members, pilots, strict=True)}
    return JointAverage.build(
        evidence,
        recipe.rule,
        title=f"{family.title}, {int(sample.counts.sum()):,} points in {len(own):,} patterns",
        diagnostics=tuple(found),
        provenance=make_provenance(
            family.kind,
            chosen.versions() | get_engine("native").versions(),
            engine=chosen.name,
            **({} if chosen.name == "native" else {"computed_natively": ["joint fits"]}),
            model=family.name,
            trend=sample.family.trend,
            recipe=name,
            pilot=recipe.pilot_label,
            resolution=None if sample.steps is None else sample.steps.tolist(),
            **plan.record(len(rows)),
        ),
        check=check,
        data={key: named[key] for key in own},
        left_out=left_out,
        pilots={key: by_name[key] for key in own},
        estimators=estimators,
        edges=sample.rings.edges,
        observed_pcf=sample.data.observed_pcf(np.log([[*values.values()]])),
        betas=slopes.beta,
        term_spreads=np.sqrt(np.diag(spread_of_terms(sample.members))),
    )


def _pilot_values(pilot: Any, estimates: dict[str, dict[str, float]], sample: Sample) -> dict[str, float]:
    values, limits = choose_pilot(pilot, estimates, sample.family.parameters), sample.limits
    for name, value in values.items():
        if not limits[name][0] < value <= limits[name][1] * (1 + 1e-9):
            raise InputError(f"The pilot's {name} must be above 0 and at most {limits[name][1]:.4g}; got {value:.4g}.")
    return values


def _pilots(sample: Sample, values: dict[str, float], engine: str) -> list[Model]:
    """The model from which each pattern is simulated."""
    slopes = sample.beta[1:]
    # The effects say nothing of one pattern beside another, so only the area and any offset make up an exposure.
    exposures = np.exp([member.surface.shares(np.zeros(len(slopes)))[1] for member in sample.members])
    excess = sample.data.expectations(sample.data.pcf(np.log([[*values.values()]])) - 1)[0]
    expected = steadied(sample.counts, exposures, excess)
    return [model_of(member, values, slopes, n, engine) for member, n in zip(sample.members, expected, strict=True)]


def _initial_evidence(sample: Sample, estimates: dict[str, dict[str, float]], pilot: dict[str, float]) -> Evidence:
    labels, truth = labels_of(estimates), sample.values(np.log([*pilot.values()]), sample.counts.sum())
    limits = np.array([*sample.limits.values()])
    return Evidence(labels, as_row(estimates, labels), limits, pilot=np.array([*truth.values()]))


def _report_limits(sample: Sample, estimates: dict[str, dict[str, float]]) -> None:
    """Warn of fits that stopped at a limit."""
    logs: FloatArray = np.log([[each[name] for name in sample.family.parameters] for each in estimates.values()])
    at_limit = np.isclose(logs[..., None], sample.box, rtol=0, atol=1e-3)
    if sample.family.definition.repels and at_limit[..., 1].any():
        notify(
            BoundaryWarning,
            f"The fit by {', '.join(np.array([*estimates])[at_limit[:, 0, 1]])} is on its existence bound, alpha = "
            f"{math.exp(sample.box[0, 1]):.4g}. The densest pattern may be more regular than any DPP of this family.",
        )
    elif sample.family.definition.attracts and at_limit.any():
        notify(
            ConvergenceWarning,
            f"The fit by {', '.join(np.array([*estimates])[at_limit.any(axis=(1, 2))])} ran to the limit of its "
            "search. The data may not identify this model.",
        )


def _fittable(sample: Sample, drawn: Tallies) -> tuple[Tallies, Slopes]:
    """The data and then the draws, with their trends. A draw that would have been refused as data is left out."""
    enough = (paired_points(drawn.counts) >= FEWEST_TO_AVERAGE) & drawn.pairs.any(axis=(1, 2))
    tallies = Tallies.following([sample.observed, drawn.only(enough)])
    slopes = fit_slopes(sample.members, tallies.counts, tallies.sums, sample.beta[1:])
    total, kept = len(enough), int(slopes.found[1:].sum())
    cause = f"{total - kept} of {total} bootstrap draws have too few points for a fit, in all or in some category"
    if kept < min(_FEWEST_DRAWS, total / 2):
        raise BootstrapError(f"{cause}. Fit more patterns together, or use a simpler trend.")
    if total - kept > MAX_FAILED_SHARE * total:
        notify(FailedDrawsWarning, f"{cause}, and are left out.")
    beta, residuals, found = slopes
    return tallies.only(found), Slopes(beta[found], residuals[found], found[found])


def _with_all_pairs(sample: Sample, pilot: Model) -> Model:
    """The pilot in one window, at the intensity that gives it as many close pairs as all patterns have."""
    return pilot.with_mean_intensity(math.sqrt(np.sum(sample.counts**2 / sample.areas) / pilot.window.area))
