"""Polygons with a value each, such as census tracts, of which an image's pixels are only a picture."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray

# GEOS builds a prepared polygon's index on first use, which two threads must not do at once.
_GEOS = threading.Lock()


@dataclass(frozen=True, eq=False)
class Zones:
    """A shapely collection of ``polygons``, and their ``values``. Where they overlap, the earlier one counts."""

    polygons: Any
    values: FloatArray

    def __reduce__(self) -> tuple[Any, ...]:
        return Zones, (self.polygons, self.values)

    @cached_property
    def _tree(self) -> Any:
        parts = shapely.get_parts(self.polygons)
        shapely.prepare(parts)
        return shapely.STRtree(parts)

    def locate(self, xy: FloatArray) -> NDArray[np.intp]:
        """The number of the zone at each of ``(n, 2)`` locations, or the number of zones where there is none."""
        with _GEOS:
            place, zone = self._tree.query(shapely.points(xy))
            inside = shapely.intersects_xy(self._tree.geometries[zone], xy[place, 0], xy[place, 1])
        found = np.full(len(xy), len(self.values))
        np.minimum.at(found, place[inside], zone[inside])
        return found

    def at(self, xy: FloatArray) -> FloatArray:
        """The value at each location; NaN where there is no zone."""
        return np.append(self.values, np.nan)[self.locate(xy)]

    def mapped(self, function: Callable[[FloatArray], FloatArray]) -> "Zones":
        """The same polygons with a function of their values."""
        return Zones(self.polygons, function(self.values))

    def parts_in(self, region: Any) -> Any:
        """For each zone, the part of a shapely ``region`` in which it counts.

        No zone may lie wholly within an earlier, larger one. That holds if the smallest come first.
        """
        parts = shapely.make_valid(shapely.get_parts(self.polygons))
        tree = shapely.STRtree(parts)
        visible = parts.copy()
        for relation in ("overlaps", "contains"):
            for later, earlier in tree.query(parts, relation).T:
                if earlier < later:
                    visible[later] = visible[later].difference(parts[earlier])
        # Zones that lie wholly inside the region need no cutting.
        cut = np.ones(len(parts), np.bool_)
        cut[tree.query(region, "contains_properly")] = False
        visible[cut] = shapely.intersection(visible[cut], region)
        return visible
