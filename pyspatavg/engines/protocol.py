"""What an engine provides. Anyone's implementation can follow it, wholly or in part."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.image import Image
from pyspatavg.data.maps import values_near
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.two_types import Mask
from pyspatavg.engines.smoothers import IntensityEngine
from pyspatavg.errors import InputError, check_choice
from pyspatavg.models.estimator import STOYAN, Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess, Process
from pyspatavg.trend.sandwich import Quadrature

SPACINGS = ("G", "F", "J")
CENSORINGS = ("km", "rs")


class Curve(NamedTuple):
    """A summary function, as an :class:`Engine` returns it.

    Attributes
    ----------
    r, values : arrays
        The distances, and the function at them.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> r, values = psa.get_engine("native").k_function(trees)
    >>> len(r), float(r[-1])
    (513, 0.25)
    """

    r: FloatArray
    values: FloatArray


def intensity_at_points(pattern: PointPattern, intensity: Any, fewest: int = 2) -> FloatArray | None:
    """Check a summary function's pattern, and its ``intensity``: None, an Image, or one value a point."""
    check_pattern(pattern, fewest, "A summary function")
    if intensity is None:
        return None
    values = frozen_array(
        values_near(intensity, pattern.xy) if isinstance(intensity, Image) else intensity, "intensity"
    )
    if values.shape != (len(pattern),):
        raise InputError(f"intensity must be an Image, or {len(pattern)} values, one for each point.")
    if wrong := np.count_nonzero(~(np.isfinite(values) & (values > 0))):
        raise InputError(
            f"intensity must be finite and positive at every point, and is not at {wrong}. A map must cover the window."
        )
    return values


class SummaryEngine(Protocol):
    """Summary functions. The package's own engines inherit the public methods, and write ``_curve`` for them."""

    def _curve(self, pattern: PointPattern, statistic: str, rmax: float | None, intensity: Any, **tuning: Any) -> Curve:
        raise NotImplementedError

    def k_function(
        self,
        pattern: PointPattern,
        *,
        correction: str | None = None,
        rmax: float | None = None,
        intensity: FloatArray | None = None,
    ) -> Curve:
        """Ripley's K at 513 distances from 0 to ``rmax``, with spatstat's defaults for what is None.

        ``intensity``, the intensity at each point, makes it the inhomogeneous K.
        """
        return self._curve(pattern, "K", rmax, intensity, correction=correction)

    def pcf(
        self,
        pattern: PointPattern,
        *,
        correction: str | None = None,
        rmax: float | None = None,
        intensity: FloatArray | None = None,
        stoyan: float = STOYAN,
        divisor: str = "r",
    ) -> Curve:
        """The pair correlation function, with an Epanechnikov kernel. The rest is as in ``k_function``."""
        return self._curve(pattern, "pcf", rmax, intensity, correction=correction, stoyan=stoyan, divisor=divisor)

    def spacing_function(
        self, pattern: PointPattern, statistic: str, *, correction: str = "km", rmax: float | None = None
    ) -> Curve:
        """The ``statistic`` "G", "F" or "J" at 513 distances from 0 to ``rmax``, or else at spatstat's distances.

        ``correction`` is "km" for the Kaplan-Meier estimate, or "rs" for the reduced sample.
        """
        check_choice("correction", correction, CENSORINGS)
        return self._curve(pattern, check_choice("statistic", statistic, SPACINGS), rmax, None, correction=correction)

    def cross_function(
        self,
        pattern: PointPattern,
        is_first: Mask,
        statistic: str,
        *,
        rmax: float,
        correction: str | None,
        intensity: FloatArray | None = None,
        half_width: float | None = None,
        divisor: str = "r",
    ) -> Curve:
        """The ``statistic`` "K", "pcf" or "G" from the points under ``is_first`` to the others, at 513 distances.

        ``intensity`` is that of its own type at each point, and ``half_width`` that of the pair correlation's kernel.
        """
        raise NotImplementedError


class ProcessEngine(SummaryEngine, Protocol):
    """Cluster and determinantal models."""

    def require(self, family: Family, estimators: Sequence[Estimator], *, simulate: bool) -> None:
        """Raise UnsupportedError, at once, if these fits or the simulation are beyond the engine."""

    def fit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[FittedProcess]:
        """One fit for each estimator, in order. Failure is a FitError.

        An engine may also have ``refit``, a quicker way to the same values, which bootstrap draws then use.
        """

    def trend_quadrature(self, pattern: PointPattern, model: Process) -> Quadrature:
        """The points on which ``fit`` integrates the trend, over which a single fit's covariance is summed."""

    def simulate(self, model: Process, rng: np.random.Generator) -> PointPattern:
        """One pattern in the model's window. ``rng`` is the only source of randomness."""


class Engine(IntensityEngine, ProcessEngine, Protocol):
    """What fits, smooths and simulates: a protocol, which your own implementation can follow.

    :func:`crosscheck` takes an object with only some of the methods. Instances are pickled to workers, so they should
    hold no state.

    Attributes
    ----------
    name : str
    threads : bool
        True if the engine releases the GIL and should run in threads; False if it needs processes.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.get_engine("native").bandwidth(trees, "default")
    0.125
    """

    name: str
    threads: bool

    def versions(self) -> dict[str, str]:
        """The versions of the software behind the engine, by name."""
