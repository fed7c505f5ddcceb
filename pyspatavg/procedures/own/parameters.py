"""Averaging of the user's own estimates or estimators: no R and no geometry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.averaging.matrices import check_mse_matrix
from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.averaging.scales import check_rule_applies
from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.parallel.draws import Plan, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.labelled import (
    SOLE_PARAMETER,
    Label,
    Sampler,
    check_estimators,
    choose_pilot,
    in_order,
    labels_of,
)
from pyspatavg.procedures.pipeline.method import Estimates, Method, Sample, UserFunction
from pyspatavg.procedures.pipeline.problem import DrawByDraw, Pilot, Problem, Start
from pyspatavg.procedures.pipeline.run import evidence_without_errors, run
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.results.average import Average
from pyspatavg.results.base import make_provenance

Limits = Mapping[str, tuple[float, float]] | None


def _label_of(key: Any) -> Label:
    """A key of the user's is (parameter, method), or else the method for the sole parameter."""
    if isinstance(key, tuple):
        return str(key[0]), str(key[1])
    return SOLE_PARAMETER, str(key)


def _read_estimates(estimates: Any) -> tuple[list[Any], tuple[Label, ...], FloatArray]:
    """The user's keys, the labels and the values."""
    if isinstance(estimates, pd.DataFrame):
        estimates = {name: row.dropna() for name, row in estimates.iterrows()}
    if not hasattr(estimates, "items"):
        estimates = pd.Series(list(np.atleast_1d(estimates)), dtype=object)
    pairs: list[tuple[Any, Any]] = []
    for key, value in estimates.items():
        if hasattr(value, "items"):
            pairs += [((key, method), number) for method, number in value.items()]
        else:
            pairs.append((key, value))
    keys = [key for key, _ in pairs]
    labels = tuple(_label_of(key) for key in keys)
    values = frozen_array([value for _, value in pairs], "estimates")
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError("estimates must be finite numbers, one an estimator. For curves see average_functions.")
    if len(set(labels)) < len(labels):
        raise InputError("Two estimates have the same label. Give each estimator its own name.")
    return keys, labels, values


def _checked_limits(limits: Limits, parameters: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The ranges that the user stated."""
    if not limits:
        return {}
    unknown = [name for name in limits if name not in parameters]
    if unknown:
        raise InputError(f"limits names {unknown[0]!r}, which is none of the parameters {list(parameters)}.")
    ranges = frozen_array(list(limits.values()), "limits")
    if ranges.shape != (len(limits), 2) or not (ranges[:, 0] < ranges[:, 1]).all():
        raise InputError("limits must give (lowest, highest) for a parameter, with lowest < highest.")
    return {name: (low, high) for name, (low, high) in zip(limits, ranges, strict=True)}


def _parameters_of(labels: Sequence[Label]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(parameter for parameter, _ in labels))


def _checked_draws(draws: Any, keys: list[Any]) -> FloatArray:
    """The user's draws, with a column for each of the ``keys`` in turn."""
    table = frozen_array(in_order(draws, keys, "draws"), "draws")
    if table.ndim != 2 or table.shape[1] != len(keys) or len(table) < 2 or not np.isfinite(table).all():
        raise InputError(f"draws must be finite, with two or more rows and {len(keys)} columns; got {table.shape}.")
    return table


@documented
@shows_options
def average(
    estimates: Any,
    mse_matrix: Any = None,
    *,
    weights: str = "affine",
    draws: Any = None,
    pilot: Any = None,
    limits: Limits = None,
    **options: Unpack[RuleOptions],
) -> Average:
    """Average estimates whose MSE matrix, or whose bootstrap draws, you already have.

    Parameters
    ----------
    estimates
        For one parameter, which is then called ``theta``: a sequence, or a dict or Series by method. For several:
        a dict of such dicts, a DataFrame of parameter × method, or a Series indexed by (parameter, method).
    mse_matrix : (J, J) array or DataFrame
        The mean products of the estimators' errors. A DataFrame is matched by label, an array by position.
    weights
    draws : (N, J) array or DataFrame
        Instead of the matrix, the estimates on N bootstrap samples.
    pilot : number, or dict by parameter
        With ``draws``, the true values behind those samples.
    limits : dict of (lowest, highest), optional
        Valid ranges, to which the averages and intervals are held. ``scale="log"`` and ``lift`` take a parameter
        that has none to be positive.
    subset_size, shrinkage, scale, robust, lift, interval, keep_valid, widen
    foreign : bool
        Whether each parameter's average also uses the other parameters' estimators.

    Returns
    -------
    Average
        With ``estimate``, ``weights``, ``std_error`` and ``conf_int()``.

    Notes
    -----
    With Σ the MSE matrix, a combination with the weights w has the mean square error w′Σw, which the weights minimise.
    Affine weights are Σ⁻¹1 / 1′Σ⁻¹1. A convex average lies between its parameter's estimates only without ``foreign``:
    the other parameters' estimators get weights of either sign, which sum to 0.

    References
    ----------
    Lavancier and Rochet (2017), section 2.

    Examples
    --------
    Two independent estimates, of variances 1 and 2:

    >>> import pyspatavg as psa
    >>> result = psa.average({"a": 10.0, "b": 13.0}, [[1.0, 0.0], [0.0, 2.0]])
    >>> result.estimate.round(6).to_dict()
    {'theta': 11.0}
    >>> result.weights.loc["theta"].round(2).to_dict()
    {'a': 0.67, 'b': 0.33}
    """
    rule = Rule(weights, keep_valid=limits is not None).updated(**options)
    keys, labels, values = _read_estimates(estimates)
    evidence = evidence_without_errors(labels, values, _checked_limits(limits, _parameters_of(labels)))
    has_matrix_alone = mse_matrix is not None and draws is None and pilot is None
    has_draws_alone = mse_matrix is None and draws is not None and pilot is not None
    if not (has_matrix_alone or has_draws_alone):
        raise InputError("Give either mse_matrix, or both draws and pilot.")
    if draws is None:
        matrix = check_mse_matrix(in_order(mse_matrix, keys, "mse_matrix", square=True), len(keys))
        evidence = replace(evidence, matrix=matrix)
    else:
        table = _checked_draws(draws, keys)
        estimates_by_method: dict[str, dict[str, float]] = {}
        for (name, method), value in zip(labels, values, strict=True):
            estimates_by_method.setdefault(method, {})[name] = value
        truth = choose_pilot(pilot, estimates_by_method, evidence.parameters)
        evidence = replace(evidence, draws=table, pilot=np.array(list(truth.values())))
    check_rule_applies(evidence, rule, options)
    return Average.build(evidence, rule, title="Average", diagnostics=(), provenance=make_provenance("average"))


@dataclass(frozen=True)
class _OwnSample(Sample):
    data: Any


def _drawn_sample(sampler: Sampler, rng: np.random.Generator) -> _OwnSample:
    return _OwnSample(sampler(rng))


@dataclass(frozen=True)
class _OwnProblem(Problem):
    """The user's data, with their simulator. Without one, the rows are resampled."""

    data: Any
    simulate: Callable[..., Any] | None
    limits: Limits

    def observe(self, methods: Sequence[Method], plan: Plan) -> _OwnSample:
        return _OwnSample(self.data)

    def pilot(self, choice: Any, observed: _OwnSample, estimates: Estimates) -> Pilot:
        parameters = _parameters_of(labels_of(estimates))
        limits = _checked_limits(self.limits, parameters)
        values = choose_pilot(choice, estimates, parameters)
        return Pilot(values, limits, Sampler(self.data, self.simulate, values))

    def bootstrap(self, start: Start) -> DrawByDraw:
        return DrawByDraw(partial(_drawn_sample, start.pilot.model))


@documented
@shows_options
def average_estimators(
    data: Any,
    estimators: Mapping[str, Callable[[Any], Any]],
    simulate: Callable[[Any, np.random.Generator], Any] | None = None,
    *,
    weights: str = "affine",
    pilot: Any = "mean",
    limits: Limits = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RuleOptions],
) -> Average:
    """Average your own estimators, with an MSE matrix from your own simulator or from resampling.

    Parameters
    ----------
    data
        Anything that the estimators take.
    estimators : dict of name to function
        Each takes data and returns a number, or a dict of numbers for some or all parameters.
    simulate : function, optional
        ``simulate(params, rng)`` returns new data from a dict of parameter values and a numpy Generator.
        Without it, the rows of ``data`` are taken to be i.i.d. and are resampled with replacement.
    weights
    pilot : an estimator's name, "mean", "median" or a dict of values
        The truth of the bootstrap world. When resampling, choose a consistent estimator.
    limits : dict of (lowest, highest), optional
        As in :func:`average`.
    n_boot, rng, n_jobs, progress
    subset_size, shrinkage, keep_valid, foreign, scale, robust, lift, interval, widen

    Returns
    -------
    Average
        With ``estimate``, ``weights``, ``std_error`` and ``conf_int()``.

    Notes
    -----
    Every estimator runs on ``n_boot`` simulated or resampled data sets. The mean products of their errors from the
    pilot are the matrix with which :func:`average` finds the weights.

    References
    ----------
    Lavancier and Rochet (2017), sections 2.1 to 2.3.

    Examples
    --------
    With heavy tails the median deserves more weight than the mean:

    >>> import numpy as np
    >>> import pyspatavg as psa
    >>> sample = np.random.default_rng(0).standard_t(2, size=200)
    >>> result = psa.average_estimators(sample, {"mean": np.mean, "median": np.median}, pilot="median", rng=1)
    >>> result.weights.loc["theta"].idxmax()
    'median'
    """
    rule = Rule(weights, keep_valid=limits is not None).updated(**options)
    plan = make_plan(n_boot, rng, n_jobs, progress)
    methods = {name: UserFunction(name, function) for name, function in check_estimators(estimators).items()}
    with collect() as found:
        findings = run(_OwnProblem(data, simulate, limits), Recipe(methods, pilot, rule, asked=options), plan)
    sampler = findings.start.pilot.model
    provenance = make_provenance("estimators", **sampler.settings(plan, pilot, findings.n_draws))
    return Average.build(findings.evidence, rule, title="Average", diagnostics=tuple(found), provenance=provenance)
