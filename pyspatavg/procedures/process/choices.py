"""The estimators and the pilot of a cluster or determinantal average: the recipe's, with the user's choices on top."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pyspatavg.averaging.rule import Rule
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.errors import InputError
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.models.model import Fit, Model
from pyspatavg.procedures.labelled import choose_pilot
from pyspatavg.procedures.recipe import Recipe, named

Estimators = Mapping[str, Estimator | Callable[[PointPattern], Any]]
QUICK_RULE = Rule("convex", scale="log", shrinkage=0.15, robust=True, interval="student", keep_valid=True)
STOYAN = 0.15
"""The usual half-width of the pair correlation's kernel, times the root of the intensity."""


def adapted(recipe: Recipe, estimators: Any, extra: Any, pilot: Any, **options: Any) -> Recipe:
    """A cluster or DPP recipe with the user's choices on top."""

    def read(value: Any, label: str) -> Any:
        if isinstance(value, str):
            return recipe.estimators.get(value) or Estimator(value)
        if not isinstance(value, Estimator) and not callable(value):
            raise InputError(f"{label} must be a method, an Estimator or a function; got {value!r}.")
        return value

    # Whether the recipe has the likelihood can depend on the data, so the user's own replaces it and never clashes.
    if extra is not None and (asked := named(extra, "extra", read).keys() & {*FULL_METHODS}):
        kept = {name: each for name, each in recipe.estimators.items() if name not in asked}
        recipe = replace(recipe, estimators=kept, note=None)
    made = recipe.adapted(read, estimators, extra, pilot, **options)
    if not any(isinstance(estimator, Estimator) for estimator in made.estimators.values()):
        raise InputError("At least one estimator must be a method's name or an Estimator, to fit the intensity.")
    return made if pilot is not None or made.pilot in made.estimators else replace(made, pilot="median")


def past_rounding(estimators: Estimators, pattern: PointPattern, grid: Grid | None) -> dict[str, Any]:
    """The estimators, with each contrast starting past the first step and smoothing over steps if the grid is coarse.

    It is when most points have a neighbour on the same or the next node, or when the pcf's kernel falls between nodes.
    """
    step, root = 0.0 if grid is None else float(grid.step.max()), math.sqrt(pattern.intensity)
    # Kernels on neighbouring nodes overlap by half of a step.
    least_stoyan = 0.75 * step * root
    if grid is None or (grid.spacing > 1.01 * step and least_stoyan < 1.125 * STOYAN):
        return dict(estimators)

    def tuned(each: Any) -> Any:
        if each.method not in ("K", "pcf") or (each.rmax or min(pattern.window.size) / 4) < 2 * step:
            return each
        smoother = {"stoyan": max(each.stoyan or STOYAN, least_stoyan), "divisor": "r"} if each.method == "pcf" else {}
        return replace(each, rmin=max(each.rmin or 0.0, 1.2 * step), **smoother)

    return {name: tuned(each) for name, each in estimators.items()}


def pilot_model(pilot: Any, fits: dict[str, Fit], estimates: dict[str, dict[str, float]]) -> Model:
    """The model to simulate from. It has the fitted intensity, unless the user's pilot sets another through ``mu``."""
    chosen = fits.get(pilot) if isinstance(pilot, str) else None
    base = chosen or next(iter(fits.values()))
    names, limits = base.family.parameters, base.limits()
    if isinstance(pilot, str) and pilot in ("mean", "median"):
        # The draws then owe nothing to the likelihood, whose bias they help to judge.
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
