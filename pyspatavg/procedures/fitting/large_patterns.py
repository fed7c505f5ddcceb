"""The engine that fits a large pattern."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import default_rmax
from pyspatavg.engines.large_patterns import Sized, sized_for
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import FitError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.trend.checks import check_terms

# A contrast and a likelihood share little of their code.
_COMPARED = [Estimator("K"), Estimator("palm")]


def sized_for_fits(pattern: PointPattern, family: Family, given: Sequence[Any], engine: Any) -> Sized:
    """The engine for the ``given`` estimators. One that has further arguments for spatstat keeps the pattern there."""
    if any(isinstance(each, Estimator) and each.spatstat for each in given):
        return Sized(engine, {})
    return sized_for(pattern, engine, partial(_fitted_functions, family))


def _fitted_functions(family: Family, engine: Engine, part: PointPattern) -> list[FloatArray]:
    """Each fit's intensity and L function, which agree even where the part does not identify the parameters."""
    try:
        check_terms(part, family.predictor)
    except FitError:
        # The part may lack a category, or a covariate may be constant in it.
        family = replace(family, trend="~1", covariates={}, knots={})
    fits = engine.fit(part, with_quadrature(part, family, engine), _COMPARED)
    r = np.linspace(0, default_rmax(part.window, part.intensity), 33)
    return [values for fit in fits for values in (fit.intensity_at(part.xy), np.sqrt(fit.k_function(r)))]
