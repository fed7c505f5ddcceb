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


class PixelDesign(NamedTuple):
    """A trend's ``(terms, pixels)`` design matrix on a grid.

    ``valid`` marks the pixels that are in the window and have a value, and the rest hold 0. ``complete`` says that all
    are valid.
    """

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
    """The dummy points at which the trend has a value.

    ``kept`` holds their numbers, and ``exposure`` the exponential of their offset. ``to_basis`` maps the design to an
    orthogonal basis, and ``in_basis`` is the design in it. Both are None if the terms are collinear at the dummies.
    """

    kept: np.ndarray
    design: FloatArray
    exposure: FloatArray
    to_basis: FloatArray | None
    in_basis: FloatArray | None


class PreparedTrend:
    """A trend in a window, with its designs on grids and at dummy points, which are the same for every pattern.

    ``fine`` gives ``off_grid`` more pixels.
    """

    def __init__(self, window: Window, trend: Trend, *, fine: bool = False) -> None:
        self.window = window
        self.trend = trend
        self.fine = fine
        self._dummies: dict[int, _Dummies] = {}

    @cached_property
    def on_window(self) -> PixelDesign:
        """The design on the window's own pixels, where the likelihoods integrate."""
        return self._design_on(pixels_of(self.window))

    @cached_property
    def off_grid(self) -> PixelDesign:
        """The design on oblong pixels, whose centres seldom lie on an edge, where rounding would decide their side."""
        shape = (512, 544) if self.fine else (128, 136)
        return self._design_on(pixels_of(self.window, None if self.window.kind == "mask" else shape))

    def _design_on(self, pixels: Pixels) -> PixelDesign:
        return _pixel_design(
            self.window.bounds, pixels.mask, *self.trend.evaluate(self.window.pixel_grid(pixels.shape))
        )

    @cached_property
    def on_covariates(self) -> PixelDesign:
        """The design on the finest covariate's pixels, if there is one. The contrasts read the intensity here."""
        if not self.trend.covariates:
            return self.on_window
        finest = min(self.trend.covariates.values(), key=lambda image: image.pixel_area)
        xmin, xmax, ymin, ymax = self.window.bounds
        width, height = finest.pixel_size
        x = finest.x[(finest.x >= xmin - 1e-9 * width) & (finest.x <= xmax + 1e-9 * width)]
        y = finest.y[(finest.y >= ymin - 1e-9 * height) & (finest.y <= ymax + 1e-9 * height)]
        centres = np.stack(np.meshgrid(x.clip(xmin, xmax), y.clip(ymin, ymax)), axis=-1).reshape(-1, 2)
        within = inside(self.window, centres).reshape(len(y), len(x))
        if not within.any():
            return self.on_window
        bounds = x[0] - width / 2, x[-1] + width / 2, y[0] - height / 2, y[-1] + height / 2
        return _pixel_design(bounds, within, *self.trend.evaluate(centres, near=False))

    def fit(self, pattern: PointPattern) -> tuple[FloatArray, FloatArray]:
        """The coefficients by the quadrature of Berman and Turner (1992), and the log intensity at the points."""
        n_tiles = tiles_a_side(len(pattern))
        tiling = tiling_of(self.window, n_tiles)
        dummies = self._dummies_of(n_tiles)
        design, offset = design_at_points(pattern, self.trend)
        to_basis = dummies.to_basis
        in_basis = dummies.in_basis
        if to_basis is None or in_basis is None:
            # A small category can lie between the dummies.
            to_basis = orthogonal_basis(np.vstack([design, dummies.design]))
            if to_basis is None:
                raise FitError(f"The terms of the trend {self.trend.text!r} are collinear in this window. Remove one.")
            in_basis = to_basis.T @ dummies.design.T
        data = to_basis.T @ design.T
        data_weights, dummy_weights = tiling.weights(tile_of(pattern.xy, self.window, tiling.shape))
        weights = np.concatenate([data_weights * np.exp(offset), dummy_weights.take(dummies.kept) * dummies.exposure])
        beta = to_basis @ poisson_coefficients(data, np.concatenate([data, in_basis], axis=1), weights)
        return beta, design @ beta + offset

    def read_at_points(self, xy: FloatArray, image: FloatArray, log_intensity: FloatArray) -> FloatArray:
        """The intensity at the points as spatstat's summaries take it: from ``image``, on the grid ``on_covariates``.

        A point with no valid pixel within two of its own takes the exact value, from ``log_intensity``.
        """
        values = image[nearest_valid(xy, self.on_covariates.bounds, self.on_covariates.valid, 2)]
        return values if values.all() else np.where(values > 0, values, np.exp(log_intensity))

    def _dummies_of(self, n_tiles: int) -> _Dummies:
        if n_tiles not in self._dummies:
            design, offset = self.trend.evaluate(tiling_of(self.window, n_tiles).dummies)
            kept = np.flatnonzero(np.isfinite(design.sum(axis=1) + offset))
            design = design[kept]
            to_basis = orthogonal_basis(design)
            in_basis = None if to_basis is None else to_basis.T @ design.T
            self._dummies[n_tiles] = _Dummies(kept, design, np.exp(offset[kept]), to_basis, in_basis)
        return self._dummies[n_tiles]


class QuadratureFit:
    """kppm's fit of a trend to a pattern, where a :class:`PixelFit` is not needed.

    As in kppm, a contrast sees the intensity on the covariates' pixels, and a likelihood on the window's.
    """

    def __init__(self, pattern: PointPattern, trend: Trend) -> None:
        self.pattern = pattern
        self.prepared = prepared_trend(pattern.window, trend)
        self.beta, self.log_intensity = self.prepared.fit(pattern)

    @cached_property
    def image(self) -> FloatArray:
        """The intensity on the window's pixels."""
        return self.prepared.on_window.intensity(self.beta)

    @cached_property
    def _on_covariates(self) -> FloatArray:
        design = self.prepared.on_covariates
        return self.image if design is self.prepared.on_window else design.intensity(self.beta)

    @cached_property
    def at_points(self) -> FloatArray:
        """The intensity by which the summaries weight the points."""
        return self.prepared.read_at_points(self.pattern.xy, self._on_covariates, self.log_intensity)

    def levels(self, *, for_likelihood: bool) -> tuple[float, float]:
        """The mean and the peak of the intensity."""
        design = self.prepared.on_window if for_likelihood else self.prepared.on_covariates
        image = self.image if for_likelihood else self._on_covariates
        count = image.size if design.complete else np.count_nonzero(design.valid)
        return float(image.sum() / count), float(image.max())


def trend_of(window: Window, family: Family) -> PreparedTrend:
    """The family's trend, prepared once for all families that have it."""
    return prepared_trend(window, family.predictor, fine=family.quadrature == "pixels")


prepared_trend = lru_cache(maxsize=4)(PreparedTrend)


def _pixel_design(bounds: Bounds, within: np.ndarray, design: FloatArray, offset: FloatArray) -> PixelDesign:
    valid = within.ravel() & np.isfinite(design).all(axis=1) & np.isfinite(offset)
    if not valid.any():
        raise FitError("The trend has no value on any pixel of the window. Use covariates that cover it.")
    values = np.ascontiguousarray(np.where(valid, design.T, 0.0))
    shift = np.where(valid, offset, 0.0).reshape(within.shape) if offset.any() else None
    return PixelDesign(bounds, valid.reshape(within.shape), values, bool(valid.all()), shift)
