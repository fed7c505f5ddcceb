"""A row for each point, with the user's own cells, as a CSV file or a GIS layer."""

import json
import re
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path, check_writable
from pyspatavg.io.sources import require

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_FORMULA_SIGNS = ("=", "+", "-", "@")
# A sign by itself or before a number, in which a spreadsheet finds nothing to run.
_SIGNED_NUMBER = re.compile(r"[-+](?:[\d.,' ]*(?:e[-+]?\d+)?%?|inf)", re.IGNORECASE)
# No spreadsheet splits a cell at one of these characters.
_NEEDS_NO_QUOTES = re.compile(r"[\w.+-]*")


def check_points_file(path: PathLike) -> str:
    """The file's ending, if points can be written there."""
    ending = check_writable(path).suffix.lower()
    if ending not in (".csv", *_DRIVERS):
        raise InputError(f"A file of labels must end in .csv, .gpkg or .geojson; got {str(path)!r}.")
    if ending in _DRIVERS:
        require("geopandas", "Writing a GIS layer")
    return ending


def _is_formula(text: str) -> bool:
    visible = "".join(filter(str.isprintable, unicodedata.normalize("NFKC", text))).strip()
    return visible.startswith(_FORMULA_SIGNS) and not _SIGNED_NUMBER.fullmatch(visible)


def _field(cell: Any) -> str:
    """A cell as CSV. It stays as it is, but for an apostrophe before what a spreadsheet would run."""
    text = json.dumps(cell, ensure_ascii=False, default=str) if isinstance(cell, dict | list) else str(cell)
    if _is_formula(text):
        text = "'" + text
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else '"' + text.replace('"', '""') + '"'


def _fields(column: pd.Series) -> pd.Series:
    # Pandas writes dates without a time if none has one.
    cells = column if column.dtype == object else column.astype(str)
    return cells.map(_field).mask(column.isna(), "")


def _write_table(frame: pd.DataFrame, path: Path) -> None:
    """Unlike ``text.write_csv``, this keeps line breaks, joiners and the signs of numbers that are held as text."""
    columns = [_fields(column) for _, column in frame.items()]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(map(_field, frame.columns)) + "\n")
        file.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _write_layer(frame: pd.DataFrame, shapes: Any, crs: str | None, path: Path, layer: str) -> None:
    geopandas = require("geopandas", "Writing a GIS layer")
    driver = _DRIVERS[path.suffix.lower()]
    # A GeoPackage has columns of its own for the features' numbers and shapes, which must not be the user's.
    # These underscores are longer than any of the user's names.
    padding = "_" * (1 + max(map(len, frame.columns)))
    taken = {name.casefold() for name in frame.columns}
    options = {
        "FID": "fid" + padding if "fid" in taken else "fid",
        "GEOMETRY_NAME": "geom" + padding if "geom" in taken else "geom",
    }
    features = geopandas.GeoDataFrame(frame.assign(**{padding: shapes}), geometry=padding, crs=crs)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        features.to_file(path, driver, layer=layer, index=False, layer_options=options if driver == "GPKG" else None)


def write_points(
    frame: pd.DataFrame, xy: FloatArray, crs: str | None, path: PathLike, others: Mapping[str, tuple[pd.DataFrame, Any]]
) -> None:
    """Write a row for each point, atomically. A GeoPackage also gets the ``others``, each a table and its shapes."""
    ending = check_points_file(path)
    with atomic_path(path) as scratch:
        if ending == ".csv":
            _write_table(frame, scratch)
            return
        layers = {"points": (frame, shapely.points(xy))}
        if ending == ".gpkg":
            layers.update(others)
        for name, (table, shapes) in layers.items():
            _write_layer(table, shapes, crs, scratch, name)
