"""The summary functions between two types of point on any engine, and their values under shuffled labels."""

import math
from dataclasses import dataclass

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import box_spacing_rmax, default_rmax, spacing_reach
from pyspatavg.data.two_types import TwoTypes
from pyspatavg.engines.protocol import Curve, Engine
from pyspatavg.engines.summaries import summary_curve
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.estimator import STOYAN

CROSS_STATISTICS = ("L", "K", "pcf", "G")


@dataclass(frozen=True)
class Cross:
    """One of "K", "pcf" and "G" with all its options settled, so that it means the same for any labels.

    ``half_width`` is that of the pair correlation's kernel, and None for the others.
    """

    statistic: str
    rmax: float
    correction: str | None
    half_width: float | None = None
    divisor: str = "r"

    @classmethod
    def settled(
        cls,
        statistic: str,
        types: TwoTypes,
        *,
        rmax: float | None = None,
        correction: str | None = None,
        stoyan: float = STOYAN,
        divisor: str = "r",
        inhomogeneous: bool = False,
    ) -> "Cross":
        """The user's options, with the defaults for these types. "L" is settled as "K".

        They are spatstat's, except that the range of K is that of all points, whose K is the value under shuffling.
        """
        pattern = types.pattern
        window = pattern.window
        if statistic == "G":
            usual = min(box_spacing_rmax(window, types.second_intensity), spacing_reach(window))
            return cls("G", rmax or usual, correction or "km")
        rmax = rmax or default_rmax(window, pattern.intensity)
        if statistic != "pcf":
            return cls("K", rmax, correction)
        intensity = pattern.intensity if inhomogeneous and not types.are_same else types.second_intensity
        return cls("pcf", rmax, correction, stoyan / math.sqrt(intensity), divisor)

    def _of_all(self, engine: Engine, pattern: PointPattern, intensity: FloatArray | None) -> Curve:
        """The function of a pattern's points, whatever their types."""
        options: dict[str, object] = {"rmax": self.rmax, "correction": self.correction}
        if intensity is not None:
            options["intensity"] = intensity
        if self.half_width is not None:
            options |= {"stoyan": self.half_width * math.sqrt(pattern.intensity), "divisor": self.divisor}
        return summary_curve(engine, pattern, self.statistic, **options)

    def curve(self, engine: Engine, types: TwoTypes, intensity: FloatArray | None = None) -> Curve:
        """The function from the first type to the second.

        ``intensity`` is that of its own type at each point of ``types.alone()``.
        """
        types = types.alone()
        if types.are_same:
            return self._of_all(engine, types.pattern, intensity)
        method = getattr(engine, "cross_function", None)
        if method is None:
            raise UnsupportedError("This engine has no cross_function, which between needs. Use engine='native'.")
        return method(types.pattern, types.first, intensity=intensity, **vars(self))

    def shuffled(self, engine: Engine, types: TwoTypes, total_intensity: FloatArray | None = None) -> FloatArray:
        """What :meth:`curve` is expected to be if the labels are dealt to the points at random.

        With the sum of the two types' intensities at each point of ``types.alone()``, each of those points takes one
        of the two labels, with chances in the ratio of their intensities there.
        """
        if self.statistic == "G":
            from pyspatavg.engines.native.spacings import shuffled_g

            return shuffled_g(types, self.rmax, str(self.correction))
        pattern = types.pattern if total_intensity is None else types.alone().pattern
        values = self._of_all(engine, pattern, total_intensity).values
        if total_intensity is None:
            return values
        # The function of all points is divided by this sum, and that between two types by the area.
        return values * np.sum(1 / total_intensity) / pattern.window.area
