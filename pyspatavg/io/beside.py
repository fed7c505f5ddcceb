"""What was found out about each point, beside the row that it came from, as a table or a GIS layer."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import collect
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path, check_writable
from pyspatavg.io.records import open_table
from pyspatavg.io.shapes.coordinates import read_xy
from pyspatavg.io.sources import require
from pyspatavg.io.tables.numbers import is_missing, parse_numbers
from pyspatavg.io.tables.table import Column, Table, as_cells
from pyspatavg.io.text import write_csv

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
# Names such as 007, and whole numbers with more digits than a float has.
_CODE = re.compile(r"\s*(0\d|\d{16})")
# A projection bends a study's area by far less than this share of its size, and other rows would lie anywhere.
_MOST_BEND = 0.1
_CURE = "Give the whole table that the points were read from, in the same order, with the same x= and y=."


def _typed(table: Table, cells: np.ndarray) -> np.ndarray:
    """A column of text as numbers, if nothing is lost by that."""
    if cells.dtype.kind in "fiub":
        return cells
    cells = as_cells(each.decode(errors="replace") if isinstance(each, bytes) else each for each in cells)
    if all(isinstance(each, str) and not _CODE.match(each) for each in cells):
        with collect(quiet=True), suppress(InputError):
            values = parse_numbers([cells], table.decimal, table.semicolons, table.where)[0][:, 0]
            if all(map(is_missing, cells[~np.isfinite(values)])) and np.isfinite(values).any():
                return values.astype(np.int64) if (np.abs(values) < 2**53).all() and not (values % 1).any() else values
    return cells


def _check_places(table: Table, xy: FloatArray, x: Column | None, y: Column | None) -> None:
    """Refuse rows whose coordinates are not the points', in whatever projection."""
    with collect(quiet=True):
        theirs = read_xy(table, x, y, None, True)[0]
    # A row that has several points, or none, leaves nothing to compare.
    if len(theirs) == len(xy):
        terms, centred = theirs - theirs.mean(axis=0), xy - xy.mean(axis=0)
        errors = centred - terms @ np.linalg.lstsq(terms, centred, rcond=None)[0]
        if np.abs(errors).max() > _MOST_BEND * np.ptp(xy, axis=0).max() + 1e-9 * np.abs(xy).max():
            raise InputError(f"The rows of {table.name} do not have these points' coordinates. {_CURE}")


def beside_rows(
    points: pd.DataFrame, source: Any, *, x: Column | None = None, y: Column | None = None, **text: Any
) -> pd.DataFrame:
    """The columns of the ``source``, if there is one, and then those of ``points``, which has row, x and y.

    The source keeps its names. A column of ``points`` that has one of them ends in "_found", or is left out if it only
    repeats a coordinate.
    """
    if source is None or not len(points):
        return points
    with collect(quiet=True):
        table = open_table(source, "Point", (x, y), **text)
    if points["row"].max() >= len(table):
        raise InputError(f"{table.name} has {len(table):,} rows, and the points come from more. {_CURE}")
    rows, places = np.unique(points["row"], return_inverse=True)
    table = table.take(rows)
    if len(rows) == len(points):
        _check_places(table, points[["x", "y"]].to_numpy()[np.argsort(places)], x, y)
    columns: dict[str, Any] = {}

    def add(name: str, values: Any, ending: str) -> None:
        # A GIS ignores the case of a name.
        while name.casefold() in map(str.casefold, columns):
            name += ending
        columns[name] = values

    for place, cells in enumerate(table.cells(range(len(table.columns))) if table.columns else ()):
        add(table.columns[place] or f"column {place + 1}", _typed(table, cells)[places], "_")
    for name, values in points.items():
        if not (name in ("x", "y") and any(np.array_equal(values, theirs) for theirs in columns.values())):
            add(str(name), values.to_numpy(), "_found")
    return pd.DataFrame(columns, points.index).infer_objects()


def check_points_file(path: PathLike) -> str:
    """The file's ending, if points can be written there."""
    if (ending := check_writable(path).suffix.lower()) not in (".csv", *_DRIVERS):
        raise InputError(f"A file of labels must end in .csv, .gpkg or .geojson; got {str(path)!r}.")
    if ending in _DRIVERS:
        require("geopandas", "Writing a GIS layer")
    return ending


def _write_layer(frame: pd.DataFrame, shapes: Any, crs: str | None, path: Path, layer: str) -> None:
    geopandas, driver = require("geopandas", "Writing a GIS layer"), _DRIVERS[path.suffix.lower()]
    # A GeoPackage has columns of its own for the features' numbers and shapes, which must not be the user's.
    spare = "_" * (1 + max(map(len, frame.columns)))
    taken = {name.casefold() for name in frame.columns}
    options = {"FID": "fid" + spare * ("fid" in taken), "GEOMETRY_NAME": "geom" + spare * ("geom" in taken)}
    features = geopandas.GeoDataFrame(frame.assign(**{spare: shapes}), geometry=spare, crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        features.to_file(path, driver, layer=layer, index=False, layer_options=options if driver == "GPKG" else None)


def write_points(
    frame: pd.DataFrame, xy: FloatArray, crs: str | None, path: PathLike, others: Mapping[str, tuple[pd.DataFrame, Any]]
) -> None:
    """Write a row for each point, atomically. A GeoPackage also gets the ``others``, each a table and its shapes."""
    if (ending := check_points_file(path)) == ".csv":
        write_csv(frame, path)
        return
    layers = {"points": (frame, shapely.points(xy)), **(others if ending == ".gpkg" else {})}
    with atomic_path(path) as scratch:
        for name, (table, shapes) in layers.items():
            _write_layer(table, shapes, crs, scratch, name)
