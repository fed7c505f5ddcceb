"""A DPP's kernel, split by frequency into what a grid can resolve and the rest.

The eigenvalues of the low frequencies may come near 1. There the window's edge matters, and they get the exact
treatment. Those of the high frequencies are small, so the formulas for the whole plane (Poinas and Lavancier 2021)
serve for them: with the spectrum φ, L has the spectrum φ / (1 - φ), and log det(I - K) is |W| ∫ log(1 - φ).
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.determinantal.blocks import GRID_STEP, LONGEST_SIDE
from pyspatavg.models.definition import Determinantal

# The grid integrates the product of two functions exactly if neither has a frequency above this.
_NYQUIST = 1 / (2 * GRID_STEP)
# The spectrum is taken as constant in each ring between these frequencies.
_RINGS = np.append(np.linspace(0, _NYQUIST, 160, endpoint=False), np.geomspace(_NYQUIST, 300 * _NYQUIST, 200))
# On the existence bound a spectrum may be 1 throughout, and I - K is then singular to rounding.
_LARGEST_EIGENVALUE = 0.999

DISTANCES = np.linspace(0, math.sqrt(1.5 * LONGEST_SIDE), 4096) ** 2
"""Where the kernels are tabulated. These are the squares of even steps, and so lie closest where a kernel is steep."""


class SplitKernel(NamedTuple):
    """A kernel of intensity 1. Its tables are at ``DISTANCES``.

    Attributes
    ----------
    low : array
        The kernel of the low frequencies.
    direct : array
        All of L but the term K (I - K)⁻¹ K of the low frequencies.
    high_by_area : float
        What the high frequencies add to log det(I - K) + trace K, per unit of area.
    high_by_edge : array
        What they take from the log likelihood at each distance, per unit of the area that leaves the window when that
        is shifted so far. This is the edge term of Szegő's theorem for det(I + L) (Kac 1954).
    """

    low: FloatArray
    direct: FloatArray
    high_by_area: float
    high_by_edge: FloatArray


@lru_cache(maxsize=256)
def split_kernel(definition: Determinantal, share: float) -> SplitKernel:
    """The kernel whose alpha is this share of the existence bound."""
    share = min(share, math.sqrt(_LARGEST_EIGENVALUE))
    alpha = share * definition.largest_alpha(1.0)
    spectrum = share**2 * _ring_means(definition, alpha)
    low = np.where(_RINGS[:-1] < _NYQUIST, spectrum, 0.0)
    high = spectrum - low
    # The rings cannot hold all of a spectrum with a long tail. So terms of the first order come from the correlation.
    correlation = _correlation(definition)(DISTANCES / alpha)
    kernel_of = _ring_kernels().dot
    of_logarithm = kernel_of(np.log1p(-spectrum) + spectrum) - correlation
    of_low_logarithm = kernel_of(np.log1p(-low))
    return SplitKernel(
        low=kernel_of(low),
        direct=correlation + kernel_of(high**2 / (1 - high)),
        high_by_area=float(np.pi * np.diff(_RINGS**2) @ (np.log1p(-high) + high)),
        high_by_edge=np.pi * DISTANCES * np.gradient(DISTANCES) * (of_logarithm**2 - of_low_logarithm**2),
    )


def _ring_means(definition: Determinantal, alpha: float) -> FloatArray:
    """The mean of the definition's spectrum in each ring. It is continuous in alpha even if the spectrum has a step."""
    squares, integrals = _integrated_spectrum(definition)
    edges = (alpha * _RINGS) ** 2
    return np.diff(np.interp(edges, squares, integrals)) / np.diff(edges)


@lru_cache(maxsize=16)
def _integrated_spectrum(definition: Determinantal) -> tuple[FloatArray, FloatArray]:
    """Squared frequencies, and the spectrum's integral over the squared frequency up to each."""
    frequencies = np.append(0, np.geomspace(1e-4, 1e3, 20_000))
    spectrum = definition.spectrum((frequencies[1:] + frequencies[:-1]) / 2)
    return frequencies**2, np.append(0, np.cumsum(spectrum * np.diff(frequencies**2)))


@lru_cache(maxsize=16)
def _correlation(definition: Determinantal) -> Any:
    """A spline through the definition's correlation, which can be slow to compute."""
    from scipy.interpolate import CubicSpline

    r = np.append(0, np.geomspace(1e-5, 1e3, 4000))
    spline = CubicSpline(r, definition.correlation(r))
    return lambda distances: np.where(distances < r[-1], spline(distances.clip(max=r[-1])), 0.0)


@cache
def _ring_kernels() -> FloatArray:
    """``(distances, rings)``: the kernel whose spectrum is 1 in that ring and 0 elsewhere."""
    from scipy.special import j1

    r = DISTANCES[1:, None]
    discs = np.vstack([np.pi * _RINGS**2, _RINGS * j1(2 * np.pi * _RINGS * r) / r])
    return np.diff(discs, axis=1)
