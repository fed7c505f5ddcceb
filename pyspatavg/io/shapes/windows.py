"""Observation windows from text, files and geometries."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.geodata.rings import check_valid, region_from_rings, split_closed
from pyspatavg.io.images.rasters import RASTER_KINDS, unprojected_image
from pyspatavg.io.r_files import read_r_window
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import find_xy, parts_of, read_columns, with_geometry
from pyspatavg.io.shapes.estimated import is_estimated
from pyspatavg.io.shapes.frames import frame_columns, frame_of
from pyspatavg.io.sources import file_kind, is_path, local_file, read_text
from pyspatavg.io.tables.column_names import EXACT, coordinate_pairs, find_columns
from pyspatavg.io.tables.selection import selected
from pyspatavg.io.tables.table import Column, Table

_SHAPES = "(?:MULTI)?(?:POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION"
_WKT = re.compile(rf"""["']?(?:SRID=(\d+); ?)?((?:{_SHAPES})[ZM\s]*\()""", re.IGNORECASE)
_NUMBERS = re.compile(r"[\s(\[]*[-+−.\d][-+−.\deE\s,;]*[)\]\s]*")
_BRACKET = re.compile(r"[()]")
# L1 to L3 are the columns by which st_coordinates of R's sf numbers rings, polygons and features.
_RING_COLUMNS = ("ring", "part", "piece", "polygon", "poly", "group", "id", "hole", "l1", "l2", "l3")
_Found = tuple[Window, Any]
"""A window, and the system that its source declares or implies."""


def _rectangle(text: str) -> Window:
    bare = text.strip("()[] \t\n").replace("−", "-")
    # Between semicolons, a comma is a decimal mark.
    cells = bare.replace(",", ".").split(";") if ";" in bare else re.split(r"[\s,]+", bare)
    try:
        xmin, xmax, ymin, ymax = map(float, cells)
    except ValueError as error:
        raise InputError(f"A rectangle is four numbers, XMIN,XMAX,YMIN,YMAX; got {text.strip()[:80]!r}.") from error
    return Window((xmin, xmax, ymin, ymax))


def _geometry_texts(text: str) -> Iterator[str]:
    """The geometries in well-known text, which may hold several, such as one on each line."""
    end = 0
    while found := _WKT.search(text, end):
        depth = 0
        end = len(text)
        for bracket in _BRACKET.finditer(text, found.start(2)):
            depth += 1 if bracket[0] == "(" else -1
            if not depth:
                end = bracket.end()
                break
        yield text[found.start(2) : end]


def _from_text(text: str, name: str) -> _Found | None:
    """The window that four numbers on a line, or well-known text, describe."""
    if _NUMBERS.fullmatch(text) and "\n" not in text.strip():
        return _rectangle(text), None
    start = _WKT.match(text.lstrip())
    if not start:
        return None
    try:
        shapes = [shapely.from_wkt(piece) for piece in _geometry_texts(text)]
    except shapely.errors.ShapelyError as error:
        raise InputError(f"Cannot read the well-known text of {name}: {error}. Check brackets and commas.") from error
    crs = f"EPSG:{start[1]}" if start[1] else None
    return _from_table(replace(open_table(shapes), name=name, crs=crs))


def _vertex_rings(table: Table, x: Column | None, y: Column | None) -> tuple[list[Any], Table]:
    """Rings are told apart by columns such as ``ring`` or ``part``, or by returning to their first vertex."""
    places = [place for name in _RING_COLUMNS for place in find_columns(table.columns, name)]
    xy, table = read_columns(table, find_xy(table, x, y, None, places), drop=None)
    # A ring has at least three vertices, so a column with more labels than that allows tells no rings apart.
    marks = [labels for labels in map(table.labels, places) if 3 * len(set(labels)) <= len(table)]
    keys = list(zip(*marks, strict=True))
    breaks = [row for row in range(1, len(keys)) if keys[row] != keys[row - 1]]
    return [ring for run in np.split(xy, breaks) for ring in split_closed(run)], table


def _from_table(table: Table, x: Column | None = None, y: Column | None = None) -> _Found:
    """The table's own window, or the one that its geometry, its one row of sides or its vertices describe."""
    if table.window is not None and table.geometry is None:
        return table.window, None
    table = with_geometry(table)
    sides = frame_columns(table.columns)
    if table.geometry is None and x is None and sides:
        if len(table) == 1:
            return frame_of(table), None
        if not any(pair.rank == EXACT for pair in coordinate_pairs(table.columns)):
            raise InputError(
                f"{table.name} has {len(table):,} frames, in columns {table.titles(sides)}. Choose one with read_window"
                "(select=), or name the column that says whose each is with window_by= (--window-by)."
            )
    if table.geometry is None:
        rings, table = _vertex_rings(table, x, y)
        return Window(region_from_rings(rings, table.name)), table.crs
    return _from_geometry(table)


def _from_geometry(table: Table) -> _Found:
    """The union of the table's polygons and of the region that its closed lines bound."""
    is_point = shapely.get_dimensions(table.geometry) == 0
    if is_point.any() and (shapely.get_dimensions(table.geometry) == 2).any():
        notify(InputWarning, f"The window is made of the polygons of {table.name}, and not of its points.")
        table = table.take(~is_point)
    shapes = parts_of(table, ["Polygon", "LineString", "LinearRing"], drop=None).geometry
    assert shapes is not None
    polygons = [shape for shape in shapes if shape.geom_type == "Polygon"]
    if lines := [shape for shape in shapes if shape.geom_type != "Polygon"]:
        loops = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([line.coords for line in lines])))
        if not shapely.is_closed(loops).all():
            raise InputError(f"{table.name} holds lines that do not close. A window needs polygons or closed lines.")
        polygons.append(region_from_rings([shapely.get_coordinates(loop) for loop in loops], table.name))
    check_valid(polygons, table.name)
    return Window(polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)), table.crs


def _from_file(path: Path, x: Column | None, y: Column | None, **reading: Any) -> _Found:
    kind = file_kind(path)
    if kind in RASTER_KINDS:
        mask = Window(unprojected_image(path))
        return mask, mask.crs
    if kind == "r":
        found = read_r_window(path, reading.get("layer"))
        if isinstance(found, Window):
            return found, None
        return _from_table(selected(found, reading.get("select")), x, y)
    if kind == "text":
        described = _from_text(read_text(path, reading.get("encoding")), repr(path.name))
        if described:
            return described
    return _from_table(open_table(path, "Polygon", (x, y), **reading), x, y)


def _find(source: Any, x: Column | None, y: Column | None, **reading: Any) -> _Found:
    if is_estimated(source):
        raise InputError(
            f"The window {source!r} is estimated from a point pattern: give it to read_points. Here, give a shape."
        )
    if isinstance(source, str) and not os.path.isfile(source):
        described = _from_text(source, "the window")
        if described:
            return described
    if is_path(source):
        return _from_file(local_file(source), x, y, **reading)
    if isinstance(source, Window | Image | shapely.Polygon | shapely.MultiPolygon):
        window = source if isinstance(source, Window) else Window(source)
        return window, window.crs
    if isinstance(source, list | tuple | np.ndarray) and all(isinstance(side, Real) for side in source):
        return Window(source), None
    # A matrix of two columns holds vertices, and Window refuses any other with advice on masks.
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] != 2:
        return Window(source), None
    return _from_table(open_table(source, "Polygon", (x, y), **reading), x, y)


def _name_of(source: Any) -> str:
    return repr(os.path.basename(source)) if is_path(source) and os.path.isfile(source) else "The window"


def unprojected_window(source: Any, *, crs: Any = None, x: Any = None, y: Any = None, **reading: Any) -> Window:
    """The window in its source's own system, which may be geographic."""
    window, declared = _find(source, x, y, **reading)
    own = systems.source_crs(_name_of(source), systems.corners(window.bounds), declared, crs)
    return window if own == window.crs else systems.move_window(window, None, own)


def read_window(
    source: Any,
    *,
    like: Any = None,
    crs: Any = None,
    x: Column | None = None,
    y: Column | None = None,
    select: Mapping[Column, Any] | None = None,
    layer: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Window:
    """Read an observation window. Longitude and latitude are projected, with a warning that says to what.

    Parameters
    ----------
    source
        ``(xmin, xmax, ymin, ymax)`` as numbers or text; well-known text; a shapely geometry or GeoDataFrame, whose
        polygons are united; an array or table of vertices; an Image as a mask; or a file with any of these, a
        raster mask or a spatstat ``owin``.
    like : PointPattern, Window, Image or coordinate system, optional
        The window is brought into this system.
    crs, x, y, select, layer, separator, decimal, encoding
        As in :func:`read_points`.

    Returns
    -------
    Window

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.read_window("POLYGON ((0 0, 4 0, 0 3, 0 0))").area
    6.0
    """
    window = unprojected_window(
        source, crs=crs, x=x, y=y, select=select, layer=layer, separator=separator, decimal=decimal, encoding=encoding
    )
    outline = systems.corners(window.bounds) if window.crs is None else systems.cover(window)
    target = systems.working_crs(_name_of(source), outline, window.crs, systems.crs_of(like))
    return systems.move_window(window, window.crs, target)
