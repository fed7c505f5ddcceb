"""Conversions between the states of the Markov chain that finds clusters and the draws that a result keeps."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import Shape
from pyspatavg.data.pieces import cover_of
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.quadrature import Quadrature, quadrature_of
from pyspatavg.engines.native.likelihood.varied.states import States
from pyspatavg.models.cluster_draws import ClusterDraws
from pyspatavg.trend.lattice import PixelGrid

# The number of pixels whose intensities, in all draws, are in memory at once.
_CHUNK = 2**15
# In a thin window the intensity is averaged over cells. Their side is the root of the window's area, halved this often.
_FINENESS = 7
# The weight of a pixel's centre. It is far below that of any cell, so it matters only in a pixel that has none.
_NEGLIGIBLE_SHARE = 1e-9


def plain_draws(states: States) -> ClusterDraws:
    """What a result keeps of the chain's states."""
    return ClusterDraws(states.parents, states.starts, states.backgrounds, states.levels)


def pixel_intensities(
    draws: ClusterDraws, window: Window, shape: Shape, inside: NDArray[np.bool_]
) -> Iterator[FloatArray]:
    """Each draw's mean intensity in the pixels that are ``inside``, as ``(draws, pixels)`` arrays of a few pixels each.

    The intensity is before the trend, and in the chain's units, in which the window has the area 1.
    """
    states = States(draws.parents, draws.starts, draws.backgrounds, draws.levels)
    size = np.divide(window.size, math.sqrt(window.area))
    pixel_size = size / shape[::-1]
    centres = window.pixel_grid(shape)[inside.ravel()]
    if len(cover_of(window).pieces) > 1 and pixel_size.prod() > 4.0**-_FINENESS:
        # The window may fill little of a pixel, and the pixel's centre then says nothing of that part.
        quadrature = quadrature_of(window, _FINENESS)
        places, weights = _means_by_pixel(quadrature, shape, centres)
        at_places = states.blurred(np.full(2, quadrature.side)).intensities(_in_chain_units(places, window), size)
        yield at_places @ weights[inside.ravel()].T
        return
    states = states.blurred(pixel_size)
    for start in range(0, len(centres), _CHUNK):
        yield states.intensities(_in_chain_units(centres[start : start + _CHUNK], window), size)


def _in_chain_units(xy: FloatArray, window: Window) -> FloatArray:
    return (xy - window.bounds[::2]) / math.sqrt(window.area)


def _means_by_pixel(quadrature: Quadrature, shape: Shape, centres: FloatArray) -> tuple[FloatArray, csr_matrix]:
    """Places in the window, and the ``(pixels, places)`` weights that average over the window's part of each pixel.

    A pixel that holds only a sliver may have no node of the quadrature. Its centre, one of ``centres``, stands for it.
    """
    places = np.vstack([quadrature.places, centres])
    areas = np.append(quadrature.shares, np.full(len(centres), _NEGLIGIBLE_SHARE))
    pixels = PixelGrid(quadrature.window.bounds, shape).locate(places)
    shares = areas / np.bincount(pixels, areas)[pixels]
    return places, csr_matrix((shares, (pixels, np.arange(len(places)))), (math.prod(shape), len(places)))
