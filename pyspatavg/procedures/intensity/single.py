"""Kernel intensity estimates, their bandwidths, and Poisson simulation, each on its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import DEFAULT_SHAPE, Shape, check_shape, is_thin, map_function, map_of, values_near
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.window import Window, as_window
from pyspatavg.diagnostics import BandwidthWarning, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.large_patterns import sized_for_map
from pyspatavg.engines.smoothers import SELECTORS, Smoother
from pyspatavg.errors import InputError, check_choice, check_count, check_positive
from pyspatavg.limits import MAX_DRAWS, MAX_POINTS, check_limit
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.procedures.process.checks import report_duplicates

# The selectors that search a range of bandwidths, where the others are formulas.
_SEARCHED = ("diggle", "ppl", "CvL")
_FUNCTION_SHAPE = (512, 512)
_MOST_POINTS_IN_ALL = 20 * MAX_POINTS


def report_bandwidth(name: str, value: float, end: float, pixel_size: tuple[float, float]) -> None:
    """Warn of a bandwidth at the ``end`` (-1 or 1) of its search range, and of one below the pixel size."""
    if end:
        if end < 0:
            side = "lower"
            meaning = "Duplicated points, rounded coordinates and tight clusters cause this."
        else:
            side = "upper"
            meaning = "The intensity may be constant."
        notify(BandwidthWarning, f"The {name} bandwidth, {value:.4g}, is at the {side} end of its range. {meaning}")
    if value < max(pixel_size):
        notify(
            BandwidthWarning,
            f"The {name} bandwidth, {value:.4g}, is below the pixel size, {max(pixel_size):.4g}, so its map is "
            "little more than counts of points. Use a larger shape, or a larger bandwidth.",
        )


def _report_duplicates(pattern: PointPattern, bandwidth: str | float) -> None:
    if bandwidth in _SEARCHED:
        report_duplicates(pattern, "draws cross-validated bandwidths toward zero")


def _report_pixel_limit(value: float, pixel_side: float) -> None:
    """Warn of a "ppl" bandwidth below the pixel size. In a thin polygon it is chosen on pixels, and sees no finer."""
    if value < pixel_side:
        notify(
            BandwidthWarning,
            f"The ppl bandwidth, {value:.4g}, is below the pixel size, {pixel_side:.4g}, on which it is chosen in so "
            'thin a window. The pattern may have finer detail, which the selector "diggle" can see.',
        )


def _fewest_points(bandwidth: str | float) -> int:
    return 2 if bandwidth in ("diggle", "ppl", "CvL", "scott") else 0


@documented
def bandwidth(pattern: PointPattern, selector: str = "ppl", *, engine: Any = "auto") -> float:
    """The standard deviation of a Gaussian smoothing kernel, chosen from the data.

    Parameters
    ----------
    pattern
    selector : str
        "ppl" (likelihood cross-validation), "diggle" (Berman and Diggle's mean square error), "CvL" (Cronie and van
        Lieshout), "scott" (Scott's isotropic rule), "stoyan" (Stoyan's rule), "frac" (the lower quartile of
        distances in the window) or "default" (an eighth of the shorter side).
    engine

    Returns
    -------
    float
        In the unit of the coordinates.

    Notes
    -----
    "ppl" maximises the likelihood of each point under the map of all the others. It and the other searches take the
    points to be independent, so clusters draw them toward small bandwidths.

    References
    ----------
    spatstat, help page ``?bw.ppl``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> round(psa.bandwidth(trees, "ppl", engine="native"), 2)
    0.04
    """
    check_choice("selector", selector, SELECTORS)
    check_pattern(pattern, _fewest_points(selector), f"The {selector} bandwidth")
    chosen = choose_engine(sized_for_map(pattern, engine).engine)
    _report_duplicates(pattern, selector)
    with single_threaded():
        # Only a whole estimate tells where the search ended. An engine of the user's own may not offer one.
        if selector not in _SEARCHED or not hasattr(chosen, "smooth"):
            return float(chosen.bandwidth(pattern, selector))
        made = chosen.smooth(pattern, [Smoother(selector)])
    # No map is returned, so there is no pixel size to warn of.
    report_bandwidth(selector, made.bandwidths[0], made.ends[0], pixel_size=(0.0, 0.0))
    if selector == "ppl" and is_thin(pattern.window):
        _report_pixel_limit(made.bandwidths[0], max(map_of(pattern.window, made.values[0]).pixel_size))
    return float(made.bandwidths[0])


@documented
def density(
    pattern: PointPattern,
    bandwidth: str | float = "default",
    *,
    adjust: float = 1.0,
    adaptive: bool = False,
    shape: int | Shape | None = None,
    engine: Any = "auto",
) -> Image:
    """The edge-corrected Gaussian kernel estimate of the intensity.

    Parameters
    ----------
    pattern
    bandwidth : str or float
        A selector of :func:`bandwidth`, or the kernel's standard deviation.
    adjust, adaptive
        As in :class:`Smoother`.
    shape : int or (rows, columns), optional
        The pixel grid. By default 128 × 128, more in a thin polygon, or a mask window's own.
    engine

    Returns
    -------
    Image
        Points per unit area, and NaN outside the window.

    Notes
    -----
    Each point adds a Gaussian bump. The sum at a place is divided by the share of a bump around that place which lies
    in the window.

    References
    ----------
    spatstat, help page ``?density.ppp``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> image = psa.density(trees, 0.1, engine="native")
    >>> len(trees), round(image.integral())
    (62, 65)
    """
    smoother = Smoother(bandwidth, adjust, adaptive)
    window = check_pattern(pattern, _fewest_points(smoother.bandwidth), "This density").window
    grid = check_shape(shape, window)
    chosen = choose_engine(sized_for_map(pattern, engine).engine)
    _report_duplicates(pattern, smoother.bandwidth)
    with single_threaded():
        made = chosen.smooth(pattern, [smoother], shape=grid)
    image = map_of(window, made.values[0])
    name = bandwidth if isinstance(bandwidth, str) else "given"
    report_bandwidth(name, made.bandwidths[0], made.ends[0], image.pixel_size)
    return image


def _sampled(function: Callable[..., Any], window: Window) -> Image:
    """The user's intensity function of x and y, as an image of the window."""

    def checked(xy: FloatArray) -> FloatArray:
        found = np.asarray(function(*xy.T), dtype=np.float64)
        if found.shape not in ((), (len(xy),)) or np.isnan(found).any():
            raise InputError("An intensity function must take arrays x and y, and give a number for each location.")
        return found

    # A pixel whose centre is outside needs a value only in a thin window. In any other, the simulators fill it from its
    # neighbours.
    return map_function(checked, window, _FUNCTION_SHAPE, rim=is_thin(window))


def _window_for(intensity: Image, window: Any) -> Window:
    """The user's ``window``, if the image covers it. For None, the image's outline or the pixels that have a value."""
    valued = ~np.isnan(intensity.values)
    if window is None and intensity.outline is not None:
        window = Window(intensity.outline, intensity.crs, intensity.bounds)
    if window is None:
        return Window(intensity.bounds, intensity.crs) if valued.all() else Window(intensity.with_values(valued))
    window = as_window(window)
    centres = window.pixel_grid(DEFAULT_SHAPE)
    missing = np.isnan(values_near(intensity, centres[window.contains(centres)]))
    # A sliver of a polygon may be further than a pixel from every pixel centre inside it.
    if missing.sum() > 0.002 * len(missing):
        raise InputError("The intensity image has no value in part of the window. Fill it, or use a smaller window.")
    return window


@documented
def simulate_poisson(
    intensity: float | Image | Callable[..., Any],
    window: Any = None,
    n: int = 1,
    *,
    rng: Rng = None,
    engine: Any = "auto",
) -> list[PointPattern]:
    """Simulate patterns of independent points.

    Parameters
    ----------
    intensity : number, Image or function of the arrays x and y
        Points per unit area. An image is constant on each pixel. A function is sampled on 512 × 512 pixels.
    window : Window, or anything that :class:`Window` takes
        For an image, the default is its outline, or else the pixels that have a value.
    n : int
        The number of patterns.
    rng, engine

    Returns
    -------
    list of PointPattern

    Notes
    -----
    The number of points is Poisson, with the intensity's integral as its mean, and each is placed with a density in
    proportion to the intensity.

    References
    ----------
    spatstat, help page ``?rpoispp``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> (pattern,) = psa.simulate_poisson(lambda x, y: 400 * (x > 0.5), (0, 1, 0, 1), rng=1, engine="native")
    >>> bool(pattern.xy[:, 0].min() >= 0.5)
    True
    """
    check_limit("patterns", check_count("n", n), MAX_DRAWS, "Lower n.")
    if isinstance(intensity, Image):
        window = _window_for(intensity, window)
    elif window is None:
        raise InputError("An intensity that is not an Image needs a window, such as window=(0, 1, 0, 1).")
    else:
        window = as_window(window)
        intensity = _sampled(intensity, window) if callable(intensity) else intensity
    if isinstance(intensity, Image):
        if (intensity.values < 0).any() or np.isinf(intensity.values).any():
            raise InputError("The intensity must be finite and not negative. Clip it at 0.")
        expected = intensity.integral()
    else:
        intensity = check_positive("intensity", intensity, zero=True)
        expected = intensity * window.size[0] * window.size[1]
    check_limit("expected points", expected, MAX_POINTS, "The intensity is per unit area: check its unit.")
    check_limit("expected points in all patterns", n * expected, _MOST_POINTS_IN_ALL, "Lower n.")
    seed = resolve_seed(rng)
    chosen = choose_engine(engine)
    return [chosen.simulate_poisson(intensity, window, child_rng(seed, index)) for index in range(n)]
