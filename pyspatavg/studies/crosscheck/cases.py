"""The patterns on which engines are compared: simulated from known models, and from spatstat.data."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from pyspatavg import datasets
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.models.families import definitions
from pyspatavg.models.family import Family, make_family
from pyspatavg.results.model import Model

# The group of the real patterns. Every other group is named after the model that it is simulated from.
REAL = "data"
# Kind, name, parameters, and the log intensity's intercept and slope in x. The Poisson model is for the bandwidths.
_MODELS: dict[str, tuple[str, str, dict[str, float], tuple[float, float]]] = {
    "thomas": ("cluster", "thomas", {"kappa": 10.0, "sigma2": 0.0025}, (math.log(100), 0)),
    "matern": ("cluster", "matern", {"kappa": 20.0, "scale": 0.08}, (math.log(150), 0)),
    "thomas-trend-polygon": ("cluster", "thomas", {"kappa": 25.0, "sigma2": 0.0009}, (math.log(80), 1.5)),
    "dpp": ("dpp", "gauss", {"alpha": 0.05}, (math.log(100), 0)),
    "dpp-trend": ("dpp", "gauss", {"alpha": 0.048}, (math.log(30), 1.5)),
    "poisson": ("poisson", "", {}, (math.log(40), 2.0)),
}
USUAL_MODELS = tuple(_MODELS)
"""What is checked unless others are named. An engine that passes with them goes on passing as models are added."""
# Each cluster model whose definition has example parameters can be asked for too.
_MODELS |= {
    name: ("cluster", name, dict(zip(each.parameters, each.example, strict=True)), (math.log(150), 0))
    for name, each in definitions("cluster").items()
    if each.example
}
MODELS = tuple(_MODELS)
# The kind, name and trend of the model that is fitted to each data set. Others get a Thomas process.
_FITTED = {
    "redwood": ("cluster", "thomas", None),
    "redwoodfull": ("cluster", "matern", None),
    "longleaf": ("cluster", "thomas", "~ x + y"),
    "bei": ("cluster", "thomas", "~ elev + grad"),
    "chorley": ("cluster", "thomas", None),
    "humberside": ("cluster", "matern", None),
    "demopat": ("cluster", "thomas", None),
    "swedishpines": ("dpp", "gauss", None),
    "cells": ("dpp", "gauss", None),
    "japanesepines": ("dpp", "gauss", "~ x"),
    "ants": ("dpp", "gauss", None),
}
DATASETS = tuple(_FITTED)


@dataclass(frozen=True, eq=False)
class Case:
    """A pattern, the family to fit to it if any, and the group in which it is reported: a model's name, or REAL."""

    name: str
    group: str
    pattern: PointPattern
    family: Family | None

    @property
    def smoothed(self) -> bool:
        """Whether bandwidths and images are asked for."""
        return self.group == REAL or self.family is None

    @property
    def bandwidth(self) -> float:
        """A fixed bandwidth, at which the engines' images are compared apart from their bandwidth selectors."""
        return min(self.pattern.window.size) / 16

    @property
    def intensity(self) -> FloatArray:
        """An arbitrary intensity at the points, rising with x, which the inhomogeneous summaries are given."""
        window = self.pattern.window
        return self.pattern.intensity * np.exp((self.pattern.xy[:, 0] - window.bounds[0]) / window.size[0] - 0.5)


@dataclass(frozen=True, eq=False)
class Truth:
    """What a group is simulated from: a model or, if that is None, a Poisson process of the intensity ``image``."""

    window: Window
    model: Model | None
    image: Image

    def intensity_at(self, xy: FloatArray) -> FloatArray:
        """The intensity at ``(n, 2)`` locations."""
        return self.image.at(xy) if self.model is None else self.model.intensity_at(xy)

    def k_function(self, r: FloatArray) -> FloatArray:
        """The true K."""
        return np.pi * r**2 if self.model is None else self.model.k_function(r)

    def simulate(self, engine: Any, rng: np.random.Generator) -> PointPattern:
        """One pattern by ``engine``."""
        if self.model is None:
            return engine.simulate_poisson(self.image, self.window, rng)
        return engine.simulate(self.model, rng)


@cache
def truth_of(group: str) -> Truth:
    """The model of that name."""
    kind, name, values, (intercept, slope) = _MODELS[group]
    window = Window((0, 1, 0, 1))
    if group.endswith("polygon"):
        outline = [(0, 0.1), (0.7, 0), (1.2, 0.35), (0.95, 0.6), (1.1, 1), (0.15, 0.9)]
        window = Window(shapely.Polygon(outline, [[(0.35, 0.4), (0.55, 0.35), (0.45, 0.6)]]))
    grid = window.pixel_grid((128, 128))
    pixels = np.where(window.contains(grid), np.exp(intercept + slope * grid[:, 0]), np.nan)
    image = Image(pixels.reshape(128, 128), window.bounds)
    if kind == "poisson":
        return Truth(window, None, image)
    family = make_family(kind, name, window, "~ x" if slope else None)
    beta = np.array([intercept, slope] if slope else [intercept])
    mean_intensity = float(np.nanmean(pixels))
    peak_intensity = float(np.nanmax(pixels))
    model = Model(family, window, values, beta, mean_intensity, peak_intensity, "auto")
    return Truth(window, model, image)


def simulated_case(name: str, group: str, engine: Any, rng: np.random.Generator) -> Case:
    """A pattern from the group's model. It is drawn again, up to 100 times, while it has fewer than ten points."""
    truth = truth_of(group)
    for _ in range(100):
        pattern = truth.simulate(engine, rng)
        if len(pattern) >= 10:
            break
    return Case(name, group, pattern, None if truth.model is None else truth.model.family)


def own_case(name: str, pattern: PointPattern) -> Case:
    """A pattern of the user's, with a Thomas process to fit."""
    return Case(name, REAL, pattern, make_family("cluster", "thomas", pattern.window))


def dataset_case(name: str, dataset: str) -> Case:
    """A data set of spatstat.data, without its marks."""
    pattern = datasets.load(dataset)
    kind, model, trend = _FITTED.get(dataset, ("cluster", "thomas", None))
    covariates = datasets.covariates(dataset) if trend else None
    return Case(name, REAL, pattern, make_family(kind, model, pattern.window, trend, covariates))
