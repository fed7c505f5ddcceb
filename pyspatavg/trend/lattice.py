"""A window as nodes, on which a trend is integrated. They are the pixels of the finest covariate."""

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
from pyspatavg.errors import FitError
from pyspatavg.trend.basis import orthogonal_basis
from pyspatavg.trend.predictor import Trend

if TYPE_CHECKING:
    from pyspatavg.models.process import Process

# A sample of the pixels adds about points / nodes to an estimate's relative variance.
_NODES_A_POINT = 200
_FEWEST_NODES, _MOST_NODES, _MOST_VALUES = 2**18, 2**20, 2**22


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
        index = np.clip((xy - self.bounds[::2]) / self.step, 0, np.subtract(self.shape[::-1], 1)).astype(np.intp)
        return index[:, 1] * self.shape[1] + index[:, 0]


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
        """The intensity at each node."""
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
    shares, centroids = footprint.__wrapped__(region, *grid)
    numbers = np.flatnonzero(shares)
    return Nodes(grid, numbers, centroids.reshape(-1, 2)[numbers], shares.ravel()[numbers] * grid.step.prod())


def nodes_in(region: Any, trend: Trend, most: float) -> Nodes:
    """A polygon's nodes on the pixels of the finest covariate: divided if they are few, sampled if over ``most``."""
    low, high = np.reshape(region.bounds, (2, 2))
    images = trend.covariates.values()
    piecewise = len({(image.bounds, image.shape) for image in images}) == 1 and len(trend.formula.variables) == len(
        images
    )
    corner, step = low, (high - low) / (64 if piecewise or trend.stationary else 128)
    if images:
        finest = min(images, key=lambda image: image.pixel_area)
        corner, step = np.array(finest.bounds[::2]), finest.pixel_size / np.ceil(finest.pixel_size / step - 1e-9)
    # The stride is odd, so that a node's centre is a pixel's.
    step = step * (2 * math.ceil((math.sqrt(np.prod((high - low) / step) / most) - 1) / 2 - 1e-9) + 1)
    first, last = np.floor((low - corner) / step + 1e-9), np.ceil((high - corner) / step - 1e-9)
    (xmin, ymin), (xmax, ymax) = corner + first * step, corner + last * step
    return nodes_on(region, PixelGrid((xmin, xmax, ymin, ymax), (int(last[1] - first[1]), int(last[0] - first[0]))))


def weighted_nodes(region: Any, trend: Trend, most: float) -> Nodes:
    """:func:`nodes_in`, to integrate on. If a covariate is polygons, the nodes in each add up to its true area."""
    grid, numbers, sites, area = nodes_in(region, trend, most)
    for zones in (image.zones for image in trend.covariates.values() if image.zones is not None):
        parts, zone = zones.parts_in(region), zones.locate(sites)
        true = shapely.area(parts)
        true = np.append(true, max(region.area - true.sum(), 0.0))
        sampled = np.bincount(zone, area, len(true))
        # A polygon that lies between the nodes gets one of its own.
        missed = np.flatnonzero((sampled == 0)[:-1] & (true[:-1] > 1e-9 * region.area))
        added = shapely.get_coordinates(shapely.point_on_surface(parts[missed]))
        area = np.append(area * true[zone] / sampled[zone], true[missed])
        kept = area > 0
        numbers, sites, area = np.append(numbers, grid.locate(added))[kept], np.vstack([sites, added])[kept], area[kept]
    return Nodes(grid, numbers, sites, area)


def lattice_of(model: "Process") -> Lattice:
    """The nodes for a model's trend: the more, the more points it has, and all if the covariates' detail matters."""
    if model.family.quadrature == "pixels":
        return finest_lattice(model.window, model.family.predictor)
    wanted = 2 ** math.ceil(math.log2(_NODES_A_POINT * model.mean_intensity * model.window.area))
    return finest_lattice(model.window, model.family.predictor, max(_FEWEST_NODES, wanted))


def finest_lattice(window: Window, trend: Trend, most: int = _MOST_NODES) -> Lattice:
    """The nodes for a trend, with as many of the finest covariate's pixels as ``most`` and memory allow."""
    most = min(most, _MOST_NODES, _MOST_VALUES // (1 + len(trend.terms)))
    # A category can be small enough to lie between the pixels of a sample.
    if (lattice := _lattice(window, trend, most) or _lattice(window, trend, _MOST_VALUES)) is None:
        raise FitError(f"The terms of the trend {trend.text!r} are collinear in this window. Remove one.")
    return lattice


@lru_cache(maxsize=2)
def _lattice(window: Window, trend: Trend, most: int) -> Lattice | None:
    grid, numbers, sites, area = weighted_nodes(window.geometry, trend, most)
    design, offset = trend.evaluate(sites)
    kept = np.isfinite(design.sum(axis=1) + offset)
    if (basis := orthogonal_basis(design[kept])) is None:
        return None
    return Lattice(grid, numbers[kept], basis.T @ design[kept].T, area[kept], offset[kept], basis)
