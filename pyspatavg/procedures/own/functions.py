"""Averaging of the user's own function estimates, such as curves or maps, by their MISE matrix."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pyspatavg.averaging.matrices import check_mse_matrix, integrated_products
from pyspatavg.averaging.rule import Rule, ValidRangeOptions
from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.errors import FitError, InputError, check_choice, check_positive
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.parallel.draws import iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.labelled import Sampler, call_users_function, check_estimators, in_order
from pyspatavg.results.base import make_provenance
from pyspatavg.results.functions import FunctionAverage


def _stack(estimates: Mapping[str, Any]) -> FloatArray:
    arrays = [frozen_array(values, f"Estimate {name!r}") for name, values in estimates.items()]
    if len({array.shape for array in arrays}) != 1 or not arrays[0].ndim:
        raise InputError(f"The estimates must be arrays on one grid; got the shapes {[a.shape for a in arrays]}.")
    stacked = np.array(arrays)
    if not np.isfinite(stacked).all():
        raise FitError("An estimate has values that are not finite. Leave such cells out of every estimate.")
    return stacked


def _apply(estimators: Mapping[str, Callable[[Any], Any]], data: Any) -> FloatArray:
    return _stack(
        {name: call_users_function(function, f"Estimator {name!r}", data) for name, function in estimators.items()}
    )


@documented
@shows_options
def average_functions(
    estimates: Mapping[str, Any], mise_matrix: Any, *, weights: str = "affine", **options: Unpack[ValidRangeOptions]
) -> FunctionAverage:
    """Average estimates of one function, given their MISE matrix.

    Parameters
    ----------
    estimates : dict of arrays
        Each method's values on a common grid.
    mise_matrix : (J, J) array or DataFrame
        The mean integrated products of the methods' errors. A DataFrame is matched by label.
    weights
    subset_size, shrinkage
    keep_valid : bool, optional
        Whether to hold the values at 0 or above.

    Returns
    -------
    FunctionAverage
        With ``estimate`` and ``weights``.

    Notes
    -----
    Each method has one weight for the whole grid. The weights minimise the mean integrated square error (MISE).

    References
    ----------
    Lavancier and Rochet (2017), section 3.1.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.average_functions({"a": [0.0, 4.0], "b": [4.0, 8.0]}, [[1, 0], [0, 3]]).estimate.round(6).tolist()
    [1.0, 5.0]
    """
    if not isinstance(estimates, Mapping) or not estimates:
        raise InputError("estimates must be a dict of method to array.")
    matrix = check_mse_matrix(in_order(mise_matrix, list(estimates), "mise_matrix", square=True), len(estimates))
    rule = Rule(weights).updated(**options)
    methods = tuple(map(str, estimates))
    provenance = make_provenance("functions")
    return FunctionAverage.build(methods, _stack(estimates), matrix, rule, diagnostics=(), provenance=provenance)


def _draw(sampler: Sampler, estimators: Mapping[str, Callable[[Any], Any]], rng: np.random.Generator) -> FloatArray:
    """The estimators' errors on one bootstrap sample, as ``(methods, cells)``."""
    estimates = _apply(estimators, sampler(rng))
    if estimates.shape[1:] != sampler.pilot.shape:
        raise FitError("The estimators' grid changed on a bootstrap draw. Evaluate them on a fixed grid.")
    return (estimates - sampler.pilot).reshape(len(estimates), -1)


@documented
@shows_options
def average_function_estimators(
    data: Any,
    estimators: Mapping[str, Callable[[Any], Any]],
    simulate: Callable[[Any, np.random.Generator], Any] | None = None,
    *,
    cell_size: float = 1.0,
    weights: str = "affine",
    pilot: str = "mean",
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[ValidRangeOptions],
) -> FunctionAverage:
    """Average your own estimators of a function, with errors from your own simulator or from resampling.

    Parameters
    ----------
    data
        Anything that the estimators take.
    estimators : dict of name to function
        Each takes data and returns the function's values on one fixed, regular grid.
    simulate : function, optional
        ``simulate(values, rng)`` returns new data from the pilot's values and a numpy Generator. Without it, the rows
        of ``data`` are taken to be i.i.d. and are resampled with replacement.
    cell_size : float
        The length or area of a grid cell. It scales the MISE and leaves the weights alone.
    weights
    pilot : an estimator's name, or "mean"
        The truth of the bootstrap world.
    n_boot, rng, n_jobs, progress
    subset_size, shrinkage
    keep_valid : bool, optional
        Whether to hold the values at 0 or above.

    Returns
    -------
    FunctionAverage
        With ``estimate``, ``std_error``, ``weights`` and ``conf_int()``.

    Notes
    -----
    The bootstrap is that of :func:`average_estimators`, and the weights are those of :func:`average_functions`.

    References
    ----------
    Lavancier and Rochet (2017), section 3.1.

    Examples
    --------
    >>> import numpy as np
    >>> import pyspatavg as psa
    >>> curves = np.random.default_rng(0).normal([0, 5, 10], size=(100, 3))
    >>> estimators = {"mean": lambda rows: rows.mean(axis=0), "median": lambda rows: np.median(rows, axis=0)}
    >>> psa.average_function_estimators(curves, estimators, rng=1).estimate.round().astype(int).tolist()
    [0, 5, 10]
    """
    rule = Rule(weights).updated(**options)
    plan = make_plan(n_boot, rng, n_jobs, progress)
    functions = check_estimators(estimators)
    cell_size = check_positive("cell_size", cell_size)
    methods = tuple(functions)
    check_choice("pilot", pilot, (*methods, "mean"))
    with collect() as found:
        initial = _apply(functions, data)
        pilot_values = initial[methods.index(pilot)] if pilot in methods else initial.mean(axis=0)
        sampler = Sampler(data, simulate, pilot_values)
        # The products of the methods' errors: integrated for each draw, and summed over the draws for each cell.
        products = []
        by_cell = np.zeros((initial[0].size, len(methods), len(methods)))
        for _, errors in iterate_draws(partial(_draw, sampler, functions), plan):
            products.append(integrated_products(errors, cell_size))
            by_cell += errors.T[:, :, None] * errors.T[:, None, :]
    return FunctionAverage.build(
        methods,
        initial,
        np.mean(products, axis=0),
        rule,
        products=np.array(products),
        cell_products=by_cell / len(products),
        diagnostics=tuple(found),
        provenance=make_provenance("functions", **sampler.settings(plan, pilot, len(products))),
    )
