"""Lines in the plane, as ``(m, 2, 2)`` arrays of segments: ``[segment, end, coordinate]``."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError


def lengths_of(segments: FloatArray) -> FloatArray:
    """Each segment's length."""
    return np.hypot(*(segments[:, 1] - segments[:, 0]).T)


def line_segments(lines: Any) -> tuple[FloatArray, NDArray[np.intp]]:
    """The segments of an array of shapely lines, and the number of each one's line."""
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[:-1] == line[1:]
    return np.stack([vertices[:-1], vertices[1:]], axis=1)[joined], line[:-1][joined]


def polyline_segments(polylines: Any, name: str) -> FloatArray:
    """The segments of one ``(k, 2)`` polyline, of an ``(m, k, 2)`` array, or of a list of polylines."""
    if isinstance(polylines, list | tuple) and len(polylines) and np.ndim(polylines[0]) == 2:
        return np.concatenate([polyline_segments(each, name) for each in polylines])
    vertices = frozen_array(polylines, name)
    if not vertices.size:
        return np.empty((0, 2, 2))
    if vertices.ndim not in (2, 3) or vertices.shape[-1] != 2 or vertices.shape[-2] < 2:
        raise InputError(
            f"{name} must be segments of shape (m, 2, 2), or polylines of shape (k, 2) with k of at least 2; got "
            f"{vertices.shape}. Reshape rows x0, y0, x1, y1 with .reshape(-1, 2, 2)."
        )
    return np.stack([vertices[..., :-1, :], vertices[..., 1:, :]], axis=-2).reshape(-1, 2, 2)


def clip_segments(segments: FloatArray, window: Window) -> tuple[FloatArray, NDArray[np.intp]]:
    """The parts of positive length inside the window, in order, and the segment that each comes from."""
    source = np.flatnonzero(lengths_of(segments) > 0)
    if window.kind == "rectangle":
        low, high = np.reshape(window.bounds, (2, 2)).T
        parts, kept = _clip_to_box(segments[source], low, high)
        return parts, source[kept]
    # GEOS's prepared geometries are not safe to share between threads, so this is a copy.
    shape = shapely.from_wkb(window.geometry.wkb)
    shapely.prepare(shape)
    lines = np.asarray(shapely.linestrings(segments[source]))
    crossing = ~shapely.covers(shape, lines)
    lines[crossing] = shapely.intersection(lines[crossing], shape)
    pieces, owner = shapely.get_parts(lines, return_index=True)
    parts, piece = line_segments(pieces)
    return parts, source[owner[piece]]


def _clip_to_box(segments: FloatArray, low: FloatArray, high: FloatArray) -> tuple[FloatArray, NDArray[np.bool_]]:
    """The segments' parts in the box with the corners ``low`` and ``high``, and which segments have one.

    A segment is ``start + share * step`` for shares from 0 to 1. It is in the box from the last share at which it
    enters the range of an axis, to the first at which it leaves one.
    """
    start = segments[:, 0]
    step = segments[:, 1] - start
    with np.errstate(all="ignore"):
        at_low = (low - start) / step
        at_high = (high - start) / step
    # Along an axis on which it does not move, it is in range throughout, or never.
    is_still = step == 0
    starts_in_range = (start >= low) & (start <= high)
    enter_if_still = np.where(starts_in_range, 0, 1)
    enter = np.where(is_still, enter_if_still, np.minimum(at_low, at_high)).max(axis=1, initial=0)
    leave = np.where(is_still, 1, np.maximum(at_low, at_high)).min(axis=1, initial=1)
    shares = np.clip(np.column_stack([enter, leave]), 0, 1)[:, :, None]
    # An end that is not cut is copied, so that it is not rounded.
    parts = np.where(shares == 1, segments, start[:, None] + shares * step[:, None]).clip(low, high)
    kept = (enter < leave) & (lengths_of(parts) > 0)
    return parts[kept], kept
