"""The maximum likelihood fit of a Poisson process, which has only its trend to fit."""

from dataclasses import dataclass

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.protocol import Engine
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess
from pyspatavg.procedures.methods.base import EngineFit

# An engine begins every fit with the Poisson fit of the trend, and has nothing to add if the model has no interaction.
# So any estimator would do, and saved results have this one.
_TREND_ONLY = Estimator("palm")


@dataclass(frozen=True)
class PoissonFit(EngineFit):
    """The one estimator of a Poisson process."""

    estimator: Estimator = _TREND_ONLY


def fit_trend(engine: Engine, pattern: PointPattern, family: Family) -> FittedProcess:
    """The Poisson process with the family's trend."""
    (fit,) = engine.fit(pattern, family.without_interaction(), [_TREND_ONLY])
    return fit
