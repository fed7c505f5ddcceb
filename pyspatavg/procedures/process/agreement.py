"""Whether the native engine may stand in for spatstat on the draws: it must reproduce spatstat's fits of the data."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from pyspatavg.averaging.combine import bootstrap_errors, to_working
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import typical_size
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.scales import logged_parameters
from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.dispatch import fit_each, require_fits
from pyspatavg.errors import FitError, UnsupportedError
from pyspatavg.models.model import Fit
from pyspatavg.procedures.process.job import Job

TOLERANCE = 0.1
"""The share of an estimate's standard error by which the engines may differ. It adds a hundredth to its MSE."""


def second_opinions(job: Job, fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The assistant's own fits of the data, for the estimators that the job's engine fitted. Empty if it has none."""
    estimators = {name: fit.estimator for name, fit in fits.items() if not fit.estimator.is_full}
    if job.assistant.name != job.engine.name:
        with suppress(FitError, UnsupportedError):
            require_fits(job.assistant, job.family, [*estimators.values()])
            found = fit_each(job.assistant, job.pattern, job.family, [*estimators.values()], quick=True)
            return dict(zip(estimators, found, strict=True))
    return {}


def agreeing(
    opinions: Mapping[str, Fit], fits: Mapping[str, Fit], evidence: Evidence, drawn_betas: FloatArray
) -> tuple[str, ...]:
    """The estimators whose two fits agree in every parameter, and in every slope of the trend."""
    logged = logged_parameters(evidence, Rule(scale="log"))
    errors = bootstrap_errors(evidence, logged)
    assert errors is not None
    theirs = [opinions[name].all_values()[each] if name in opinions else np.nan for each, name in evidence.labels]
    gaps = to_working(np.array(theirs), logged[evidence.groups]) - to_working(evidence.initial, logged[evidence.groups])
    close = np.abs(gaps) <= TOLERANCE * typical_size(errors)
    methods, slope_errors = np.array([name for _, name in evidence.labels]), drawn_betas.std(axis=0)[1:]
    return tuple(
        name
        for name, fit in opinions.items()
        if close[methods == name].all() and (np.abs(fit.beta - fits[name].beta)[1:] <= TOLERANCE * slope_errors).all()
    )
