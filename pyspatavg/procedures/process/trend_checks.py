"""What a procedure settles about the trend before any engine is asked, so that all engines act alike."""

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import FitError
from pyspatavg.models.family import Family
from pyspatavg.models.model import Model
from pyspatavg.trend.checks import check_terms, leaves_category_empty

_MOST_TRIES = 200


def check_trend(pattern: PointPattern, family: Family) -> None:
    """Refuse a trend that has no one best fit."""
    check_terms(pattern, family.predictor)


def fittable_draw(engine: Engine, model: Model, rng: np.random.Generator) -> PointPattern:
    """A simulated pattern that, like the data, has a point in every category.

    On any other, one engine would fail and another stop at some large coefficient.
    """
    for _ in range(_MOST_TRIES):
        pattern = engine.simulate(model, rng)
        if not leaves_category_empty(pattern.xy, model.family.predictor):
            return pattern
    raise FitError("Some category of the trend stays empty. Merge the rare ones.")
