"""Whether the native engine may stand in for spatstat on the draws: it must reproduce spatstat's fits of the data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pyspatavg.averaging.combine import bootstrap_errors, to_working
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import typical_size
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.scales import logged_parameters
from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.dispatch import fit_each, require_fits
from pyspatavg.errors import FitError, UnsupportedError
from pyspatavg.models.process import FittedProcess

if TYPE_CHECKING:
    from pyspatavg.procedures.process.problem import PatternProblem

TOLERANCE = 0.1
"""The share of an estimate's standard error by which the engines may differ. It adds a hundredth to its MSE."""


def fits_by_refitter(problem: "PatternProblem", fits: Mapping[str, FittedProcess]) -> dict[str, FittedProcess]:
    """The refitter's own fits of the data, by the methods that the problem's engine fitted. Empty if it has none."""
    if problem.refitter is problem.engine:
        return {}
    estimators = {name: fit.estimator for name, fit in fits.items() if not fit.estimator.is_full}
    estimators = {name: estimator for name, estimator in estimators.items() if not estimator.spatstat}
    try:
        require_fits(problem.refitter, problem.family, list(estimators.values()))
        refits = fit_each(problem.refitter, problem.pattern, problem.family, list(estimators.values()), quick=True)
    except (FitError, UnsupportedError):
        return {}
    return dict(zip(estimators, refits, strict=True))


def agreeing_methods(
    refits: Mapping[str, FittedProcess],
    fits: Mapping[str, FittedProcess],
    evidence: Evidence,
    slope_errors: FloatArray,
) -> tuple[str, ...]:
    """The methods whose ``refits`` of the data agree with their ``fits`` in every parameter and slope of the trend.

    The standard errors that set the tolerance come from the draws: ``evidence``, and the ``slope_errors``.
    """
    logged = logged_parameters(evidence, Rule(scale="log"))
    errors = bootstrap_errors(evidence, logged)
    assert errors is not None
    refitted_values = np.array(
        [refits[method].all_values()[name] if method in refits else np.nan for name, method in evidence.labels]
    )
    is_logged = logged[evidence.groups]
    gaps = to_working(refitted_values, is_logged) - to_working(evidence.initial, is_logged)
    is_close = np.abs(gaps) <= TOLERANCE * typical_size(errors)
    methods = np.array([method for _, method in evidence.labels])

    def agrees(method: str) -> bool:
        slope_gaps = np.abs(refits[method].beta - fits[method].beta)[1:]
        return bool(is_close[methods == method].all() and (slope_gaps <= TOLERANCE * slope_errors).all())

    return tuple(filter(agrees, refits))
