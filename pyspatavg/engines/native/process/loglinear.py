"""Log-linear trends, fitted by Poisson likelihood."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import Bounds, FloatArray, list_rows
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.pixels import Pixels, inside, pixels_of
from pyspatavg.engines.native.process.quadrature import tile_of, tiles_a_side, tiling_of
from pyspatavg.errors import FitError
from pyspatavg.models.family import Family
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.poisson_fit import maximise_likelihood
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
    """A trend in a window, with all that does not depend on the points."""

    def __init__(self, window: Window, trend: Trend) -> None:
        self.window, self.trend = window, trend
        self._dummies: dict[int, _Dummies] = {}

    @cached_property
    def on_window(self) -> Surface:
        """The design on the window's own pixels, where the likelihoods integrate."""
        return self._on(pixels_of(self.window))

    @cached_property
    def off_grid(self) -> Surface:
        """The same on oblong pixels. Edges seldom meet their centres, so the unit of length breaks no ties."""
        return self._on(pixels_of(self.window, None if self.window.kind == "mask" else (128, 136)))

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
        design, offset = self.trend.evaluate(pattern.xy)
        if len(rows := np.flatnonzero(~np.isfinite(design.sum(axis=1) + offset))):
            raise FitError(
                f"A covariate has no value at the points in rows {list_rows(rows)}. Fill it in, or cut the window."
            )
        to_basis, in_basis = dummies.to_basis, dummies.in_basis
        if to_basis is None or in_basis is None:
            # A small category can lie between the dummies.
            if (to_basis := orthogonal_basis(np.vstack([design, dummies.design]))) is None:
                raise FitError(f"The terms of the trend {self.trend.text!r} are collinear in this window. Remove one.")
            in_basis = to_basis.T @ dummies.design.T
        data = to_basis.T @ design.T
        data_weights, dummy_weights = tiling.weights(tile_of(pattern.xy, self.window, tiling.shape))
        weights = np.concatenate([data_weights * np.exp(offset), dummy_weights.take(dummies.kept) * dummies.exposure])
        means, terms = data[1:].sum(axis=1) / len(pattern), np.concatenate([data[1:], in_basis[1:]], axis=1)
        # The error that is left is about the square of the last step. A long step that gains nothing has no end.
        slopes, likelihood, step = maximise_likelihood(
            means, terms, weights, 0 * means, lambda step, gain: step.dot(step) < 1e-9 or gain < 1e-13
        )
        if step.dot(step) > 1e-6:
            raise FitError("The trend has no best fit: the points let its coefficients diverge. Use fewer terms.")
        beta = to_basis @ [np.log(len(pattern)) + likelihood - slopes.dot(means), *slopes]
        return beta, design @ beta + offset

    def _dummies_of(self, least: int) -> _Dummies:
        if least not in self._dummies:
            design, offset = self.trend.evaluate(tiling_of(self.window, least).dummies)
            kept = np.flatnonzero(np.isfinite(design.sum(axis=1) + offset))
            design, to_basis = design[kept], orthogonal_basis(design[kept])
            in_basis = None if to_basis is None else to_basis.T @ design.T
            self._dummies[least] = _Dummies(kept, design, np.exp(offset[kept]), to_basis, in_basis)
        return self._dummies[least]


def trend_of(window: Window, family: Family) -> PreparedTrend:
    """The family's trend, prepared once for all families that have it."""
    return _prepared(window, family.predictor)


_prepared = lru_cache(maxsize=4)(PreparedTrend)


def _surface(bounds: Bounds, within: np.ndarray, design: FloatArray, offset: FloatArray) -> Surface:
    valid = within.ravel() & np.isfinite(design).all(axis=1) & np.isfinite(offset)
    if not valid.any():
        raise FitError("The trend has no value on any pixel of the window. Use covariates that cover it.")
    values = np.ascontiguousarray(np.where(valid, design.T, 0.0))
    shift = np.where(valid, offset, 0.0).reshape(within.shape) if offset.any() else None
    return Surface(bounds, valid.reshape(within.shape), values, bool(valid.all()), shift)
