"""Where a mean density is wanted: at given points, or on a grid over the window."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, list_rows, pixel_centres
from pyspatavg.data.image import Image
from pyspatavg.data.region import AXES, Region, as_coordinates, contains, covers, ends_of, grid_points, sides_of
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError, check_count
from pyspatavg.limits import check_limit

MAX_PLACES = 4_000_000
# Cells along the longest side, by dimension.
_DEFAULT_CELLS = {1: 256, 2: 64, 3: 16}


@dataclass(frozen=True, eq=False)
class Places:
    """P places in a region.

    Attributes
    ----------
    points : (P, d) array
    inside : boolean array or None
        For a grid, which cells have their centre in the region, with the axes (z, y, x).
    """

    points: FloatArray
    region: Region
    inside: NDArray[np.bool_] | None = None

    @property
    def is_map(self) -> bool:
        """Whether this is a grid in the plane."""
        return self.inside is not None and isinstance(self.region, Window)

    def coordinates(self) -> pd.DataFrame:
        """One row a place, with the columns x, y and z as far as they apply."""
        columns = list(AXES[: self.points.shape[1]])
        return pd.DataFrame(self.points, columns=columns, copy=True).rename_axis("point")

    def index(self) -> pd.Index:
        """Labels for the places: their numbers if they were given, and their coordinates on a grid."""
        table = self.coordinates()
        return table.index if self.inside is None else table.set_index(list(table.columns)).index

    def shaped(self, values: FloatArray, name: str) -> Any:
        """One value a place, as an Image for a grid in the plane and otherwise as a Series."""
        if self.inside is None or not isinstance(self.region, Window):
            return pd.Series(values, index=self.index(), name=name, copy=True)
        pixels = np.full(self.inside.shape, np.nan)
        pixels[self.inside] = values
        return Image(pixels, self.region.bounds, self.region.crs)


def choose_places(region: Region, at: Any, grid: Any) -> Places:
    """The places that the user's arguments ``at`` and ``grid`` ask for. With neither, a default grid."""
    if at is None:
        return _grid_places(region, grid)
    if grid is not None:
        raise InputError("Give either at or grid, not both.")
    return _given_places(region, at)


def _given_places(region: Region, at: Any) -> Places:
    points = as_coordinates(at, len(sides_of(region)), "at")
    check_limit("places", len(points), MAX_PLACES, "Ask for fewer at a time.")
    if not len(points):
        raise InputError("at holds no point. Give at least one, or leave it out for a grid.")
    outside = np.flatnonzero(~contains(region, points))
    if len(outside):
        raise InputError(
            f"at has points outside the window, or NaN: rows {list_rows(outside)} (counted from 0). The density "
            "can be estimated only where the sets were observed."
        )
    return Places(points, region)


def _grid_places(region: Region, grid: Any) -> Places:
    sides = sides_of(region)
    # The counts and the axes are in the order z, y, x. The points' coordinates are in the order x, y, z.
    if np.ndim(grid) == 0:
        longest = _DEFAULT_CELLS[len(sides)] if grid is None else check_count("grid", grid)
        counts = [max(round(longest * side / sides.max()), 1) for side in sides[::-1]]
    elif len(grid) == len(sides):
        counts = [check_count("each of grid", count) for count in grid]
    else:
        raise InputError(f"grid must be a number of cells, or one for each of the {len(sides)} axes; got {grid!r}.")
    check_limit("places", np.prod(counts, dtype=float), MAX_PLACES, "Use a coarser grid.")
    axes = [pixel_centres(low, high, count) for (low, high), count in zip(ends_of(region)[::-1], counts, strict=True)]
    points = grid_points(axes)[:, ::-1]
    inside = covers(region, points)
    if not inside.any():
        raise InputError("No cell of the grid has its centre in the window. Use a finer grid.")
    return Places(points[inside], region, inside.reshape(counts))
