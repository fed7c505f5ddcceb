"""Kernel intensity estimates and Poisson simulation by spatstat, through ``r/intensity.R``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, is_thin, map_of, map_shape, polygon_pixels, without_gaps
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.smoothers import ADAPTIVE_GROUPS, ADAPTIVE_TRIM, SELECTORS, Smoothed, Smoother, diggle_correction
from pyspatavg.engines.spatstat.frame import Frame, frame_of
from pyspatavg.engines.spatstat.session import call, seed_from
from pyspatavg.errors import check_choice


def _grid(window: Window, shape: Shape) -> dict[str, Any]:
    """A grid as ``window_pixels`` takes it in R."""
    grid = {"shape": np.array(shape)}
    if window.polygon is not None:
        grid.update(polygon_pixels(window, shape)._asdict())
    return grid


def _selectors_grid(window: Window) -> dict[str, Any]:
    """The grid on which bandwidths are selected. Only a thin polygon needs the shares of its pixels there."""
    shape = map_shape(window)
    return _grid(window, shape) if is_thin(window) else {"shape": np.array(shape)}


def _smoother_in(frame: Frame, smoother: Smoother) -> dict[str, Any]:
    """A smoother for R, with a numeric bandwidth in the frame's units."""
    if isinstance(smoother.bandwidth, str):
        return vars(smoother)
    return {**vars(smoother), "bandwidth": smoother.bandwidth / frame.unit}


class SpatstatIntensity:
    """The spatstat engine's half of :class:`IntensityEngine`."""

    def bandwidth(self, pattern: PointPattern, selector: str) -> float:
        """The Gaussian kernel's standard deviation by the named selector."""
        check_choice("selector", selector, SELECTORS)
        frame = frame_of(pattern.window)
        grid = _selectors_grid(pattern.window)
        return frame.unit * call("select_bandwidth", frame.pattern(pattern), selector, diggle_correction(pattern), grid)

    def density(self, pattern: PointPattern, bandwidth: float) -> Image:
        """The edge-corrected Gaussian kernel estimate of the intensity."""
        return map_of(pattern.window, self.smooth(pattern, [Smoother(bandwidth)]).values[0])

    def smooth(
        self, pattern: PointPattern, smoothers: Sequence[Smoother], *, shape: Shape | None = None, quick: bool = False
    ) -> Smoothed:
        """Several estimates at once. With ``quick``, matrix products stand in for spatstat's FFTs."""
        frame = frame_of(pattern.window)
        shape = map_shape(pattern.window, shape)
        estimates = call(
            "smooth_pattern",
            frame.pattern(pattern),
            [_smoother_in(frame, smoother) for smoother in smoothers],
            correction=diggle_correction(pattern),
            selectors_grid=_selectors_grid(pattern.window),
            grid=_grid(pattern.window, shape),
            quick=quick,
            groups=ADAPTIVE_GROUPS,
            trim=ADAPTIVE_TRIM,
        )
        values = np.array([each["values"] for each in estimates])
        bandwidths = np.array([each["bandwidth"] for each in estimates])
        ends = np.array([each["end"] for each in estimates])
        return Smoothed(values.reshape(-1, *shape) / frame.unit**2, bandwidths * frame.unit, ends)

    def simulate_poisson(self, intensity: Image | float, window: Window, rng: np.random.Generator) -> PointPattern:
        """One Poisson pattern, by ``rpoispp``."""
        frame = frame_of(window)
        area = frame.unit**2
        local = frame.image(without_gaps(intensity), area) if isinstance(intensity, Image) else intensity * area
        points = call("poisson_points", local, np.array(frame.window.bounds), seed=seed_from(rng))
        xy = frame.restore(np.reshape(points, (-1, 2)))
        return PointPattern.unchecked(xy[window.contains(xy)], window)
