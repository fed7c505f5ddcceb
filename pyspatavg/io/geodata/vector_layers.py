"""Vector layers: GeoJSON, GeoPackage, shapefiles, FlatGeobuf, KML and GPX."""

import json
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from pyspatavg.errors import InputError
from pyspatavg.io.geodata.crs import GEOJSON_DEFAULT
from pyspatavg.io.sources import choose_layer, read_text, reading, require
from pyspatavg.io.tables.table import NoRecordsError, Table, as_cells, by_column, check_rows, from_frame

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MARKUP = (".kml", ".gpx")
# The layers in which GDAL repeats the vertices of a GPX file's routes and tracks.
_GPX_VERTICES = ("route_points", "track_points")
# The kinds of layer that can give each shape, the best first.
_STAND_INS = {"Point": ("Point", "Polygon"), "Line": ("Line",), "Polygon": ("Polygon", "Line")}
_DECLARATION = re.compile(r"""<\?xml(?:[^>]*?encoding\s*=\s*["']([\w.-]+))?[^>]*>""")
# Between JSON values: white space, or the record separator of a GeoJSON text sequence.
_GAP = re.compile(r"[\s\x1e]*")


def _json_values(text: str) -> Iterator[Any]:
    """The one value of a JSON file, or those of a file with one on each line."""
    decoder = json.JSONDecoder()
    place = 0
    while True:
        place = _GAP.match(text, place).end()  # type: ignore[union-attr]
        if place >= len(text):
            return
        value, place = decoder.raw_decode(text, place)
        yield value


def _declared_crs(document: dict[str, Any]) -> str:
    properties = (document.get("crs") or {}).get("properties") or {}
    return properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else GEOJSON_DEFAULT)


def _geometry(feature: dict[str, Any]) -> Any:
    described = feature.get("geometry") if feature.get("type") == "Feature" or "geometry" in feature else feature
    try:
        return shapely.geometry.shape(described) if described else None
    except (TypeError, ValueError):
        return None


def from_geojson(documents: list[Any], name: str) -> Table:
    """The records of GeoJSON collections, features or bare geometries."""
    features = [feature for document in documents for feature in document.get("features", [document])]
    check_rows(name, len(features))
    marks = [feature.get("properties") or {} for feature in features]
    columns = tuple(dict.fromkeys(key for mark in marks for key in mark))
    return Table(
        name,
        columns,
        by_column(lambda place: as_cells(mark.get(columns[place]) for mark in marks)),
        np.arange(1, len(features) + 1),
        "feature",
        as_cells(map(_geometry, features)),
        _declared_crs(documents[0]),
    )


def read_json(path: Path, encoding: str | None) -> Table:
    """GeoJSON, or a JSON list of records.

    GDAL is not used here, because it would follow a link that stands in place of a coordinate system.
    """
    with reading(path, "GeoJSON"):
        values = list(_json_values(read_text(path, encoding)))
        if len(values) == 1 and isinstance(values[0], list):
            values = values[0]
        if not values:
            raise NoRecordsError(f"There are no records in {path.name!r}. Check the export or the filter that made it.")
        if isinstance(values[0], dict) and values[0].keys() & {"features", "geometry", "coordinates", "geometries"}:
            return from_geojson(values, repr(path.name))
        import pandas as pd

        is_one_record = isinstance(values[0], dict) and not any(isinstance(v, list | dict) for v in values[0].values())
        try:
            frame = pd.DataFrame(values[0] if len(values) == 1 and not is_one_record else values)
        except ValueError as error:
            raise InputError(
                f"{path.name!r} is JSON, but neither GeoJSON nor a table. Export the data as one of them, or as CSV."
            ) from error
        return from_frame(frame, repr(path.name), 1)


def _read_layer(path: Path, shown: Path, layer: str | None, shape: str, encoding: str | None) -> Table:
    """One layer of the file at ``path``, which may be a copy. Messages name the user's file, ``shown``."""
    pyogrio = require("pyogrio", "Reading a vector layer")

    def read(name: str) -> Table:
        check_rows(repr(shown.name), pyogrio.read_info(path, layer=name, encoding=encoding)["features"])
        facts, numbers, shapes, cells = pyogrio.raw.read(path, layer=name, encoding=encoding, return_fids=True)
        geometry = None if shapes is None else shapely.from_wkb(shapes, on_invalid="ignore")
        columns = by_column(cells.__getitem__)
        return Table(repr(shown.name), tuple(facts["fields"]), columns, numbers, "feature", geometry, facts["crs"])

    layers = dict(pyogrio.list_layers(path).tolist())
    if path.suffix in _MARKUP and layer is None:
        # KML's folders declare no shape, and GPX has the same five layers whatever it holds.
        geometries = {name: read(name).geometry for name in layers}
        layers = {
            name: " ".join({item.geom_type for item in shapes if item})
            for name, shapes in geometries.items()
            if shapes is not None
        }
        spare = _GPX_VERTICES if layers.get("waypoints") else ()
        layers = {name: kinds for name, kinds in layers.items() if kinds and name not in spare}
    # Closed lines are a boundary too, and outlines of cells are points.
    likely: list[str] = []
    for sought in _STAND_INS[shape]:
        likely = [name for name, kind in layers.items() if sought in (kind or "")]
        if likely:
            break
    return read(choose_layer(shown, list(layers), layer, "layer", likely))


def read_markup(path: Path, layer: str | None, shape: str, encoding: str | None) -> Table:
    """One layer of a KML or GPX file: by default the only one with that ``shape``."""
    text = read_text(path, encoding).lstrip()
    declaration = _DECLARATION.match(text)
    declared_encoding = declaration[1] if declaration else None
    if declared_encoding and encoding is None and not declared_encoding.lower().startswith("utf"):
        text = read_text(path, declared_encoding).lstrip()
        declaration = _DECLARATION.match(text)
    if declaration:
        text = text[declaration.end() :]
    if not re.search(r"<(\w+:)?(kml|gpx)\b", text[:10_000]):
        raise InputError(f"{path.name!r} is XML or a web page, and neither KML nor GPX. Export it as one, or as CSV.")
    with reading(path, "KML or GPX"), warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", module="pyogrio")
        # GDAL gets only a whole document of these two kinds. Other XML can send it to other files.
        root = ElementTree.fromstring(text).tag.rpartition("}")[2]
        if f".{root}" not in _MARKUP:
            raise InputError(f"{path.name!r} is neither KML nor GPX: its root is <{root}>. Export it as one.")
        plain = Path(folder, f"layer.{root}")
        plain.write_text(f'<?xml version="1.0" encoding="UTF-8"?>{text}', "utf-8")
        return _read_layer(plain, path, layer, shape, None)


def read_vector(path: Path, layer: str | None, shape: str, encoding: str | None) -> Table:
    """One layer of a GeoPackage, shapefile or FlatGeobuf file: by default the only one with that ``shape``."""
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        raise InputError(f"{path.name!r} needs its .shx file, and its .dbf and .prj, in the same folder. Copy them.")
    with reading(path, "a vector layer"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")
        if not re.search(r"[!?#;]|\.zip$", str(path)):
            return _read_layer(path, path, layer, shape, encoding)
        # pyogrio would take these signs for parts of an address or of a path inside an archive.
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, "layer" + (path.suffix if path.suffix.lower() in (".shp", ".fgb") else ".gpkg"))
            shutil.copyfile(path, plain)
            for ending in (*SHAPEFILE_PARTS, *map(str.upper, SHAPEFILE_PARTS)):
                if path.with_suffix(ending).is_file():
                    shutil.copyfile(path.with_suffix(ending), plain.with_suffix(ending))
            return _read_layer(plain, path, layer, shape, encoding)
