"""Conversions between the states of the Markov chain that finds clusters and the draws that a result keeps."""

from collections.abc import Iterator

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.varied.states import States
from pyspatavg.models.cluster_draws import ClusterDraws

# The number of pixels whose intensities, in all draws, are in memory at once.
_CHUNK = 2**15


def plain_draws(states: States) -> ClusterDraws:
    """What a result keeps of the chain's states."""
    return ClusterDraws(states.parents, states.starts, states.backgrounds, states.levels)


def pixel_intensities(
    draws: ClusterDraws, centres: FloatArray, pixel: FloatArray, size: FloatArray
) -> Iterator[FloatArray]:
    """Each draw's mean intensity in each pixel, before the trend, as ``(draws, pixels)`` arrays of a few pixels each.

    ``pixel`` is the width and height of a pixel, and ``size`` is that of the window's bounds.
    """
    states = States(draws.parents, draws.starts, draws.backgrounds, draws.levels).blurred(pixel)
    for start in range(0, len(centres), _CHUNK):
        yield states.intensities(centres[start : start + _CHUNK], size)
