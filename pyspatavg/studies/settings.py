"""What a study needs of each kind of model: simulate it, run its procedure, and score the result."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.discs import DiscSet
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.choice import choose_engine, native_engine
from pyspatavg.engines.registry import SPATSTAT
from pyspatavg.errors import InputError, UnsupportedError
from pyspatavg.models.family import Family
from pyspatavg.models.known import BooleanModel, PoissonModel, boolean_model, poisson_model
from pyspatavg.procedures.boolean.average import average_boolean
from pyspatavg.procedures.fitting.cluster import average_cluster
from pyspatavg.procedures.fitting.dpp import average_dpp
from pyspatavg.procedures.intensity.average import average_intensity
from pyspatavg.random_sets.boolean.model import simulate_boolean
from pyspatavg.recipes import DEFAULT, PAPER
from pyspatavg.results.average import Average
from pyspatavg.results.intensity import IntensityAverage
from pyspatavg.results.joint import JointAverage
from pyspatavg.results.model import Model
from pyspatavg.results.process import ProcessAverage

Record = dict[str, dict[str, Any]]
"""The scores of one replication: a dict for each parameter or map.

``methods`` names the initial estimators. ``covered`` and ``width`` describe the average's interval. A parameter has
``errors``: those of the initial estimators, and last the average's. A map has ``products``, the matrix of the
integrated products of the estimators' errors, and ``loss``, the average's integrated square error.
"""


@dataclass(frozen=True)
class Setting(ABC):
    """A known model, with the ways to simulate it, to estimate it and to score the estimates."""

    title: str
    model: Any

    @abstractmethod
    def simulate(self, rng: np.random.Generator) -> Any:
        """One data set. It comes from the native engine where possible, so that both engines see the same data."""

    @abstractmethod
    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        """The procedure's result."""

    @abstractmethod
    def score(self, result: Any, level: float) -> Record:
        """The result's errors."""

    def usual_recipes(self) -> tuple[str, ...]:
        """The recipes that a study compares unless it is told which."""
        return (DEFAULT.name, PAPER.name)


def _score_parameters(result: Any, truth: dict[str, float], level: float) -> Record:
    """The errors of each parameter's initial estimates and of its average, and the coverage of its interval."""
    evidence = result.evidence
    record = {}
    for index, (name, (lower, upper)) in enumerate(zip(evidence.parameters, result.interval(level), strict=True)):
        values = [*evidence.initial[evidence.groups == index], result.combination.estimate[index]]
        record[name] = {
            "methods": [method for parameter, method in evidence.labels if parameter == name],
            "errors": [float(value - truth[name]) for value in values],
            "covered": float(lower <= truth[name] <= upper),
            "width": float(upper - lower),
        }
    return record


def _simulate_process(model: Model, rng: np.random.Generator) -> PointPattern:
    """One pattern from the native engine, or from spatstat if the native engine cannot simulate the model."""
    engine = native_engine()
    try:
        engine.require(model.family, (), simulate=True)
    except UnsupportedError:
        engine = choose_engine(SPATSTAT)
        engine.require(model.family, (), simulate=True)
    return engine.simulate(model, rng)


def _average_process(data: Any, family: Family, covariates: Any, engine: Any, options: dict[str, Any]) -> Any:
    """The average of this family. A recipe's ``options`` may name another, to study a wrong model."""
    procedure = average_dpp if family.definition.repels else average_cluster
    described = {"model": family.name, "trend": family.trend, "covariates": covariates, "shape": family.shape}
    return procedure(data, engine=engine, **(described | options))


class ProcessSetting(Setting):
    """A cluster or determinantal model."""

    def simulate(self, rng: np.random.Generator) -> Any:
        return _simulate_process(self.model, rng)

    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        return _average_process(data, self.model.family, self.model.family.covariates, engine, options)

    def score(self, result: Any, level: float) -> Record:
        return _score_parameters(result, self.model.all_values(), level)

    def usual_recipes(self) -> tuple[str, ...]:
        return (DEFAULT.name,) if self.model.family.parts else super().usual_recipes()


class JointSetting(Setting):
    """Patterns that share a model but for its intensity. ``model`` is a dict of each one's own model, by its name."""

    @property
    def _any_model(self) -> Model:
        return next(iter(self.model.values()))

    def truth(self) -> dict[str, float]:
        """The shared parameters, and any that follow from them at the mean intensity over all windows."""
        areas = [model.window.area for model in self.model.values()]
        mean_intensity = np.average([model.mean_intensity for model in self.model.values()], weights=areas)
        return self._any_model.with_mean_intensity(float(mean_intensity)).all_values()

    def simulate(self, rng: np.random.Generator) -> Any:
        return {name: _simulate_process(model, rng) for name, model in self.model.items()}

    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        family = self._any_model.family
        covariates = {name: model.family.covariates for name, model in self.model.items()}
        return _average_process(data, family, covariates if family.covariates else None, engine, options)

    def score(self, result: Any, level: float) -> Record:
        return _score_parameters(result, self.truth(), level)

    def usual_recipes(self) -> tuple[str, ...]:
        return (DEFAULT.name,)


class BooleanSetting(Setting):
    """A Boolean model of discs. It has no engine."""

    def simulate(self, rng: np.random.Generator) -> Any:
        model = self.model
        return simulate_boolean(model.rho, model.alpha, max_radius=model.max_radius, window=model.window, rng=rng)

    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        return average_boolean(data, **{"max_radius": self.model.max_radius, **options})

    def score(self, result: Any, level: float) -> Record:
        return _score_parameters(result, {"rho": self.model.rho, "alpha": self.model.alpha}, level)


class PoissonSetting(Setting):
    """A Poisson process, whose intensity is estimated."""

    def simulate(self, rng: np.random.Generator) -> Any:
        return native_engine().simulate_poisson(self.model.intensity, self.model.window, rng)

    def average(self, data: Any, engine: Any, **options: Any) -> Any:
        return average_intensity(data, engine=engine, **options)

    def score(self, result: Any, level: float) -> Record:
        return {name: _score_map(result, truth, level) for name, truth in self.truths().items()}

    def truths(self) -> dict[str, Any]:
        """The images to score against, by the name under which the errors are reported."""
        return {"intensity": self.model.intensity}


def on_grid_of(image: Any, truth: Any) -> Any:
    """The image ``truth`` at the centres of ``image``'s pixels, with NaN wherever ``image`` has no value."""
    values = truth.at(Window(image.bounds).pixel_grid(image.shape)).reshape(image.shape)
    return image.with_values(np.where(np.isnan(image.values), np.nan, values))


def _score_map(result: Any, truth: Any, level: float) -> dict[str, Any]:
    """An intensity result's integrated errors against the image ``truth``."""
    truth = on_grid_of(result.estimate, truth)
    products = result.error_products(truth)
    inside = ~np.isnan(truth.values)
    lower, upper = (limit.values[inside] for limit in result.conf_int(level))
    values = truth.values[inside]
    return {
        "methods": list(products.columns),
        "products": products.to_numpy().tolist(),
        "loss": float(np.sum((result.estimate.values[inside] - values) ** 2) * truth.pixel_area),
        "covered": float(np.mean((lower <= values) & (values <= upper))),
        "width": float(np.mean(upper - lower)),
    }


def _described(model: Model) -> str:
    values = ", ".join(f"{name} = {value:.4g}" for name, value in model.all_values().items())
    return f"{model.family.title}, {values}"


def as_setting(model: Any) -> Setting:
    """The setting for a model, a fit or an averaged model."""
    if isinstance(model, Setting):
        return model
    if isinstance(model, JointAverage):
        return JointSetting(f"{_described(model.model)}, in {len(model.models):,} patterns", model.models)
    if isinstance(model, ProcessAverage):
        model = model.model
    elif isinstance(model, IntensityAverage):
        model = poisson_model(model.estimate, model.data.window)
    elif isinstance(model, Average) and isinstance(model.data, DiscSet):
        rho, alpha = model.estimate[["rho", "alpha"]]
        model = boolean_model(rho, alpha, max_radius=model.provenance["max_radius"], window=model.data.window)
    if isinstance(model, Model):
        return ProcessSetting(_described(model), model)
    if isinstance(model, PoissonModel):
        return PoissonSetting("Poisson intensity", model)
    if isinstance(model, BooleanModel):
        return BooleanSetting(f"Boolean model, rho = {model.rho:g}, alpha = {model.alpha:g}", model)
    raise InputError(
        "A study needs a model from cluster_model, dpp_model, poisson_model or boolean_model; a fit; or an average "
        f"by cluster, dpp, intensity, or boolean from discs. Got {type(model).__name__}."
    )
