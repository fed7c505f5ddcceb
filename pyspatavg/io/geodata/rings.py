"""From boundary rings to a region."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError


def check_valid(polygons: Iterable[Any], name: str) -> None:
    """Refuse a polygon that crosses itself, which set operations would mangle."""
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(
                f"A polygon in {name} is invalid: {shapely.is_valid_reason(polygon)}. "
                "List its vertices in order round the boundary, or repair it with shapely.make_valid."
            )


def split_closed(vertices: FloatArray) -> list[FloatArray]:
    """Rings that follow each other, each but the last ending on its own first vertex."""
    rings = []
    while len(vertices):
        # A closed ring has three vertices or more before its first one comes again.
        returns = np.flatnonzero((vertices[3:] == vertices[0]).all(axis=1))
        end = returns[0] + 4 if len(returns) else len(vertices)
        rings.append(vertices[:end])
        vertices = vertices[end:]
    return rings


def region_from_rings(rings: list[FloatArray], name: str) -> Any:
    """The region that the rings bound, whichever way they run: a ring inside the region is a hole."""
    if not rings or min(len(np.unique(ring, axis=0)) for ring in rings) < 3:
        raise InputError(f"Each ring of a window needs at least 3 vertices, and one in {name} has fewer.")
    polygons = sorted(map(shapely.Polygon, rings), key=lambda polygon: -polygon.area)
    check_valid(polygons, name)
    region = polygons[0]
    for polygon in polygons[1:]:
        is_hole = region.intersection(polygon).area > polygon.area * (1 - 1e-6)
        region = region.difference(polygon) if is_hole else region.union(polygon)
    return region
