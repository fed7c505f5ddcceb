"""Esri ASCII grids and labelled arrays, which need no GDAL."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.image import Image
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata.crs import NAMED_DEGREES
from pyspatavg.io.images.no_data import is_no_data, without_undeclared_marks
from pyspatavg.io.sources import read_text, reading, require
from pyspatavg.io.tables.column_names import DEGREES, coordinate_pairs
from pyspatavg.limits import MAX_PIXELS, check_limit

_ENTRY = re.compile(r"\s*(n(?:cols|rows)|[xy]llc(?:orner|enter|entre)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.I)
_METRES = {
    ("m", "metre", "metres", "meter", "meters"): 1.0,
    ("km", "kilometre", "kilometres", "kilometer", "kilometers"): 1000.0,
}


def _grid_numbers(path: Path, words: list[str]) -> NDArray[np.float64]:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError as error:
        odd = str(error).rpartition(": ")[2][:40]
        raise InputError(
            f"Cannot read {path.name!r} as an ASCII grid: it holds {odd}, which is no number. Correct it."
        ) from error


def read_ascii_grid(path: Path) -> tuple[Image, str | None]:
    """The grid, and the system in the .prj file beside it. Unlike GDAL, this refuses a word or a missing cell."""
    text = read_text(path).replace(",", ".").replace("NAN", "nan")
    header = {}
    place = 0
    with reading(path, "an ASCII grid"):
        while entry := _ENTRY.match(text, place):
            key = entry[1].lower().replace("centre", "center")
            header[key] = float(entry[2].replace("NA", "nan"))
            place = entry.end()
        rows = int(header["nrows"])
        columns = int(header["ncols"])
        check_limit("pixels", rows * columns, MAX_PIXELS, "Use a coarser grid.")
        lines = text[place:].replace("NA", "nan").split("\n")
        values = np.concatenate([_grid_numbers(path, line.split()) for line in lines])
        if values.size != rows * columns:
            raise ValueError(f"it has {values.size:,} values for {rows} rows and {columns} columns")
        bounds = []
        for axis, count in (("x", columns), ("y", rows)):
            step = header.get(f"d{axis}") or header["cellsize"]
            low = header[f"{axis}llcorner"] if f"{axis}llcorner" in header else header[f"{axis}llcenter"] - step / 2
            bounds += [low, low + count * step]
    values[is_no_data(values, header.get("nodata_value", -9999))] = np.nan
    if "nodata_value" not in header:
        values = without_undeclared_marks(repr(path.name), values)
    sidecar = next((file for file in map(path.with_suffix, (".prj", ".PRJ")) if file.is_file()), None)
    return Image(values.reshape(rows, columns)[::-1], bounds), read_text(sidecar) if sidecar else None


def _declared_crs(array: Any) -> Any:
    """The system in the coordinate that ``grid_mapping`` names, in one of the usual names, or in an attribute."""
    named = str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "").partition(":")[0]
    for name in (named, "spatial_ref", "crs"):
        facts = array.coords[name].attrs if name in array.coords else {}
        if text := facts.get("crs_wkt") or facts.get("spatial_ref"):
            return text
        if "grid_mapping_name" in facts:
            pyproj = require("pyproj", "Working with coordinate systems")
            try:
                return pyproj.CRS.from_cf(facts)
            except (pyproj.exceptions.CRSError, KeyError) as error:
                raise InputError(f"Cannot read the DataArray's grid mapping {name!r}: {error}. Remove it.") from error
    if named and not array.attrs.get("crs"):
        notify(
            InputWarning,
            f"The DataArray's coordinate system is in {named!r}, which it does not hold. Open its file with "
            "decode_coords='all', or give crs=.",
        )
    return array.attrs.get("crs")


def _decoded(array: Any) -> NDArray[Any]:
    """The values after the CF conventions' no-data marks, scale and offset.

    Nothing is applied twice: once xarray has applied an attribute, it moves it to ``encoding``.
    """
    stored = array.values
    facts = array.attrs
    unsigned = stored.dtype.kind == "i" and str(facts.get("_Unsigned")).lower() == "true"
    values = (stored.astype(f"u{stored.itemsize}") if unsigned else stored).astype(np.float64)
    for name in ("_FillValue", "missing_value", "nodata", "nodatavals"):
        for mark in np.ravel(np.array(facts.get(name), dtype=np.float64)):
            values[is_no_data(stored, mark)] = np.nan
    return values * np.ravel(facts.get("scale_factor", 1))[0] + np.ravel(facts.get("add_offset", 0))[0]


def metres_per_step(source: Any) -> float | None:
    """The length of the unit that a DataArray's x and y say they are in, if they do."""
    units = {
        str(source[name].attrs.get("units")).strip().lower()
        for name in getattr(source, "dims", ())
        if source.sizes[name] > 1
    }
    lengths = {metres for names, metres in _METRES.items() if units & set(names)}
    return lengths.pop() if len(lengths) == 1 else None


def from_xarray(array: Any) -> tuple[Image, Any]:
    """A two-dimensional DataArray on a regular grid, and the system that it declares or implies."""
    if hasattr(array, "data_vars"):
        raise InputError(f"This is a Dataset. Choose one of its variables: {', '.join(map(str, array.data_vars))}.")
    array = array.squeeze()
    check_limit("pixels", array.size, MAX_PIXELS, "Crop or coarsen the DataArray.")
    pairs = coordinate_pairs([str(name) for name in array.dims])
    if array.ndim != 2 or not pairs or not set(array.dims) <= set(array.coords):
        raise InputError(f"A DataArray needs two dimensions with coordinates, such as y and x; got {array.dims}.")
    x = array.dims[pairs[0].x]
    y = array.dims[pairs[0].y]
    array = array.sortby([x, y]).transpose(y, x)
    bounds = []
    for name in (x, y):
        centres = np.asarray(array[name], dtype=np.float64)
        step = np.ptp(centres) / (len(centres) - 1)
        if not np.allclose(np.diff(centres), step, rtol=1e-2, atol=0):
            raise InputError(f"The DataArray's {name} is not evenly spaced. Interpolate it to a regular grid.")
        bounds += [centres[0] - step / 2, centres[-1] + step / 2]
    degrees = pairs[0].rank == DEGREES or str(array[x].attrs.get("units")).lower().startswith(("degrees_e", "degree_e"))
    return Image(_decoded(array), bounds), _declared_crs(array) or (NAMED_DEGREES if degrees else None)
