"""What the cluster and the DPP procedure share: fit, simulate from a pilot, refit, combine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.averaging.check import check_model
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.scales import check_obeyed
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid, grid_of
from pyspatavg.diagnostics import collect
from pyspatavg.engines.choice import engine_with_workers, get_engine
from pyspatavg.engines.dispatch import require_fits
from pyspatavg.engines.dpp_size import check_dpp_size
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import InputError
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.model import Fit, Model
from pyspatavg.parallel.draws import Plan, iterate_draws
from pyspatavg.procedures.labelled import as_row, choose_pilot, labels_of
from pyspatavg.procedures.process.checks import report_duplicates, report_fits, report_interaction
from pyspatavg.procedures.process.coefficients import Coefficients
from pyspatavg.procedures.process.departures import departures_of
from pyspatavg.procedures.process.draws import Draw, Refitter
from pyspatavg.procedures.process.likelihood_trust import conflict, with_trust
from pyspatavg.procedures.process.neighbours import SUMMARIES, Neighbours
from pyspatavg.procedures.process.single import check_fittable, on_grid
from pyspatavg.procedures.process.trend_checks import check_trend
from pyspatavg.procedures.recipe import Recipe, named
from pyspatavg.results.base import make_provenance
from pyspatavg.results.process import ProcessAverage

FEWEST_TO_AVERAGE = 10
Estimators = Mapping[str, Estimator | Callable[[PointPattern], Any]]


def adapted(recipe: Recipe, estimators: Any, extra: Any, pilot: Any, **options: Any) -> Recipe:
    """A cluster or DPP recipe with the user's choices on top."""

    def read(value: Any, label: str) -> Any:
        if isinstance(value, str):
            return recipe.estimators.get(value) or Estimator(value)
        if not isinstance(value, Estimator) and not callable(value):
            raise InputError(f"{label} must be a method, an Estimator or a function; got {value!r}.")
        return value

    # Whether the recipe has the likelihood depends on the data, so asking for it must never clash.
    if estimators is not None or (extra is not None and named(extra, "extra", read).keys() & {*FULL_METHODS}):
        recipe = recipe.pairs or recipe
    made = recipe.adapted(read, estimators, extra, pilot, **options)
    if not any(isinstance(estimator, Estimator) for estimator in made.estimators.values()):
        raise InputError("At least one estimator must be a method's name or an Estimator, to fit the intensity.")
    return made if pilot is not None or made.pilot in made.estimators else replace(made, pilot="median")


def past_rounding(estimators: Estimators, pattern: PointPattern, grid: Grid | None) -> dict[str, Any]:
    """The estimators, with each contrast starting past the first step and smoothing over steps if the grid is coarse.

    It is when most points have a neighbour on the same or the next node, or when the pcf's kernel falls between nodes.
    """
    step, root = 0.0 if grid is None else float(grid.step.max()), math.sqrt(pattern.intensity)
    if grid is None or (grid.spacing > 1.01 * step and step * root < 1.5 * 0.15):
        return dict(estimators)

    def tuned(each: Any) -> Any:
        if each.method not in ("K", "pcf") or (each.rmax or min(pattern.window.size) / 4) < 2 * step:
            return each
        smoother = (
            {"stoyan": max(each.stoyan or 0.15, 0.75 * step * root), "divisor": "r"} if each.method == "pcf" else {}
        )
        return replace(each, rmin=max(each.rmin or 0.0, 1.2 * step), **smoother)

    return {name: tuned(each) for name, each in estimators.items()}


def _pilot_model(pilot: Any, fits: dict[str, Fit], estimates: dict[str, dict[str, float]]) -> Model:
    """The model to simulate from. It has the fitted intensity, unless the user's pilot sets another through ``mu``."""
    chosen = fits.get(pilot) if isinstance(pilot, str) else None
    base = chosen or next(iter(fits.values()))
    names, limits = base.family.parameters, base.limits()
    if isinstance(pilot, str) and pilot in ("mean", "median"):
        # The draws are then those of the pairs alone, which a rejected model falls back on.
        full = [name for name, fit in fits.items() if fit.estimator.is_full]
        estimates = {name: each for name, each in estimates.items() if name not in full or len(full) == len(fits)}
    values = choose_pilot(pilot, estimates, names, () if chosen else tuple(limits)[len(names) :])
    for name, value in values.items():
        low, high = limits[name]
        if value <= low or (value > high and not isinstance(pilot, str)):
            raise InputError(f"The pilot's {name} must be above {low:g} and at most {high:.4g}; got {value:.4g}.")
        values[name] = min(value, high)
    model = base.with_values(values)
    return model.with_mean_intensity(base.family.definition.intensity(values)) if len(values) > len(names) else model


def average_process(
    pattern: PointPattern,
    family: Family,
    name: str,
    make_recipe: Callable[[Engine, Grid | None], Recipe],
    plan: Plan,
    engine: Any,
    resolution: Any,
) -> ProcessAverage:
    """Average the estimators of the recipe ``name``. Making it may use the engine for a first look."""
    check_fittable(pattern, family, ())
    check_trend(pattern, family)
    grid = grid_of(pattern, resolution)
    with collect() as found, engine_with_workers(engine, plan.n_jobs) as chosen:
        chosen.require(family, (), simulate=True)
        # The pattern's own intensity is the least that the pilot can have, so most refusals need no fit.
        density = pattern.intensity
        flat = Model(family, pattern.window, {"alpha": np.inf}, np.log([density]), density, density, chosen.name)
        check_dpp_size(flat, chosen.name)
        report_duplicates(pattern)

        recipe = make_recipe(chosen, grid)
        fit_rounded = grid is not None and (recipe.refines or resolution is not None)
        built_in = {
            name: on_grid(each, grid if fit_rounded else None)
            for name, each in recipe.estimators.items()
            if isinstance(each, Estimator)
        }
        functions = {name: each for name, each in recipe.estimators.items() if name not in built_in}
        check_fittable(pattern, family, list(built_in.values()))
        require_fits(chosen, family, list(built_in.values()))
        refitter = Refitter(chosen, family, built_in, functions)
        fits, estimates = refitter(pattern)
        pilot = _pilot_model(recipe.pilot, fits, estimates)
        truth, labels = pilot.all_values(), labels_of(estimates)
        if strangers := [label for label in labels if label[0] not in truth]:
            raise InputError(
                f"Estimator {strangers[0][1]!r} gives {strangers[0][0]!r}, which is none of {list(truth)}."
            )
        check_dpp_size(pilot, chosen.name)
        evidence = Evidence(
            labels, as_row(estimates, labels), np.array([*pilot.limits().values()]), pilot=np.array([*truth.values()])
        )
        check_obeyed(evidence, recipe.rule, recipe.asked)

        intensity = None if family.stationary else pilot.intensity_at(pattern.xy)
        observed_k = chosen.k_function(pattern, intensity=intensity)
        observed_pcf = chosen.pcf(pattern, intensity=intensity)
        report_fits(fits)
        report_interaction(pattern, pilot, observed_k)
        neighbours, draw = Neighbours(pilot), Draw(refitter, pilot, labels, grid, fit_rounded)
        # For independent points the Poisson fit is the best there is.
        averages_trend = recipe.refines and family.terms and family.parameters
        coefficients = Coefficients(pattern, pilot, fits) if averages_trend else None
        outcomes = [
            (row, peak, neighbours(*seen), coefficients(*seen) if coefficients else None)
            for _, (row, peak, *seen) in iterate_draws(draw, plan, threads=chosen.threads)
        ]
        rows, peaks, summaries, trends = zip(*outcomes, strict=True)
        coefficient_evidence = coefficients.evidence(trends) if coefficients else None
        # A DPP's bound goes as the inverse root of the peak intensity.
        limit_error = np.array([np.std(np.log(peaks)) / 2]) if family.kind == "dpp" else None
        evidence = replace(evidence, draws=np.array(rows), limit_error=limit_error)
        columns = np.transpose([neighbours(pattern.xy, pilot.beta), *summaries])
        contrast, further = conflict(evidence, fits)
        measured = dict(zip(SUMMARIES, columns, strict=True)) | contrast
        check = check_model(evidence, measured, departures_of(pilot) + further)
        evidence, why = with_trust(evidence, fits, check, recipe.rule) if recipe.refines else (evidence, None)

    native = [name for name, each in built_in.items() if each.is_full and chosen.name != "native"]
    said = {"computed_natively": native, "notes": [each for each in (recipe.note, why) if each]}
    provenance = make_provenance(
        family.kind,
        chosen.versions() | (get_engine("native").versions() if native else {}),
        engine=chosen.name,
        **{key: value for key, value in said.items() if value},
        model=family.name,
        trend=family.trend,
        recipe=name,
        pilot=recipe.pilot_label,
        resolution=grid.step.tolist() if grid and fit_rounded else None,
        **plan.record(len(rows)),
    )
    return ProcessAverage.build(
        evidence,
        recipe.rule,
        title=f"{family.title}, {len(pattern):,} points",
        diagnostics=tuple(found),
        provenance=provenance,
        data=pattern,
        check=check,
        fits={method: replace(fit, pattern=pattern) for method, fit in fits.items()},
        coefficient_evidence=coefficient_evidence,
        r=observed_k.r,
        observed_k=observed_k.values,
        observed_pcf=observed_pcf.values,
    )
