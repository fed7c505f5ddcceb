"""A pattern as the chains over differing clusters see it: its posterior, and one table for clusters of every radius."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.special import ndtr

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, grid_shape, map_function
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import RUNG, RUNGS, Exposure, in_cells
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.sampler import Scene
from pyspatavg.engines.native.likelihood.varied.background import tent_masses
from pyspatavg.engines.native.likelihood.varied.hierarchy import NODES
from pyspatavg.engines.native.likelihood.varied.shapes import WIDEST

_KAPPA_SHAPE = 0.25
"""The shape of kappa's gamma prior. It makes no parent four times as likely as one, and is nearly flat for the
logarithm of larger numbers."""
# Parents lie at most so far from the window, which has the area 1.
_FARTHEST = 0.25
_PIXELS = (256, 256)
# On so many pixels a side, the background's nodes lie between pixels, and its integral over a rectangle is exact.
_EVEN_PIXELS = NODES - 1
# This much of a point is spread evenly, so that any state has a likelihood above 0.
_STRAYS = 0.01


def ground_shape(window: Window) -> Shape:
    """The pixels on which the chain sees the window and a trend."""
    return _PIXELS if window.mask is None else grid_shape(window)


def _ground(window: Window, trend: Image | None) -> FloatArray:
    """The trend, or 1, on pixels over the window's bounds, each times its share inside."""
    if trend is None and window.kind == "rectangle":
        return np.ones((_EVEN_PIXELS, _EVEN_PIXELS))
    image = map_function(lambda xy: np.ones(len(xy)), window, ground_shape(window)) if trend is None else trend
    return np.nan_to_num(image.values) * image.shares


class VariedScene(Scene):
    """A ``trend`` multiplies all intensities. It is a map of the window."""

    def __init__(self, pattern: PointPattern, trend: Image | None) -> None:
        super().__init__(pattern, NORMAL, None, (0.0, 0.0))
        n, size = len(pattern), np.array(self.target.size[::-1])
        # Under this prior mu is 1, to within what the number of points is known.
        self.target = self.target._replace(
            kappa_prior=(_KAPPA_SHAPE, 1 / n), mu_prior=(float(n), float(n)), strays=_STRAYS
        )

        side = math.sqrt(size.prod() / self.most_cells)
        border = side * (rim := math.ceil(_FARTHEST / side) + 2)
        shape = np.ceil(size / side - 1e-6).astype(int) + 2 * rim
        # No narrower kernel would reach from a cell's centre to all of the cell.
        scales = side / 2 * np.exp(RUNG * np.arange(math.ceil(math.log(2 * WIDEST / side) / RUNG) + 1))
        weights = _ground(self.window, trend)
        self.masses = tent_masses(weights)
        weights *= (1 - NORMAL.stray) / (weights.mean() * size.prod())
        # A round normal kernel is a product, so that its integral over the pixels is exact.
        gaps = [
            np.linspace(0, length, pixels + 1) - ((np.arange(cells) + 0.5) * side - border)[:, None]
            for length, pixels, cells in zip(size, weights.shape, shape, strict=True)
        ]
        shares = np.empty((*shape, len(scales)), np.float32)
        for rung, scale in enumerate(scales):
            up, across = (np.diff(ndtr(each / scale)) for each in gaps)
            shares[..., rung] = up @ weights @ across.T
        outside = in_cells(weights > 0, self.window, side, border, shape) < 1e-9
        self._distances = distance_transform_edt(outside) * side
        self.exposure = Exposure(shares, ~outside, np.empty((0, 2)), side, border, math.log(scales[0]) + RUNGS * RUNG)

    def tables(self, log_scale: float) -> tuple[field.Strips, Exposure]:
        """For clusters of which few are wider than a scale."""
        if (rung := round(log_scale / RUNG)) not in self._tables:
            scale, (side, border) = math.exp(rung * RUNG), (self.exposure.side, self.exposure.border)
            allowed = self._distances < min(NORMAL.margin * scale + side, _FARTHEST)
            cells = np.ascontiguousarray((np.argwhere(allowed)[:, ::-1] + 0.5) * side - border)
            strips = field.make_strips(self.xy, self.target.size, NORMAL.reach * scale / 2)
            self._tables[rung] = strips, self.exposure._replace(allowed=allowed, cells=cells)
        return self._tables[rung]
