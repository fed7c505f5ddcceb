"""The user's own estimates and estimators, turned into labelled numbers. Position is never relied on."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import FitError, InputError
from pyspatavg.parallel.draws import Plan

Label = tuple[str, str]
"""(parameter, method)"""

SOLE_PARAMETER = "theta"


def by_parameter(value: Any, method: str) -> dict[str, float]:
    """What an estimator returned, as finite numbers by parameter. A bare number estimates ``theta``."""
    # A Fit or a Model stands for its parameters.
    value = getattr(value, "params", value)
    items = value.items() if hasattr(value, "items") else [(SOLE_PARAMETER, value)]
    try:
        numbers = {str(name): float(number) for name, number in items}
    except (TypeError, ValueError) as error:
        raise InputError(f"Estimator {method!r} must give a number, or a dict of numbers by parameter.") from error
    if not np.isfinite(list(numbers.values())).all():
        raise FitError(f"Estimator {method!r} gave a value that is not finite: {numbers}.")
    return numbers


def call_users_function(function: Callable[..., Any], name: str, *arguments: Any) -> Any:
    """Call the user's function. Whatever it raises is a FitError, so that a draw on which it fails is counted."""
    try:
        return function(*arguments)
    except Exception as error:
        raise FitError(f"{name} raised {type(error).__name__}: {error}") from error


def labels_of(estimates: Mapping[str, Mapping[str, float]]) -> tuple[Label, ...]:
    """The label of each value in ``estimates[method][parameter]``, grouped by parameter."""
    parameters = dict.fromkeys(name for values in estimates.values() for name in values)
    return tuple((name, method) for name in parameters for method, values in estimates.items() if name in values)


def as_row(estimates: Mapping[str, Mapping[str, float]], labels: tuple[Label, ...]) -> FloatArray:
    """The values of ``estimates[method][parameter]`` in the order of ``labels``."""
    try:
        return np.array([estimates[method][parameter] for parameter, method in labels])
    except KeyError as error:
        raise FitError(f"An estimator gave {error} for the data but not for a bootstrap draw.") from error


def choose_pilot(
    pilot: Any, estimates: Mapping[str, Mapping[str, float]], names: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, float]:
    """The values of ``names`` to simulate from: a method's, the "mean" or "median" of all, or the user's own.

    The ``optional`` ones are there only if that method, or the user, gives them.
    """
    if isinstance(pilot, str) and pilot in estimates:
        values = estimates[pilot]
    elif isinstance(pilot, str):
        if pilot not in ("mean", "median"):
            options = ", ".join(map(repr, [*estimates, "mean", "median"]))
            raise InputError(f"pilot must be one of {options}, or a dict of parameter values; got {pilot!r}.")
        centre = np.mean if pilot == "mean" else np.median
        values = {name: float(centre([each[name] for each in estimates.values() if name in each])) for name in names}
    else:
        values = by_parameter(pilot, "pilot")
        unknown = [name for name in values if name not in names + optional]
        if unknown:
            raise InputError(f"The pilot names {unknown[0]!r}, which is none of {names + optional}. Correct it.")
    missing = [name for name in names if name not in values]
    if missing:
        raise InputError(f"The pilot gives no value for {', '.join(missing)}. Choose one that gives all of {names}.")
    return {name: values[name] for name in names + optional if name in values}


def check_estimators(estimators: Any) -> dict[str, Callable[[Any], Any]]:
    """Return the user's functions by name."""
    if not isinstance(estimators, Mapping) or not estimators or not all(map(callable, estimators.values())):
        raise InputError('estimators must be a dict of name to function, such as {"mean": np.mean}.')
    return {str(name): function for name, function in estimators.items()}


def in_order(table: Any, keys: list[Any], name: str, *, square: bool = False) -> Any:
    """A labelled table with its columns, and its rows too if ``square``, in the order of ``keys``."""
    # pandas' default columns 0, 1, 2 and so on are no labels.
    is_labelled = hasattr(table, "columns") and list(table.columns) != list(range(len(keys)))
    if not is_labelled:
        return table
    axes = [table.columns, table.index] if square else [table.columns]
    for axis in axes:
        if len(axis) != len(keys) or set(axis) != set(keys):
            raise InputError(f"The labels of {name}, {list(axis)}, are not those of the estimates, {keys}.")
    return table.loc[keys, keys] if square else table[keys]


class Sampler:
    """Makes bootstrap samples: by the user's simulator at ``pilot``, or else by resampling the rows of ``data``."""

    def __init__(self, data: Any, simulate: Callable[..., Any] | None, pilot: Any) -> None:
        if simulate is not None and not callable(simulate):
            raise InputError("simulate must be a function of the pilot and a numpy Generator.")
        if simulate is None and not (isinstance(data, list | tuple | np.ndarray) or hasattr(data, "iloc")):
            raise InputError(
                f"Only a list, an array or a pandas object of i.i.d. rows can be resampled; got {type(data).__name__}. "
                "Pass simulate."
            )
        self.data = data if simulate is None else None
        self.simulate = simulate
        self.pilot = pilot

    def __call__(self, rng: np.random.Generator) -> Any:
        if self.simulate is not None:
            return call_users_function(self.simulate, "simulate", self.pilot.copy(), rng)
        data: Any = self.data
        rows = rng.integers(len(data), size=len(data))
        if isinstance(data, list | tuple):
            return [data[row] for row in rows]
        return data.iloc[rows] if hasattr(data, "iloc") else data[rows]

    def settings(self, plan: Plan, pilot: Any, n_done: int) -> dict[str, Any]:
        """What a result's provenance records of this bootstrap."""
        return {
            "bootstrap": "resampling" if self.simulate is None else "parametric",
            "pilot": pilot if isinstance(pilot, str) else "given",
            **plan.record(n_done),
        }
