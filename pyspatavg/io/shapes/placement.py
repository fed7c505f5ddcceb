"""Bringing coordinates and their window into one planar system."""

from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.shapes.windows import unprojected_window
from pyspatavg.io.tables.table import Table


def _onto_boundary(xy: FloatArray, window: Window) -> FloatArray:
    """Move back onto the boundary the points that were on it, and that projecting left just outside."""
    outside = np.flatnonzero(~window.contains(xy))
    xy = xy.copy()
    close = shapely.dwithin(window.geometry, shapely.points(xy[outside]), 10 * systems.TOLERANCE * max(window.size))
    links = shapely.shortest_line(window.geometry, shapely.points(xy[outside[close]]))
    # Each link has two ends, of which the first is on the window.
    xy[outside[close]] = shapely.get_coordinates(links)[::2]
    return xy


def _reconcile(name: str, xy: FloatArray, source: str | None, area: Window, wanted: str | None) -> tuple[Any, Window]:
    """The points and the window in one planar system. Either takes the other's if it has none."""
    window_crs = area.crs or source
    source = source or area.crs
    systems.check_degrees(name, xy, source)
    systems.check_degrees("The window", systems.corners(area.bounds), window_crs)
    # Points can be moved exactly and a mask's pixels cannot, so a mask's system comes first.
    offered = (window_crs, source) if area.mask is not None else (source, window_crs)
    wanted = wanted or next((crs for crs in offered if not systems.is_geographic(crs)), None)
    # The window decides the projection, so that all selections from one file share it. The points do only if there is
    # no system, or if the two are in different geographic ones.
    points_decide = window_crs is None or (source != window_crs and wanted is None)
    places = xy if points_decide else systems.transform(systems.cover(area), window_crs, source)
    target = systems.working_crs(name, places, source, wanted)
    xy = systems.transform(xy, source, target)
    window = systems.move_window(area, window_crs, target)
    if not source == window_crs == target:
        xy = _onto_boundary(xy, window)
    return xy, window


def to_plane(
    table: Table, xy: FloatArray, window: Any, crs: Any, to_crs: Any
) -> tuple[FloatArray, Window | None, str | None]:
    """The table's ``(n, 2)`` coordinates, the window if there is one, and the planar system that both are now in.

    ``window``, ``crs`` and ``to_crs`` are the arguments of ``read_points``.
    """
    own = systems.source_crs(table.name, xy, table.crs, crs)
    wanted = systems.crs_of(to_crs)
    planar = crs is not None and own is None
    area: Window | None
    if window is not None:
        area = unprojected_window(window, crs=systems.PLANAR if planar else None)
    else:
        area = None if table.window is None else systems.move_window(table.window, None, own)
    if own is None and (area is None or area.crs is None):
        if wanted is not None:
            raise InputError(f"{table.name} names no coordinate system to project from. Give it with crs= (--crs).")
        if not planar and table.window is None:
            systems.refuse_hidden_degrees(table.name, xy, area)
    if area is None:
        target = systems.working_crs(table.name, xy, own, wanted)
        return systems.transform(xy, own, target), None, target
    xy, area = _reconcile(table.name, xy, own, area, wanted)
    return xy, area, area.crs
