"""The initial estimators alone. They need no bootstrap, so spatstat can run as many replications as were published."""

import math
from typing import Any

import numpy as np

from pyspatavg.procedures.fitting.recipes import published_estimators
from pyspatavg.procedures.intensity.single import density
from pyspatavg.studies.settings import PoissonSetting, Record, Setting, on_grid_of

_NO_INTERVAL = {"covered": 0.0, "width": math.nan}
_SELECTORS = ("default", "diggle", "ppl")


class InitialOnly(Setting):
    """A setting that scores only the initial estimators, with NaN for the average.

    Its ``model`` is another setting, of a Poisson or other point process, which simulates the data sets.
    """

    def simulate(self, rng: np.random.Generator) -> Any:
        return self.model.simulate(rng)

    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        if isinstance(self.model, PoissonSetting):
            return {name: density(data, name, engine=engine) for name in _SELECTORS}
        family = self.model.model.family
        estimators = published_estimators(data, family)
        return dict(zip(estimators, engine.fit(data, family, list(estimators.values())), strict=True))

    def score(self, result: Any, level: float) -> Record:
        """``result`` is what :meth:`average` returns: no average, but each initial map or fit by its name."""
        if isinstance(self.model, PoissonSetting):
            return {name: self._score_maps(result, truth) for name, truth in self.model.truths().items()}
        return {
            name: {
                "methods": list(result),
                "errors": [*(fit.all_values()[name] - truth for fit in result.values()), math.nan],
                **_NO_INTERVAL,
            }
            for name, truth in self.model.model.all_values().items()
        }

    @staticmethod
    def _score_maps(images: dict[str, Any], truth: Any) -> dict[str, Any]:
        truth = on_grid_of(images["default"], truth)
        errors = np.nan_to_num([(image.values - truth.values).ravel() for image in images.values()])
        products = errors @ errors.T * truth.pixel_area
        return {"methods": list(images), "products": products.tolist(), "loss": math.nan, **_NO_INTERVAL}
