"""The Boolean model of discs with radii ``max_radius × Beta(1, alpha)``: simulation, measures and estimators.

See Lavancier and Rochet (2017), section 3.4.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
from pyspatavg.data.region import covers
from pyspatavg.data.window import Window, as_window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_positive
from pyspatavg.limits import MAX_PIXELS, MAX_POINTS, check_limit
from pyspatavg.parallel.seeds import Rng, resolve_seed
from pyspatavg.random_sets.boolean.arcs import measure_union
from pyspatavg.random_sets.boolean.digital import FOREGROUND, UNSEEN, Pixels, measure_pixels, paint
from pyspatavg.random_sets.outline import Outline, outline_of

RandomSet = DiscSet | BinaryImage
Estimates = dict[str, dict[str, float]]
# A covered or uncovered fraction below this is rounding error.
_NEGLIGIBLE_FRACTION = 1e-12


class Measures(NamedTuple):
    """What is seen of a random set.

    Attributes
    ----------
    area_fraction : float
        The covered share of the window.
    perimeter, tangents : float
        The length of the boundary inside the window, and the number of exposed tangent points in a mean
        direction, both per unit area.
    log_gap : float or None
        For discs, the mean of ``-log(1 - radius / max_radius)`` over the tangent points.
    largest_radius : float or None
        For discs, the largest radius of a visible arc.
    """

    area_fraction: float
    perimeter: float
    tangents: float
    log_gap: float | None = None
    largest_radius: float | None = None


@dataclass(frozen=True, eq=False)
class ExactView:
    """The exact observation of discs in a window. Discs are rows (x, y, radius), from the corner of its bounds."""

    window: Window
    outline: Outline
    max_radius: float

    def measure(self, discs: FloatArray) -> Measures:
        covered_area, length, tangents, log_gaps, largest = measure_union(discs, self.max_radius, self.outline)
        window_area = self.window.area
        return Measures(
            area_fraction=min(max(covered_area / window_area, 0.0), 1.0),
            perimeter=length / window_area,
            tangents=tangents / window_area,
            log_gap=log_gaps / tangents if tangents else 0.0,
            largest_radius=largest,
        )

    def random_set(self, discs: FloatArray) -> DiscSet:
        return DiscSet(discs[:, :2] + self.window.bounds[::2], discs[:, 2], self.window)


@dataclass(frozen=True, eq=False)
class PixelView:
    """The observation of discs as a binary image. ``blank`` is the image of no disc, which marks the unseen pixels."""

    window: Window
    blank: Pixels
    pixel_size: tuple[float, float]
    max_radius: float

    def measure(self, discs: FloatArray) -> Measures:
        pixels = paint(discs, self.blank, *self.pixel_size)
        return Measures(*measure_pixels(pixels, *self.pixel_size, self.max_radius))

    def random_set(self, discs: FloatArray) -> BinaryImage:
        pixels = paint(discs, self.blank, *self.pixel_size)
        return BinaryImage(
            pixels == FOREGROUND, bounds=self.window.bounds, observed=pixels != UNSEEN, crs=self.window.crs
        )


def _local_discs(discs: DiscSet) -> FloatArray:
    return np.column_stack([discs.centres - discs.window.bounds[::2], discs.radii])


def observe(random_set: RandomSet, max_radius: float) -> tuple[Measures, ExactView | PixelView]:
    """The set's measures, and the view with which simulated discs are observed in the same way."""
    if isinstance(random_set, DiscSet):
        view = ExactView(random_set.window, outline_of(random_set.window), max_radius)
        return view.measure(_local_discs(random_set)), view
    if not isinstance(random_set, BinaryImage):
        raise InputError(f"Expected a DiscSet or a BinaryImage; got {type(random_set).__name__}.")
    blank = np.zeros(random_set.shape, np.uint8)
    if random_set.observed is not None:
        blank[~random_set.observed] = UNSEEN
    measures = Measures(*measure_pixels(blank + random_set.values, *random_set.pixel_size, max_radius))
    return measures, PixelView(Window(random_set.bounds, random_set.crs), blank, random_set.pixel_size, max_radius)


@documented
def measure_set(random_set: RandomSet, *, max_radius: float) -> Measures:
    """The area fraction, and the perimeter and tangent count per unit area, of discs or of a binary image.

    Parameters
    ----------
    random_set : DiscSet or BinaryImage
        The set, with its window.
    max_radius : float
        The largest radius of a disc. For an image it sets how many directions are read.

    Returns
    -------
    named tuple
        ``area_fraction``, ``perimeter`` and ``tangents`` are among its fields.

    Notes
    -----
    Discs are measured exactly. These are the measures from which :func:`average_boolean` estimates.

    References
    ----------
    Lavancier and Rochet (2017), section 3.4.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> measures = psa.measure_set(psa.DiscSet([[0.5, 0.5]], 0.1, (0, 1, 0, 1)), max_radius=0.1)
    >>> print(f"{measures.area_fraction:.4f} {measures.perimeter:.4f}")
    0.0314 0.6283
    """
    return observe(random_set, check_positive("max_radius", max_radius))[0]


def digitise(discs: DiscSet, pixel_size: float) -> BinaryImage:
    """The picture that a camera would take of some discs.

    Parameters
    ----------
    discs : DiscSet
        The set, with its window.
    pixel_size : float
        The nearest size that fits the window's bounds is used.

    Returns
    -------
    BinaryImage
        It covers the bounds of the discs' window. A pixel is in the set if its centre is.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.digitise(psa.DiscSet([[0.5, 0.5]], 0.2, (0, 1, 0, 1)), 0.25).values.astype(int).tolist()
    [[0, 0, 0, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 0]]
    """
    if not isinstance(discs, DiscSet):
        raise InputError(f"digitise needs a DiscSet; got {type(discs).__name__}.")
    window = discs.window
    pixel_size = check_positive("pixel_size", pixel_size)
    width, height = window.size
    check_limit("pixels", (width / pixel_size) * (height / pixel_size), MAX_PIXELS, "Use larger pixels.")
    shape = max(round(height / pixel_size), 2), max(round(width / pixel_size), 2)
    blank = np.zeros(shape, np.uint8)
    if window.kind != "rectangle":
        blank[~covers(window, window.pixel_grid(shape)).reshape(shape)] = UNSEEN
    view = PixelView(window, blank, pixel_size=(width / shape[1], height / shape[0]), max_radius=math.inf)
    return view.random_set(_local_discs(discs))


def expected_discs(rho: float, max_radius: float, window: Window) -> float:
    """The mean number of germs within ``max_radius`` of the window's bounds, in each direction."""
    mean = rho * (window.size[0] + 2 * max_radius) * (window.size[1] + 2 * max_radius)
    check_limit("discs to simulate", mean, MAX_POINTS, "Check that max_radius is in the window's units.")
    return mean


def draw_discs(mean: float, alpha: float, max_radius: float, window: Window, rng: np.random.Generator) -> FloatArray:
    """Rows (x, y, radius), from the corner of the window's bounds. ``mean`` is from :func:`expected_discs`."""
    width, height = window.size
    discs = rng.random((rng.poisson(mean), 3))
    # By inversion, a radius is max_radius × (1 - U^(1 / alpha)) for a uniform U.
    discs[:, 2] **= 1 / alpha
    # Scale and shift each column: x and y to the widened bounds, and the third to that radius.
    discs *= (width + 2 * max_radius, height + 2 * max_radius, -max_radius)
    discs += (-max_radius, -max_radius, max_radius)
    return discs


@documented
def simulate_boolean(
    rho: float, alpha: float, *, max_radius: float = 0.1, window: Any = (0, 1, 0, 1), rng: Rng = None
) -> DiscSet:
    """Simulate a stationary Boolean model of discs.

    Parameters
    ----------
    rho : float
        The mean number of discs' centres per unit area.
    alpha, max_radius : float
        The radii are ``max_radius × Beta(1, alpha)``.
    window, rng

    Returns
    -------
    DiscSet

    Notes
    -----
    The centres are a Poisson process. Those up to ``max_radius`` outside the window are included, so there is no edge
    effect.

    References
    ----------
    Lavancier and Rochet (2017), section 3.4.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> discs = psa.simulate_boolean(rho=100, alpha=1, max_radius=0.1, rng=1)
    >>> bool(discs.radii.max() < 0.1)
    True
    """
    window = as_window(window)
    max_radius = check_positive("max_radius", max_radius)
    mean = expected_discs(check_positive("rho", rho), max_radius, window)
    generator = np.random.default_rng(resolve_seed(rng))
    discs = draw_discs(mean, check_positive("alpha", alpha), max_radius, window, generator)
    return DiscSet(discs[:, :2] + window.bounds[::2], discs[:, 2], window)


def estimate_parameters(measures: Measures, max_radius: float) -> Estimates:
    """Every estimate that the measures allow, by method and parameter.

    "perimeter" solves the equations for the mean area and perimeter. Its alpha can be negative, and is returned
    as it is. "tangent" counts tangent points. "curvature" maximises the likelihood of the radii at the tangent
    points, which are a fair sample of all radii because a point's exposure does not depend on its own disc.
    """
    covered, perimeter, tangents, log_gap, _ = measures
    if covered < _NEGLIGIBLE_FRACTION:
        raise InputError("The window is empty: no disc reaches into it. Check the window, or the foreground.")
    if covered > 1 - _NEGLIGIBLE_FRACTION or perimeter <= 0:
        raise InputError(
            "The window is fully covered, so there is no boundary to measure. Check the foreground, or use a "
            "larger window."
        )
    uncovered = 1 - covered
    # For a radius R, -log(uncovered) = π rho E[R²] and perimeter = 2π rho E[R] uncovered. The beta law has
    # E[R] = max_radius / (1 + alpha) and E[R²] = 2 max_radius E[R] / (2 + alpha).
    alpha = max_radius * perimeter / (-uncovered * math.log1p(-covered)) - 2
    rho = (1 + alpha) * perimeter / (2 * math.pi * max_radius * uncovered)
    estimates = {
        "perimeter": {"rho": rho, "alpha": alpha},
        "tangent": {"rho": tangents / uncovered},
    }
    if log_gap:
        # -log(1 - R / max_radius) is exponential with rate alpha.
        estimates["curvature"] = {"alpha": 1 / log_gap}
    return estimates
