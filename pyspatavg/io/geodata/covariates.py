"""Covariates from vector layers: the values of polygons, and the distance to points, lines or polygons."""

import math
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
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import find_xy, parts_of, read_columns, with_geometry
from pyspatavg.io.shapes.lines import has_lines, table_segments
from pyspatavg.io.sources import file_kind, is_path, local_file
from pyspatavg.io.tables.column_names import find_columns, geometry_column, simplify
from pyspatavg.io.tables.table import Column, Table
from pyspatavg.io.tables.values import column_values
from pyspatavg.limits import MAX_PIXELS, check_limit

_PIXELS = 512
# Features are sought up to this far from the window. No local projection holds much further.
_FURTHEST_METRES = 3e6
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon")


def is_raster(source: Any) -> bool:
    """Whether :func:`read_image` is the reader for this source."""
    if not is_path(source):
        return isinstance(source, Image) or hasattr(source, "dims")
    return file_kind(local_file(source)) in (*RASTER_KINDS, "r")


def grid_columns(source: Any) -> tuple[str, ...]:
    """The columns of a file that is a table of x, y and values. A layer of polygons has none."""
    if file_kind(local_file(source)) not in ("text", "zip", "xls", "parquet"):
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
    if len(table.columns) > (geometry_column(table.columns) is not None):
        notify(
            InputWarning,
            f"{table.name} has no column {name!r}, so {name} says whether a place is inside a polygon. "
            f"To use one of {table.titles()}, give --covariate-column {name}=COLUMN.",
        )
    return None


def _blank(like: Any, pixels: int | None) -> Image:
    """An empty image over the window, with about square pixels."""
    window = like.window if isinstance(like, PointPattern) else as_window(like)
    side = max(window.size) / check_count("pixels", _PIXELS if pixels is None else pixels, 2)
    columns, rows = (max(round(length / side), 2) for length in window.size)
    check_limit("pixels", rows * columns, MAX_PIXELS, "Lower pixels.")
    return Image(np.full((rows, columns), np.nan), window.bounds, window.crs)


def _system_of(table: Table, crs: Any, blank: Image) -> str | None:
    """The system of the table's geometries, or None if they need no projecting to that of the image."""
    xy, target = shapely.get_coordinates(table.geometry), blank.crs
    own = systems.source_crs(table.name, xy, table.crs, crs)
    if own is None and crs is None and target is not None:
        own = systems.undeclared_crs(table.name, xy, blank.bounds, target)
    if target is None and systems.is_geographic(own):
        raise InputError(
            f"{table.name} is in longitude and latitude, and the data have no coordinate system. "
            "Give theirs (crs=, --crs)."
        )
    systems.working_crs(table.name, None, own, target)
    return None if target in (None, own) else own


def _polygons_over(table: Table, crs: Any, blank: Image) -> tuple[Any, FloatArray, Any]:
    """The polygons about the image, in its system; the area of each, also beyond it; and their records' places."""
    polygons, shares = np.array(table.geometry), np.ones(len(table))
    if (own := _system_of(table, crs, blank)) is not None and blank.crs is not None:
        polygons, shares = clipped(polygons, own, blank.crs, grown(blank.bounds, max(Window(blank.bounds).size)))
    near = np.flatnonzero(~shapely.is_missing(polygons))
    return polygons[near], shapely.area(shapely.make_valid(polygons[near])) / shares[near], near


def _paint(polygons: Any, values: FloatArray, blank: Image, areas: FloatArray) -> tuple[FloatArray, int]:
    """The value of the smallest polygon over each pixel's centre, and how many centres had two different values."""
    painted, (x, y) = np.array(blank.values), (blank.x, blank.y)
    interior, clashes = np.zeros(blank.shape, np.bool_), np.zeros(blank.shape, np.bool_)
    for number in np.argsort(-areas, kind="stable"):
        left, bottom, right, top = polygons[number].bounds
        rows = slice(np.searchsorted(y, bottom), np.searchsorted(y, top, "right"))
        columns = slice(np.searchsorted(x, left), np.searchsorted(x, right, "right"))
        shapely.prepare(polygons[number])
        inside = shapely.contains_xy(polygons[number], x[columns], y[rows, None])
        clashes[rows, columns] |= inside & interior[rows, columns] & (painted[rows, columns] != values[number])
        interior[rows, columns] |= inside
        painted[rows, columns][shapely.intersects_xy(polygons[number], x[columns], y[rows, None])] = values[number]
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
    blank = _blank(like, pixels)
    table = with_geometry(_open(source, "Polygon", layer, select))
    if table.geometry is None or (shapely.get_dimensions(table.geometry) < 2).all():
        raise InputError(f"{table.name} holds no polygons. For the distance to it, use distance_to (--distance).")
    values, levels = (np.ones(len(table)), ["outside", "inside"]) if column is None else column_values(table, column)
    if per_area and levels:
        raise InputError(f"per_area needs a column of numbers, and {table.name} gives categories. Name such a column.")
    parts_of(table, ["Polygon"], None)
    polygons, areas, near = _polygons_over(table, crs, blank)
    values = values[near] / (areas if per_area else 1)
    painted, clashes = _paint(polygons, values, blank, areas)
    if np.isnan(painted).all():
        raise InputError(f"No polygon of {table.name} with a value lies in the window. Check its coordinate system.")
    if clashes:
        notify(
            InputWarning,
            f"Polygons of {table.name} with different values overlap on {clashes / painted.size:.2%} of the window's "
            "frame. There the smaller polygon counts.",
        )
    frame = Window(blank.bounds).geometry
    order = np.argsort(-areas, kind="stable")[::-1]
    order = order[np.isin(order, shapely.STRtree(polygons).query(frame))]
    polygons, values = polygons[order], values[order]
    if column is None:
        painted, polygons, values = np.nan_to_num(painted), np.append(polygons, frame), np.append(values, 0.0)
    zones = Zones(shapely.geometrycollections(polygons), values)
    if not levels:
        return Image(painted, blank.bounds, blank.crs, zones=zones)
    return Categories(painted, blank.bounds, blank.crs, levels=levels, zones=zones)


def _open(source: Any, shape: str, layer: str | None, select: Mapping[Column, Any] | None) -> Table:
    if isinstance(source, Window):
        return replace(open_table(source.geometry), crs=source.crs)
    if isinstance(source, Replicates):
        source = source.items
    if isinstance(source, np.ndarray) and source.shape[1:] == (2, 2):
        source = shapely.multilinestrings(source)
    return open_table(source, shape, select=select, layer=layer)


def _features(table: Table, crs: Any) -> Table:
    """The records as single points, lines and polygons, from their geometry or from columns."""
    if table.geometry is not None:
        return parts_of(table, _SHAPES, None)
    if has_lines(table):
        segments, table = table_segments(table, None, None, crs, False)
        return replace(table, geometry=shapely.linestrings(segments))
    xy, table = read_columns(table, find_xy(table, None, None, crs), None)
    return replace(table, geometry=shapely.points(xy))


def _features_around(table: Table, crs: Any, blank: Image) -> Any:
    """The features in the image's system, from far enough around it to hold the nearest to every pixel."""
    if (own := _system_of(table, crs, blank)) is None or blank.crs is None:
        return table.geometry
    frame, furthest = Window(blank.bounds), _FURTHEST_METRES / systems.metres_per_unit(blank.crs)
    diameter = math.hypot(*frame.size)
    reach = min(2 * diameter, furthest)
    while True:
        near = clipped(table.geometry, own, blank.crs, grown(blank.bounds, reach))[0]
        near = shapely.get_parts(near[~shapely.is_missing(near)])
        if len(near) and (reach == furthest or shapely.distance(near, frame.geometry).min() + diameter <= reach):
            return near
        if reach == furthest:
            raise InputError(
                f"Nothing in {table.name} lies within {_FURTHEST_METRES / 1000:,.0f} km of the window. Check its "
                "coordinate system, and the order of longitude and latitude."
            )
        reach = min(4 * reach, furthest)


def _segments(features: Any, longest: float) -> tuple[FloatArray, FloatArray]:
    """The ends of pieces of the features' outlines. A point is a piece of no length."""
    solid = shapely.get_dimensions(features) == 2
    outlines = shapely.segmentize(np.concatenate([features[~solid], shapely.get_rings(features[solid])]), longest)
    xy, owners = shapely.get_coordinates(outlines, return_index=True)
    following = np.arange(len(xy)) + np.append(owners[1:] == owners[:-1], False)
    return xy, xy[following]


def distance_to(
    source: Any,
    *,
    like: Any,
    pixels: int | None = None,
    crs: Any = None,
    layer: str | None = None,
    select: Mapping[Column, Any] | None = None,
) -> Image:
    """The distance to the nearest of some points, lines or polygons, as a covariate. Within a polygon it is 0.

    Parameters
    ----------
    source
        Anything that :func:`read_points` or :func:`read_lines` reads or returns, a layer of polygons, or a Window.
        Features beyond the window count too.
    like, pixels, crs, layer, select
        As in :func:`read_polygon_covariate`.

    Returns
    -------
    Image
        The distance from each pixel's centre, in the unit of ``like``.

    Notes
    -----
    Outlines are cut into pieces about a pixel long, and each centre is projected on the pieces at its nearest vertex.
    That is exact for most pixels, and half a piece too long at the worst.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> import shapely
    >>> psa.distance_to(shapely.LineString([(0, 0), (0, 1)]), like=(0, 1, 0, 1), pixels=2).values.tolist()
    [[0.25, 0.75], [0.25, 0.75]]
    """
    from scipy.spatial import KDTree

    blank = _blank(like, pixels)
    features = _features_around(_features(with_geometry(_open(source, "Line", layer, select)), crs), crs, blank)
    frame = Window(blank.bounds)
    # Only what is this near the frame can be the nearest to some place in it.
    gaps, diameter = shapely.distance(features, frame.geometry), math.hypot(*frame.size)
    if gaps.min() > 10 * diameter:
        notify(InputWarning, f"The nearest feature is {gaps.min():.4g} from the window. Check its coordinate system.")
    features = features[gaps <= gaps.min() + diameter]
    tails, heads = _segments(features, max(*blank.pixel_size, shapely.length(features).sum() / 1e6))
    centres = frame.pixel_grid(blank.shape)
    nearest = KDTree(tails, balanced_tree=False, compact_nodes=False).query(centres)[1]
    distances = np.full(len(centres), np.inf)
    for piece in (nearest, np.maximum(nearest - 1, 0)):
        span, offset = (heads - tails)[piece], centres - tails[piece]
        along = np.sum(span * offset, axis=1) / np.maximum(np.sum(span**2, axis=1), np.finfo(float).tiny)
        distances = np.minimum(distances, np.hypot(*(offset - along.clip(0, 1)[:, None] * span).T))
    polygons = features[shapely.get_dimensions(features) == 2]
    within = _paint(polygons, np.zeros(len(polygons)), blank, shapely.area(polygons))[0]
    return blank.with_values(np.fmin(distances, within.ravel()))
