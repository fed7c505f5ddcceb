"""What an engine provides for intensity estimation, and the conventions that the engines share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, is_thin
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_positive

SELECTORS = ("default", "diggle", "ppl", "CvL", "scott", "stoyan", "frac")
# An adaptive estimate smooths the points in this many groups, and no bandwidth exceeds this multiple of the fixed one.
ADAPTIVE_GROUPS = 4
ADAPTIVE_TRIM = 5.0


@documented
@dataclass(frozen=True)
class Smoother:
    """One edge-corrected Gaussian kernel estimator of the intensity.

    Parameters
    ----------
    bandwidth : str or float
        The name of a selector of :func:`bandwidth`, or the kernel's standard deviation.
    adjust : float
        A factor on the bandwidth.
    adaptive : bool
        Whether each point has its own bandwidth.

    Notes
    -----
    Adaptive bandwidths follow Abramson's rule: the inverse root of the fixed-bandwidth estimate at the point, scaled to
    a geometric mean of the bandwidth and capped at five times it. The points are smoothed in four groups, by the
    quartiles of their bandwidths.

    References
    ----------
    spatstat, help pages ``?density.ppp`` and ``?bw.abram``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> maps = {"fine": psa.Smoother(0.05), "coarse": psa.Smoother(0.05, adjust=3)}
    >>> result = psa.average_intensity(trees, estimators=maps, shape=32, n_boot=10, rng=1, engine="native")
    >>> result.bandwidths.round(2).to_dict()
    {'fine': 0.05, 'coarse': 0.15}
    """

    bandwidth: str | float = "default"
    adjust: float = 1.0
    adaptive: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.bandwidth, str):
            check_choice("bandwidth", self.bandwidth, SELECTORS)
        else:
            object.__setattr__(self, "bandwidth", check_positive("bandwidth", self.bandwidth))
        object.__setattr__(self, "adjust", check_positive("adjust", self.adjust))
        if self.adaptive not in (True, False):
            raise InputError(f"adaptive must be True or False; got {self.adaptive!r}.")


class Smoothed(NamedTuple):
    """J kernel estimates of one pattern.

    Attributes
    ----------
    values : (J, rows, columns) array
        The images over the window's bounds, NaN on the pixels outside the window.
    bandwidths : (J,) array
    ends : (J,) array
        -1 or 1 where a selector chose the lower or the upper end of its search range, else 0.
    """

    values: FloatArray
    bandwidths: FloatArray
    ends: FloatArray


class IntensityEngine(Protocol):
    """Kernel intensity estimates and Poisson simulation."""

    def bandwidth(self, pattern: PointPattern, selector: str) -> float:
        """The Gaussian kernel's standard deviation by the named selector."""

    def density(self, pattern: PointPattern, bandwidth: float) -> Image:
        """The edge-corrected Gaussian kernel estimate of the intensity, on the grid of ``maps.map_shape``."""

    def smooth(
        self, pattern: PointPattern, smoothers: Sequence[Smoother], *, shape: Shape | None = None, quick: bool = False
    ) -> Smoothed:
        """Several estimates at once, on a ``(rows, columns)`` grid. Selectors ignore ``shape``.

        ``quick`` is set for bootstrap draws, and allows another route to the same values.
        """

    def simulate_poisson(self, intensity: Image | float, window: Window, rng: np.random.Generator) -> PointPattern:
        """One Poisson pattern. An image is constant on each pixel, and is read through ``maps.without_gaps``."""


def diggle_correction(pattern: PointPattern) -> str:
    """The edge correction of the K function behind Diggle's bandwidth: the cheaper, the more points there are."""
    if is_thin(pattern.window) or (len(pattern) < 1000 and pattern.window.kind != "mask"):
        return "isotropic"
    if len(pattern) < 3000:
        return "translate"
    return "border" if len(pattern) < 100_000 else "none"
