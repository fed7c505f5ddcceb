"""Patterns of a model with parts, from its blueprint."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import Packing, packing_of
from pyspatavg.data.window import Window
from pyspatavg.engines.native.parts.field import Detail, draw_field, flat_field
from pyspatavg.engines.native.parts.placing import Layout, scatter, separate
from pyspatavg.engines.native.pixels import inside
from pyspatavg.engines.native.process.kernels import kernels_of
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.process import Process

FINE = Detail(8, 256)
ROUGH = Detail(3, 16)
"""The field's detail in a pattern for the user or the bootstrap, and in one of the many that a fit takes."""
# The torus is larger than the frame by this many lengths of a cluster plus this many scales of the field, so that
# opposite edges are nearly independent. Pieces of the window that lie further apart are packed to that distance.
_CLUSTER_MARGIN = 5
_FIELD_MARGIN = 3
# The pixels of the raster on which a point that is drawn again is thinned.
_CHANCES_SHAPE = (256, 256)


class Simulator:
    """Simulates in the window and with the trend of a ``model``, at any values of its parameters."""

    def __init__(self, model: Process, detail: Detail = FINE) -> None:
        self.model = model
        self.detail = detail
        self.definition = model.family.definition
        self.law = kernels_of(model.family).law
        self._rasters: dict[Packing, FloatArray] = {}
        self.needs_thinning = not model.family.stationary or model.window.kind != "rectangle"

    def _chance(self, xy: FloatArray) -> FloatArray:
        """The chance that the window and the trend keep a point at each place."""
        chances = inside(self.model.window, xy).astype(np.float64)
        if not self.model.family.stationary:
            within = chances > 0
            chances[within] = np.nan_to_num(self.model.intensity_at(xy[within])) / self.model.peak_intensity
        return chances

    def _chances(self, packing: Packing) -> FloatArray:
        """:meth:`_chance` as a raster over the packed window, for the points that a hard core has drawn again."""
        if not self.needs_thinning:
            return np.ones((1, 1))
        if packing not in self._rasters:
            width, height = packing.size
            centres = packing.unpacked(Window((0, width, 0, height)).pixel_grid(_CHANCES_SHAPE))
            self._rasters[packing] = self._chance(centres).reshape(_CHANCES_SHAPE)
        return self._rasters[packing]

    def __call__(
        self, values: Mapping[str, float], rng: np.random.Generator, level: float = 1.0, most: float = MAX_POINTS
    ) -> FloatArray:
        """``(n, 2)`` points, with the intensity multiplied by ``level``. Refuses to draw over ``most`` points."""
        blueprint = self.definition.blueprint(values)
        peak = level * self.model.peak_intensity
        margin = _CLUSTER_MARGIN * self.definition.length(values) if blueprint.kappa else 0.0
        margin += _FIELD_MARGIN * blueprint.field_scale if blueprint.field_var else 0.0
        packing = packing_of(self.model.window, max(margin, blueprint.core))
        width, height = packing.size
        size = (width + margin, height + margin)
        mean = level * self.model.mean_intensity
        if blueprint.field_var:
            field = draw_field(blueprint.field_var, blueprint.field_scale, size, mean, self.detail, rng)
        else:
            field = flat_field(size)
        totals, rows, columns, size = field
        cure = "Lower the intensity or the clusters' width, or use a smaller window."
        check_limit("points to draw", max(peak, blueprint.kappa) * totals[-1], most, cure)

        # The expected count of each group of points: first those without a parent, and then each cluster.
        cluster_count = rng.poisson(blueprint.kappa * totals[-1])
        mean_size = peak * (1 - blueprint.lone) / (blueprint.kappa or 1.0)
        means = np.full(cluster_count + 1, mean_size)
        if blueprint.dispersion:
            means *= rng.gamma(1 / blueprint.dispersion, blueprint.dispersion, len(means))
        means[0] = peak * blueprint.lone * totals[-1]
        sizes = rng.poisson(means)
        total = int(sizes.sum())
        check_limit("points to draw", total, most, cure)

        shape = float(self.definition.shape)
        scale = float(blueprint.scale)
        layout = Layout(width, height, float(size[0]), float(size[1]), rows, columns, self.law, shape, scale)
        points = np.empty((total, 4))
        points = points[: scatter(rng, layout, totals, sizes, points)]
        if self.needs_thinning:
            chances = self._chance(packing.unpacked(points[:, :2]))
            points = points.compress(rng.random(len(points)) < chances, axis=0)
        if not blueprint.core:
            return packing.unpacked(points[:, :2])
        xy = packing.unpacked(_separated(points, layout, totals, self._chances(packing), float(blueprint.core), rng))
        # The raster is coarse, so a point that was drawn again may lie where the window or the trend allows none.
        return xy[self._chance(xy) > 0] if self.needs_thinning else xy


def _separated(
    points: FloatArray, layout: Layout, totals: FloatArray, chances: FloatArray, core: float, rng: np.random.Generator
) -> FloatArray:
    """The places of the ``points`` once the hard core is enforced, in a random order."""
    points = points.take(rng.permutation(len(points)), axis=0)
    # The search grid's cells are at least ``core`` wide, and there are at most about 16 for each point.
    cell = max(core, math.sqrt(layout.width * layout.height / (16 * len(points) + 1)))
    last = np.full([max(int(side / cell), 1) + 2 for side in (layout.height, layout.width)], -1, np.int32)
    before = np.empty(len(points), np.int32)
    return points[: separate(rng, layout, totals, chances, core, points, last, before), :2]


simulator_of = lru_cache(maxsize=2)(Simulator)
"""A model's simulator, kept for its next pattern."""
