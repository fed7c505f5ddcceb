"""Log-linear trends, fitted by Poisson likelihood."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.pixels import Pixels, inside, nearest_valid, pixels_of
from pyspatavg.engines.native.process.quadrature import tile_of, tiles_a_side, tiling_of
from pyspatavg.errors import FitError
from pyspatavg.models.family import Family
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.pixel_fit import design_at_points, poisson_coefficients
from pyspatavg.trend.predictor import Trend


class Surface(NamedTuple):
    """A trend's ``(terms, pixels)`` design on a grid. ``valid`` marks the pixels that count; the rest hold 0."""

    bounds: Bounds
    valid: np.ndarray
    design: FloatArray
    complete: bool
    offset: FloatArray | None

    def intensity(self, beta: FloatArray) -> FloatArray:
        """The ``(rows, columns)`` intensity, 0 where it is not valid."""
        values = np.dot(beta, self.design).reshape(self.valid.shape)
        if self.offset is not None:
            values += self.offset
        np.exp(values, out=values)
        return values if self.complete else np.multiply(values, self.valid, out=values)


class _Dummies(NamedTuple):
    """The dummy points that have a value: their numbers, design and exponentiated offset, and the design in a basis."""

    kept: np.ndarray
    design: FloatArray
    exposure: FloatArray
    to_basis: FloatArray | None
    in_basis: FloatArray | None


class PreparedTrend:
    """A trend in a window, with all that does not depend on the points. It is ``fine`` if its detail matters."""

    def __init__(self, window: Window, trend: Trend, *, fine: bool = False) -> None:
        self.window, self.trend, self.fine = window, trend, fine
        self._dummies: dict[int, _Dummies] = {}

    @cached_property
    def on_window(self) -> Surface:
        """The design on the window's own pixels, where the likelihoods integrate."""
        return self._on(pixels_of(self.window))

    @cached_property
    def off_grid(self) -> Surface:
        """The same on oblong pixels. Edges seldom meet their centres, so the unit of length breaks no ties."""
        shape = (512, 544) if self.fine else (128, 136)
        return self._on(pixels_of(self.window, None if self.window.kind == "mask" else shape))

    def _on(self, pixels: Pixels) -> Surface:
        return _surface(self.window.bounds, pixels.mask, *self.trend.evaluate(self.window.pixel_grid(pixels.shape)))

    @cached_property
    def on_covariates(self) -> Surface:
        """The design on the finest covariate's pixels, if there is one. The contrasts read the intensity here."""
        if not self.trend.covariates:
            return self.on_window
        finest = min(self.trend.covariates.values(), key=lambda image: image.pixel_area)
        (xmin, xmax, ymin, ymax), (width, height) = self.window.bounds, finest.pixel_size
        x = finest.x[(finest.x >= xmin - 1e-9 * width) & (finest.x <= xmax + 1e-9 * width)]
        y = finest.y[(finest.y >= ymin - 1e-9 * height) & (finest.y <= ymax + 1e-9 * height)]
        centres = np.stack(np.meshgrid(x.clip(xmin, xmax), y.clip(ymin, ymax)), axis=-1).reshape(-1, 2)
        within = inside(self.window, centres).reshape(len(y), len(x))
        if not within.any():
            return self.on_window
        bounds = x[0] - width / 2, x[-1] + width / 2, y[0] - height / 2, y[-1] + height / 2
        return _surface(bounds, within, *self.trend.evaluate(centres, near=False))

    def fit(self, pattern: PointPattern) -> tuple[FloatArray, FloatArray]:
        """The coefficients, and the log intensity at the points."""
        least = tiles_a_side(len(pattern))
        tiling, dummies = tiling_of(self.window, least), self._dummies_of(least)
        design, offset = design_at_points(pattern, self.trend)
        to_basis, in_basis = dummies.to_basis, dummies.in_basis
        if to_basis is None or in_basis is None:
            # A small category can lie between the dummies.
            if (to_basis := orthogonal_basis(np.vstack([design, dummies.design]))) is None:
                raise FitError(f"The terms of the trend {self.trend.text!r} are collinear in this window. Remove one.")
            in_basis = to_basis.T @ dummies.design.T
        data = to_basis.T @ design.T
        data_weights, dummy_weights = tiling.weights(tile_of(pattern.xy, self.window, tiling.shape))
        weights = np.concatenate([data_weights * np.exp(offset), dummy_weights.take(dummies.kept) * dummies.exposure])
        beta = to_basis @ poisson_coefficients(data, np.concatenate([data, in_basis], axis=1), weights)
        return beta, design @ beta + offset

    def read_at_points(self, xy: FloatArray, image: FloatArray, log_intensity: FloatArray) -> FloatArray:
        """As in spatstat, the summaries take the intensity from the pixel of ``on_covariates`` under each point."""
        values = image[nearest_valid(xy, self.on_covariates.bounds, self.on_covariates.valid, 2)]
        return values if values.all() else np.where(values > 0, values, np.exp(log_intensity))

    def _dummies_of(self, least: int) -> _Dummies:
        if least not in self._dummies:
            design, offset = self.trend.evaluate(tiling_of(self.window, least).dummies)
            kept = np.flatnonzero(np.isfinite(design.sum(axis=1) + offset))
            design, to_basis = design[kept], orthogonal_basis(design[kept])
            in_basis = None if to_basis is None else to_basis.T @ design.T
            self._dummies[least] = _Dummies(kept, design, np.exp(offset[kept]), to_basis, in_basis)
        return self._dummies[least]


class QuadratureFit:
    """kppm's fit of a trend to a pattern, where a :class:`PixelFit` is not needed.

    As in kppm, a contrast sees the intensity on the covariates' pixels, and a likelihood on the window's.
    """

    def __init__(self, pattern: PointPattern, trend: Trend) -> None:
        self.pattern, self.prepared = pattern, prepared_trend(pattern.window, trend)
        self.beta, self.log_intensity = self.prepared.fit(pattern)

    @cached_property
    def image(self) -> FloatArray:
        """The intensity on the window's pixels."""
        return self.prepared.on_window.intensity(self.beta)

    @cached_property
    def _on_covariates(self) -> FloatArray:
        surface = self.prepared.on_covariates
        return self.image if surface is self.prepared.on_window else surface.intensity(self.beta)

    @cached_property
    def at_points(self) -> FloatArray:
        """The intensity by which the summaries weight the points."""
        return self.prepared.read_at_points(self.pattern.xy, self._on_covariates, self.log_intensity)

    def levels(self, *, for_likelihood: bool) -> tuple[float, float]:
        """The mean and the peak of the intensity."""
        surface = self.prepared.on_window if for_likelihood else self.prepared.on_covariates
        image = self.image if for_likelihood else self._on_covariates
        count = image.size if surface.complete else np.count_nonzero(surface.valid)
        return float(image.sum() / count), float(image.max())


def trend_of(window: Window, family: Family) -> PreparedTrend:
    """The family's trend, prepared once for all families that have it."""
    return prepared_trend(window, family.predictor, fine=family.quadrature == "pixels")


prepared_trend = lru_cache(maxsize=4)(PreparedTrend)


def _surface(bounds: Bounds, within: np.ndarray, design: FloatArray, offset: FloatArray) -> Surface:
    valid = within.ravel() & np.isfinite(design).all(axis=1) & np.isfinite(offset)
    if not valid.any():
        raise FitError("The trend has no value on any pixel of the window. Use covariates that cover it.")
    values = np.ascontiguousarray(np.where(valid, design.T, 0.0))
    shift = np.where(valid, offset, 0.0).reshape(within.shape) if offset.any() else None
    return Surface(bounds, valid.reshape(within.shape), values, bool(valid.all()), shift)
