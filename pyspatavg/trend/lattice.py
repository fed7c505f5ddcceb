"""The quadrature on which a trend is integrated over a window. Its nodes are the pixels of the finest covariate."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.maps import Shape
from pyspatavg.data.outline import footprint
from pyspatavg.data.window import Window
from pyspatavg.data.zones import Zones
from pyspatavg.errors import FitError
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.predictor import Trend

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

# A sample of the pixels adds about points / nodes to an estimate's relative variance.
_NODES_A_POINT = 200
_FEWEST_NODES = 2**18
_MOST_NODES = 2**20
# The most entries of the design matrix: nodes times terms.
_MOST_VALUES = 2**22


class PixelGrid(NamedTuple):
    """``(rows, columns)`` rectangles over ``bounds``."""

    bounds: Bounds
    shape: Shape

    @property
    def step(self) -> FloatArray:
        """A rectangle's width and height."""
        return np.subtract(self.bounds[1::2], self.bounds[::2]) / self.shape[::-1]

    def locate(self, xy: FloatArray) -> NDArray[np.intp]:
        """The rectangle under each location, numbered row by row."""
        xmin, _, ymin, _ = self.bounds
        rows, columns = self.shape
        column, row = np.clip((xy - (xmin, ymin)) / self.step, 0, (columns - 1, rows - 1)).astype(np.intp).T
        return row * columns + column


class Lattice(NamedTuple):
    """The nodes at which a trend can be above 0.

    Attributes
    ----------
    grid : PixelGrid
    numbers : (nodes,) array
        The nodes' places in the grid.
    design : (p, nodes) array
        The terms in an orthogonal basis. Coefficients in that basis are called gamma, and ``beta = basis @ gamma``.
    area, offset : (nodes,) arrays
    """

    grid: PixelGrid
    numbers: NDArray[np.intp]
    design: FloatArray
    area: FloatArray
    offset: FloatArray
    basis: FloatArray

    def gamma(self, beta: FloatArray) -> FloatArray:
        """Coefficients in the basis."""
        return np.asarray(np.linalg.solve(self.basis, beta), np.float64)

    def intensity(self, gamma: FloatArray) -> FloatArray:
        """The intensity at each node. Its logarithm is capped, so that a fit which runs away does not overflow."""
        return np.exp(np.minimum(np.dot(gamma, self.design) + self.offset, 300))

    def expected(self, gamma: FloatArray) -> FloatArray:
        """The expected count at each node."""
        return self.area * self.intensity(gamma)

    def levelled(self, gamma: FloatArray, count: float) -> FloatArray:
        """``gamma`` with the intercept under which ``count`` points are expected."""
        return np.concatenate([gamma[:1] + math.log(count / self.expected(gamma).sum()), gamma[1:]])


class Nodes(NamedTuple):
    """The rectangles of a grid that meet a region: their numbers, and the centroid and area of the part inside."""

    grid: PixelGrid
    numbers: NDArray[np.intp]
    sites: FloatArray
    area: FloatArray


def nodes_on(region: Any, grid: PixelGrid) -> Nodes:
    """A polygon's nodes on a grid that covers it."""
    # These grids are large and their lattices are cached, so this goes around the cache of `footprint`.
    shares, centroids = footprint.__wrapped__(region, grid.bounds, grid.shape)
    numbers = np.flatnonzero(shares)
    return Nodes(grid, numbers, centroids.reshape(-1, 2)[numbers], shares.ravel()[numbers] * grid.step.prod())


def nodes_in(region: Any, trend: Trend, most: float) -> Nodes:
    """A polygon's nodes on the pixels of the finest covariate: divided if they are few, sampled if over ``most``."""
    low, high = np.reshape(region.bounds, (2, 2))
    images = trend.covariates.values()
    on_one_grid = len({(image.bounds, image.shape) for image in images}) == 1
    uses_coordinates = len(trend.formula.variables) != len(images)
    constant_on_pixels = trend.stationary or (on_one_grid and not uses_coordinates)
    fewest_a_side = 64 if constant_on_pixels else 128

    corner = low
    step = (high - low) / fewest_a_side
    if images:
        finest = min(images, key=lambda image: image.pixel_area)
        corner = np.array(finest.bounds[::2])
        nodes_a_pixel = np.ceil(finest.pixel_size / step - 1e-9)
        step = finest.pixel_size / nodes_a_pixel

    # If there are too many, one in every `stride` is kept along each axis. The stride is odd, so that a node's centre
    # is a pixel's.
    least_stride = math.sqrt(np.prod((high - low) / step) / most)
    stride = 2 * math.ceil((least_stride - 1) / 2 - 1e-9) + 1
    step = step * stride

    first = np.floor((low - corner) / step + 1e-9)
    last = np.ceil((high - corner) / step - 1e-9)
    xmin, ymin = corner + first * step
    xmax, ymax = corner + last * step
    columns, rows = last - first
    return nodes_on(region, PixelGrid((xmin, xmax, ymin, ymax), (int(rows), int(columns))))


def weighted_nodes(region: Any, trend: Trend, most: float) -> Nodes:
    """:func:`nodes_in`, to integrate on. If a covariate is polygons, the nodes in each add up to its true area."""
    nodes = nodes_in(region, trend, most)
    for image in trend.covariates.values():
        if image.zones is not None:
            nodes = _calibrated(nodes, image.zones, region)
    return nodes


def _calibrated(nodes: Nodes, zones: Zones, region: Any) -> Nodes:
    """The nodes with their areas rescaled, so that those in each zone add up to the zone's area in the region."""
    parts = zones.parts_in(region)
    zone_of_node = zones.locate(nodes.sites)
    # The part of the region that is in no zone counts as one more zone, the last.
    true_areas = shapely.area(parts)
    true_areas = np.append(true_areas, max(region.area - true_areas.sum(), 0.0))
    sampled_areas = np.bincount(zone_of_node, nodes.area, len(true_areas))
    rescaled = nodes.area * true_areas[zone_of_node] / sampled_areas[zone_of_node]

    # A zone that lies between the nodes gets one of its own.
    missed = np.flatnonzero((sampled_areas[:-1] == 0) & (true_areas[:-1] > 1e-9 * region.area))
    added_sites = shapely.get_coordinates(shapely.point_on_surface(parts[missed]))
    numbers = np.append(nodes.numbers, nodes.grid.locate(added_sites))
    sites = np.vstack([nodes.sites, added_sites])
    area = np.append(rescaled, true_areas[missed])
    kept = area > 0
    return Nodes(nodes.grid, numbers[kept], sites[kept], area[kept])


def lattice_of(model: "Process") -> Lattice:
    """The nodes for a model's trend. Their number grows with the expected number of points.

    A trend that is fitted on its covariates' pixels gets as many as are allowed.
    """
    if model.family.quadrature == "pixels":
        return finest_lattice(model.window, model.family.predictor)
    wanted = 2 ** math.ceil(math.log2(_NODES_A_POINT * model.mean_intensity * model.window.area))
    return finest_lattice(model.window, model.family.predictor, max(_FEWEST_NODES, wanted))


def finest_lattice(window: Window, trend: Trend, most: int = _MOST_NODES) -> Lattice:
    """The nodes for a trend, with as many of the finest covariate's pixels as ``most`` and memory allow."""
    most = min(most, _MOST_NODES, _MOST_VALUES // (1 + len(trend.terms)))
    lattice = _lattice(window, trend, most)
    if lattice is None:
        # A category can be small enough to lie between the pixels of a sample.
        lattice = _lattice(window, trend, _MOST_VALUES)
    if lattice is None:
        raise FitError(f"The terms of the trend {trend.text!r} are collinear in this window. Remove one.")
    return lattice


@lru_cache(maxsize=2)
def _lattice(window: Window, trend: Trend, most: int) -> Lattice | None:
    """The lattice of about ``most`` nodes at the most, or None if the terms are collinear on it."""
    grid, numbers, sites, area = weighted_nodes(window.geometry, trend, most)
    design, offset = trend.evaluate(sites)
    kept = np.isfinite(design.sum(axis=1) + offset)
    basis = orthogonal_basis(design[kept])
    if basis is None:
        return None
    return Lattice(grid, numbers[kept], basis.T @ design[kept].T, area[kept], offset[kept], basis)
