"""Bringing a layer into the data's system as a GIS does: clip it in its own system, add vertices, and then project.

A projection holds only near the place that it was made for. A polygon on the far side of the globe comes out inside
out or not at all, and an edge that is straight in degrees is a curve on the map.
"""

from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.io.geodata import crs as systems

# Edges are cut to this share of the clipping box, as those of a window are.
_PIECE = 1 / 512
# A line is given more vertices where it would otherwise be off by more than this.
_BEND_METRES = 1.0


def grown(bounds: Bounds, margin: float) -> Bounds:
    """The rectangle with a margin on every side."""
    left, right, bottom, top = bounds
    return left - margin, right + margin, bottom - margin, top + margin


def _moved(shapes: Any, source: str, target: str) -> Any:
    return shapely.transform(shapes, lambda xy: systems.transform(xy, source, target))


def _within(shapes: Any, region: Any) -> Any:
    """Each shape clipped to a region of rectangles, or None if nothing of its own dimension is left.

    A shape that lies wholly inside one rectangle comes back as the same object.
    """
    # The tree compares bounding boxes as numbers. As a polygon, that of a line due east or north is not valid.
    near = np.unique(shapely.STRtree(shapes).query(shapely.get_parts(region))[1])
    kept = np.full(len(shapes), None, dtype=object)
    kept[near] = shapes[near]
    boxes = shapely.bounds(shapely.get_parts(region))[:, None]
    own = shapely.bounds(shapes[near])
    wholly_inside = ((own[:, :2] >= boxes[..., :2]) & (own[:, 2:] <= boxes[..., 2:])).all(axis=2).any(axis=0)
    for number in near[~wholly_inside]:
        overlap = shapely.intersection(shapely.make_valid(shapes[number]), region)
        # The overlap may be a collection whose members have parts themselves.
        pieces = shapely.get_parts(shapely.get_parts(overlap))
        pieces = pieces[~shapely.is_empty(pieces)]
        pieces = pieces[shapely.get_dimensions(pieces) == shapely.get_dimensions(shapes[number])]
        kept[number] = shapely.union_all(pieces) if len(pieces) else None
    return kept


def clipped(shapes: Any, source: str, target: str, bounds: Bounds) -> tuple[Any, FloatArray]:
    """The shapes clipped to about ``bounds`` and projected to ``target``, and the share of each area that is left.

    A shape that lies elsewhere becomes None.
    """
    left, right, bottom, top = systems.moved_bounds(bounds, target, source)
    round_the_globe = (-360, 0, 360) if systems.is_geographic(source) else (0,)
    region = shapely.union_all([shapely.box(left + turn, bottom, right + turn, top) for turn in round_the_globe])
    near = _within(shapes, region)
    cut = np.array([part is not None and part is not whole for part, whole in zip(near, shapes, strict=True)])
    shares = np.ones(len(shapes))
    cut &= shapely.get_dimensions(shapes) == 2
    shares[cut] = _true_areas(near[cut], source) / _true_areas(shapes[cut], source)
    dense = shapely.segmentize(near, _PIECE * max(right - left, top - bottom))
    return _moved(dense, source, target), shares


def _true_areas(polygons: Any, source: str) -> FloatArray:
    """Areas up to a common factor. Longitude and the sine of latitude make an equal-area map."""
    if systems.is_geographic(source):
        dense = shapely.segmentize(polygons, 0.1)
        polygons = shapely.transform(dense, lambda xy: np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))]))
    return np.asarray(shapely.area(shapely.make_valid(polygons)))


def bent_segments(segments: FloatArray, source: str | None, target: str | None) -> FloatArray:
    """``(m, 2, 2)`` segments in another system. One that is a curve there is halved until its pieces follow it."""
    if source is None or target is None or source == target:
        return segments
    allowed = _BEND_METRES / systems.metres_per_unit(target)
    while True:
        middles = segments.mean(axis=1)
        moved = systems.transform(segments.reshape(-1, 2), source, target).reshape(-1, 2, 2)
        true_middles = shapely.points(systems.transform(middles, source, target))
        errors = shapely.distance(true_middles, shapely.linestrings(moved))
        # A segment that spans over half of the globe is one that crosses the date line.
        crosses_date_line = systems.is_geographic(source) & (np.ptp(segments[..., 0], axis=1) > 180)
        bent = (errors > allowed) & ~crosses_date_line
        if not bent.any():
            return moved
        n_pieces = np.where(bent, 2, 1)
        first_halves = (np.cumsum(n_pieces) - 2)[bent]
        segments = segments.repeat(n_pieces, axis=0)
        segments[first_halves, 1] = middles[bent]
        segments[first_halves + 1, 0] = middles[bent]
