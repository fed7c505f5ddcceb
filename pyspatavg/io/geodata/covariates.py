"""Covariates from the values of polygons. The maps of distances share the helpers for layers and pixels."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.categories import Categories
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.replicates import Replicates
from pyspatavg.data.window import Window, as_window
from pyspatavg.data.zones import Zones
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.errors import InputError, check_count
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.geodata.clipping import clipped, grown
from pyspatavg.io.images.rasters import RASTER_KINDS
from pyspatavg.io.r_files import read_r_image
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import parts_of, with_geometry
from pyspatavg.io.sources import file_kind, is_path, local_file
from pyspatavg.io.tables.column_names import find_columns, geometry_column, simplify
from pyspatavg.io.tables.table import Column, Table
from pyspatavg.io.tables.values import column_values
from pyspatavg.limits import MAX_PIXELS, check_limit

_PIXELS = 512


def is_raster(source: Any) -> bool:
    """Whether :func:`read_image` is the reader for this source."""
    if not is_path(source):
        return isinstance(source, Image) or hasattr(source, "dims")
    return file_kind(local_file(source)) in (*RASTER_KINDS, "r")


def grid_columns(source: Any, layer: str | None = None) -> tuple[str, ...]:
    """The columns of a file, or of the R object ``layer``, that is a table of x, y and values. Polygons have none."""
    kind = file_kind(local_file(source))
    if kind == "r":
        with suppress(InputError):
            found, column = read_r_image(local_file(source), layer)
            return found.columns if isinstance(found, Table) and column is None else ()
    if kind not in ("text", "zip", "xls", "parquet"):
        return ()
    with suppress(InputError), collect(quiet=True):
        table = with_geometry(open_table(source, "Polygon"))
        return table.columns if table.geometry is None and len(table.columns) > 2 else ()
    return ()


def named_column(source: Any, name: str, layer: str | None) -> str | None:
    """``name`` if a layer of polygons has such a column. Otherwise None, with a warning if it has others."""
    table = with_geometry(open_table(source, "Polygon", layer=layer))
    if find_columns(table.columns, simplify(name)):
        return name
    n_geometry_columns = 0 if geometry_column(table.columns) is None else 1
    if len(table.columns) > n_geometry_columns:
        notify(
            InputWarning,
            f"{table.name} has no column {name!r}, so {name} says whether a place is inside a polygon. "
            f"To use one of {table.titles()}, give --covariate-column {name}=COLUMN.",
        )
    return None


def blank_image(like: Any, pixels: int | None) -> Image:
    """An empty image over the window, with about square pixels."""
    window = like.window if isinstance(like, PointPattern) else as_window(like)
    side = max(window.size) / check_count("pixels", _PIXELS if pixels is None else pixels, 2)
    columns, rows = (max(round(length / side), 2) for length in window.size)
    check_limit("pixels", rows * columns, MAX_PIXELS, "Lower pixels.")
    return Image(np.full((rows, columns), np.nan), window.bounds, window.crs)


def layer_crs(table: Table, crs: Any, blank: Image) -> str | None:
    """The system of the table's geometries, or None if they need no projecting to that of the image."""
    xy = shapely.get_coordinates(table.geometry)
    target = blank.crs
    own = systems.source_crs(table.name, xy, table.crs, crs)
    if own is None and crs is None and target is not None:
        own = systems.undeclared_crs(table.name, xy, blank.bounds, target)
    if target is None and systems.is_geographic(own):
        raise InputError(
            f"{table.name} is in longitude and latitude, and the data have no coordinate system. "
            "Give theirs (crs=, --crs)."
        )
    # This is called only for its warnings and errors.
    systems.working_crs(table.name, None, own, target)
    return None if target in (None, own) else own


def _polygons_over(table: Table, crs: Any, blank: Image) -> tuple[Any, FloatArray, Any]:
    """The polygons near the image, in its system; their areas before clipping; and their places in the table."""
    polygons = np.array(table.geometry)
    shares = np.ones(len(table))
    own = layer_crs(table, crs, blank)
    if own is not None and blank.crs is not None:
        surroundings = grown(blank.bounds, max(Window(blank.bounds).size))
        polygons, shares = clipped(polygons, own, blank.crs, surroundings)
    near = np.flatnonzero(~shapely.is_missing(polygons))
    return polygons[near], shapely.area(shapely.make_valid(polygons[near])) / shares[near], near


def paint(polygons: Any, values: FloatArray, blank: Image, areas: FloatArray) -> tuple[FloatArray, int]:
    """The value of the smallest polygon over each pixel's centre, and how many centres had two different values."""
    painted = np.array(blank.values)
    x = blank.x
    y = blank.y
    interior = np.zeros(blank.shape, np.bool_)
    clashes = np.zeros(blank.shape, np.bool_)
    # The largest polygons are painted first, so that smaller ones cover them.
    for number in np.argsort(-areas, kind="stable"):
        left, bottom, right, top = polygons[number].bounds
        rows = slice(np.searchsorted(y, bottom), np.searchsorted(y, top, "right"))
        columns = slice(np.searchsorted(x, left), np.searchsorted(x, right, "right"))
        shapely.prepare(polygons[number])
        inside = shapely.contains_xy(polygons[number], x[columns], y[rows, None])
        clashes[rows, columns] |= inside & interior[rows, columns] & (painted[rows, columns] != values[number])
        interior[rows, columns] |= inside
        inside_or_on_edge = shapely.intersects_xy(polygons[number], x[columns], y[rows, None])
        painted[rows, columns][inside_or_on_edge] = values[number]
    return painted, int(clashes.sum())


def read_polygon_covariate(
    source: Any,
    column: Column | None = None,
    *,
    like: Any,
    per_area: bool = False,
    pixels: int | None = None,
    crs: Any = None,
    layer: str | None = None,
    select: Mapping[Column, Any] | None = None,
) -> Image:
    """Turn a layer of polygons into a covariate.

    Parameters
    ----------
    source : file name, GeoDataFrame, shapely geometry or Window
        The polygons.
    column : str, optional
        Numbers give an Image, and words give :class:`Categories` in alphabetical order. Where there is no polygon
        there is no value. Without a column the categories are "outside" and "inside".
    like : PointPattern or Window
        The image covers its frame, in its coordinate system.
    per_area : bool
        Divide each number by its polygon's area. An offset needs this if the column counts people.
    pixels : int, optional
        The number of pixels along the longer side; 512.
    crs, layer, select
        As in :func:`read_points`.

    Returns
    -------
    Image or Categories

    Notes
    -----
    Where polygons overlap, the smallest counts. A pixel shows the value at its centre, but the image keeps the
    polygons: a point gets the value of its own, and a trend weights each by its true area.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> import shapely
    >>> psa.read_polygon_covariate(shapely.box(0, 0, 1, 2), like=(0, 2, 0, 2)).levels
    ('outside', 'inside')
    """
    blank = blank_image(like, pixels)
    table = with_geometry(open_layer(source, "Polygon", layer, select))
    if table.geometry is None or (shapely.get_dimensions(table.geometry) < 2).all():
        raise InputError(f"{table.name} holds no polygons. For the distance to it, use distance_to (--distance).")
    if column is None:
        values = np.ones(len(table))
        levels = ["outside", "inside"]
    else:
        values, levels = column_values(table, column)
    if per_area and levels:
        raise InputError(f"per_area needs a column of numbers, and {table.name} gives categories. Name such a column.")
    # This refuses any record that is no polygon.
    parts_of(table, ["Polygon"], drop=None)
    polygons, areas, near = _polygons_over(table, crs, blank)
    values = values[near] / (areas if per_area else 1)
    painted, clashes = paint(polygons, values, blank, areas)
    if np.isnan(painted).all():
        raise InputError(f"No polygon of {table.name} with a value lies in the window. Check its coordinate system.")
    if clashes:
        notify(
            InputWarning,
            f"Polygons of {table.name} with different values overlap on {clashes / painted.size:.2%} of the window's "
            "frame. There the smaller polygon counts.",
        )
    frame = Window(blank.bounds).geometry
    # The smallest polygons come first, and only those that meet the frame are kept.
    order = np.argsort(-areas, kind="stable")[::-1]
    order = order[np.isin(order, shapely.STRtree(polygons).query(frame))]
    polygons = polygons[order]
    values = values[order]
    if column is None:
        # Whatever no polygon covers is "outside", which is category 0.
        painted = np.nan_to_num(painted)
        polygons = np.append(polygons, frame)
        values = np.append(values, 0.0)
    zones = Zones(shapely.geometrycollections(polygons), values)
    if not levels:
        return Image(painted, blank.bounds, blank.crs, zones=zones)
    return Categories(painted, blank.bounds, blank.crs, levels=levels, zones=zones)


def open_layer(source: Any, shape: str, layer: str | None, select: Mapping[Column, Any] | None) -> Table:
    """As ``open_table``, but the source may also be a Window, Replicates or an ``(m, 2, 2)`` array of segments."""
    if isinstance(source, Window):
        return replace(open_table(source.geometry), crs=source.crs)
    if isinstance(source, Replicates):
        source = source.items
    if isinstance(source, np.ndarray) and source.shape[1:] == (2, 2):
        source = shapely.multilinestrings(source)
    return open_table(source, shape, select=select, layer=layer)
