"""What an engine provides for intensity estimation."""

from typing import Protocol

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window


class IntensityEngine(Protocol):
    """Kernel intensity estimates and Poisson simulation."""

    def bandwidth(self, pattern: PointPattern, selector: str) -> float:
        """The Gaussian kernel's standard deviation by the named selector."""

    def density(self, pattern: PointPattern, bandwidth: float) -> Image:
        """The edge-corrected Gaussian kernel estimate of the intensity."""

    def simulate_poisson(self, intensity: Image | float, window: Window, rng: np.random.Generator) -> PointPattern:
        """One Poisson pattern."""
