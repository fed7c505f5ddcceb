"""Covariates and masks from rasters."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError, check_count
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.images.grids import from_xarray, metres_per_step, read_ascii_grid
from pyspatavg.io.images.no_data import without_undeclared_marks
from pyspatavg.io.images.nodes import read_nodes
from pyspatavg.io.images.pictures import as_shown, calibration, orientation_of, place_picture
from pyspatavg.io.r_files import read_r_image
from pyspatavg.io.records import open_table
from pyspatavg.io.sources import file_kind, is_path, local_file, reading, require
from pyspatavg.limits import MAX_PIXELS, check_limit

RASTER_KINDS = ("tiff", "png", "grid")
_DRIVERS = {"tiff": "GTiff", "png": "PNG"}
# A raster with more pixels is read only where the data are.
_CROP_ABOVE = 4_000_000
_MARGIN_PIXELS = 3
WORLD_FILES = (".pgw", ".tfw", ".jgw", ".wld", ".tab", ".PGW", ".TFW", ".WLD")
# The endings of other files that GDAL reads beside a raster. They are added to its whole name.
_APPENDED = ("w", ".aux.xml", ".msk")
# The numbers of TIFF tags. Those for GDAL hold georeferencing, metadata and the no-data mark.
_PHOTOMETRIC = 262
_GDAL_TAGS = {33550, 33922, 34264, 42112, 42113}
_DESCRIPTION = 270
_RESOLUTIONS = (282, 283)
# The ways of storing pixels whose values Pillow reads unchanged.
_PLAIN_MODES = ("L", "RGB", "I;16", "I;16B", "I;16N", "F;32F")
Range = tuple[int, int]


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """A TIFF or PNG file, opened with rasterio."""
    rasterio = require("rasterio", "Reading this raster")
    with reading(path, "a raster"), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        # With the driver named, a virtual raster under another name cannot send GDAL elsewhere.
        with rasterio.open(path, driver=_DRIVERS[file_kind(path)]) as raster:
            yield raster


def _bounds_of(like: Any) -> Bounds | None:
    """The bounds of a pattern, window or image. None for anything else, such as the name of a system."""
    if not hasattr(like, "crs"):
        return None
    return getattr(getattr(like, "window", like), "bounds", None)


def _pixel_range(places: FloatArray, low: int, high: int) -> Range:
    """The rows or columns that cover these places with a margin, as far as they lie between ``low`` and ``high``."""
    start = max(math.floor(places.min()) - _MARGIN_PIXELS, low)
    stop = min(math.ceil(places.max()) + _MARGIN_PIXELS, high)
    # Ranges start on an even pixel, because that decides where a point between two pixels goes.
    return start // 2 * 2, stop


def _part_to_read(raster: Any, grid: Any, crs: str | None, like: Any) -> tuple[Range, Range, int]:
    """The ranges of rows and of columns that cover ``like``, and the number of columns after which they repeat.

    In a raster that goes round the globe, the range of columns may run past the edge and wrap round.
    """
    wanted = _bounds_of(like)
    if wanted is None or raster.width * raster.height <= _CROP_ABOVE:
        return (0, raster.height), (0, raster.width), raster.width
    inverse = ~grid
    corners = systems.corners(systems.moved_bounds(wanted, systems.crs_of(like), crs))
    x = corners[:, 0] * inverse.a + inverse.c
    y = corners[:, 1] * inverse.e + inverse.f
    period = raster.width
    limits = (0, raster.width)
    if systems.is_geographic(crs):
        # The number of columns in 360 degrees. The data are shifted by whole turns to lie nearest the raster's middle.
        turn = 360 * abs(inverse.a)
        x -= turn * round((x.mean() - raster.width / 2) / turn)
        goes_round_the_globe = abs(turn - round(turn)) < 0.05 and raster.width >= round(turn)
        if goes_round_the_globe:
            period = round(turn)
            limits = (-raster.width, 2 * raster.width)
    rows = _pixel_range(y, 0, raster.height)
    columns = _pixel_range(x, *limits)
    if rows[0] >= rows[1] or columns[0] >= columns[1]:
        raise InputError(
            f"{Path(raster.name).name!r} does not overlap the data. Check its system, or name it with crs=."
        )
    if columns[1] - columns[0] > period:
        columns = (0, period)
    return rows, columns, period


def _choose_band(path: Path, band: int | None, count: int) -> int:
    if band is not None and check_count("band", band) > count:
        raise InputError(f"{path.name!r} has no band {band}; it has {count}, counted from 1.")
    if band is None and count > 1:
        notify(InputWarning, f"{path.name!r} has {count} bands, and the first is read. band= names another.")
    return band or 1


def _pages_like_first(picture: Any) -> list[int]:
    """The pages that have the first one's size and kind, as the channels of a stack have and a preview has not."""
    layouts = []
    for page in range(picture.n_frames if picture.format == "TIFF" else 1):
        picture.seek(page)
        layouts.append((picture.size, picture.mode))
    return [page for page, layout in enumerate(layouts) if layout == layouts[0]]


def _stored_mode(picture: Any) -> str:
    """Pillow's name for how the file stores its pixels. It is the decoder's argument, or the first of several."""
    arguments = picture.tile[0][3]
    return str(arguments).strip("('").split("'")[0]


def _read_plain_picture(path: Path, band: int | None) -> Image | None:
    """A PNG or TIFF with nothing in it or beside it that only GDAL understands; None for any other."""
    from PIL import Image as pillow

    beside = [path.with_suffix(ending) for ending in WORLD_FILES] + [Path(f"{path}{end}") for end in _APPENDED]
    if any(file.exists() for file in beside):
        return None
    try:
        # Given a name, Pillow maps the file into memory, and then scrambles a TIFF that is stored on its side.
        with path.open("rb") as file, pillow.open(file, formats=("PNG", "TIFF")) as picture:
            tags = dict(getattr(picture, "tag_v2", {}))
            special = tags.keys() & _GDAL_TAGS or tags.get(_PHOTOMETRIC) == 0 or "transparency" in picture.info
            # Pillow cuts colours of 16 bits down to 8, and stretches greys of 2 or 4.
            exact = picture.mode in ("1", "P") or _stored_mode(picture) in _PLAIN_MODES
            if special or not exact or picture.width * picture.height > _CROP_ABOVE:
                return None
            colours = len(picture.getbands())
            pages = _pages_like_first(picture)
            page, colour = divmod(_choose_band(path, band, len(pages) * colours) - 1, colours)
            picture.seek(pages[page])
            shown = np.atleast_3d(np.asarray(picture, dtype=np.float64))[..., colour]
    except (OSError, pillow.DecompressionBombError):
        return None
    with reading(path, "a picture"):
        shown = without_undeclared_marks(repr(path.name), shown)
        return place_picture(path, shown, tags.get(_DESCRIPTION), [tags.get(tag) for tag in _RESOLUTIONS])


@contextmanager
def _open_band(path: Path, raster: Any, band: int | None) -> Iterator[tuple[Any, int]]:
    """The page that holds a band, and the band's number there. Bands are counted through the pages of a stack."""
    listed = raster.tags(ns="SUBDATASETS")
    # A description is such as "Page 2 (300P x 200L x 1B)".
    layouts = {key: text.partition("(")[2] for key, text in listed.items() if key.endswith("_DESC")}
    pages = sorted(int(key.split("_")[1]) for key, layout in layouts.items() if layout == layouts["SUBDATASET_1_DESC"])
    page, within = divmod(_choose_band(path, band, max(len(pages), 1) * raster.count) - 1, raster.count)
    if page == 0:
        yield raster, within + 1
        return
    with require("rasterio", "Reading this raster").open(f"GTIFF_DIR:{pages[page]}:{path}", driver="GTiff") as later:
        yield later, within + 1


def _read_cells(path: Path, raster: Any, band: int | None, rows: Range, runs: Sequence[Range]) -> FloatArray:
    """A band's values in a range of rows, with these ranges of columns side by side."""
    count = (rows[1] - rows[0]) * sum(stop - start for start, stop in runs)
    check_limit("pixels", count, MAX_PIXELS, "Crop or coarsen the raster.")
    with _open_band(path, raster, band) as (page, number):
        parts = (page.read(number, window=(rows, run), masked=True).astype(np.float64).filled(np.nan) for run in runs)
        values = np.hstack(list(parts))
        if page.nodata is None:
            values = without_undeclared_marks(repr(path.name), values)
        return np.asarray(values * page.scales[number - 1] + page.offsets[number - 1])


def _read_gdal(path: Path, band: int | None, crs: Any, like: Any) -> tuple[Image, Any]:
    """A band of a raster, and the system that it declares. A large raster is cropped to ``like``."""
    with open_raster(path) as raster:
        grid = raster.transform
        declared = raster.crs.to_wkt() if raster.crs else None
        if grid.b or grid.d or raster.gcps[0]:
            raise InputError(f"{path.name!r} is rotated or not rectified. Resample it north-up, as gdalwarp does.")
        # Georeferencing places the stored pixels, so only a picture without it is turned.
        if grid.is_identity:
            tags = raster.tags()
            description = tags.get("TIFFTAG_IMAGEDESCRIPTION")
            resolutions = [tags.get(f"TIFFTAG_{axis}RESOLUTION") for axis in "XY"]
            orientation = orientation_of(path)
            if orientation != 1:
                stored = _read_cells(path, raster, band, (0, raster.height), [(0, raster.width)])
                return place_picture(path, as_shown(stored, orientation), description, resolutions), declared
            size, corner = calibration(path, description, resolutions)
            grid = type(grid)(size[0], 0, corner[0], 0, size[1], corner[1])
        own = systems.canonical(declared if crs is None else crs)
        rows, columns, period = _part_to_read(raster, grid, own, like)
        start = columns[0] % period
        stop = start + columns[1] - columns[0]
        runs = [(start, min(stop, period))]
        if stop > period:
            runs.append((0, stop - period))
        values = _read_cells(path, raster, band, rows, runs)
    # The affine map is x = a * column + c and y = e * row + f.
    x = grid.c + grid.a * np.array(columns)
    y = grid.f + grid.e * np.array(rows)
    if columns[0] < 0 or columns[1] > period:
        # The columns run past the edge of a global raster, so bring their longitudes back by whole turns.
        x -= 360 * np.floor((x.min() + 180) / 360)
        if x.max() > 360:
            x -= 360
    ascending = values[:: int(np.sign(grid.e)), :: int(np.sign(grid.a))]
    return Image(ascending, (*np.sort(x), *np.sort(y))), declared


def _find(source: Any, band: int | None, layer: str | None, crs: Any, like: Any) -> tuple[Image, Any]:
    """An image, and the system that its source declares or implies."""
    if isinstance(source, Image):
        return source, source.crs
    if hasattr(source, "dims"):
        return from_xarray(source)
    if hasattr(source, "columns"):
        return read_nodes(open_table(source), layer, crs)
    if not is_path(source):
        raise InputError(
            f"Cannot read an image from a {type(source).__name__}. For an array use Image(values, bounds), "
            "with row 0 at the lowest y."
        )
    path = local_file(source)
    match file_kind(path):
        case "tiff" | "png":
            plain = None if find_spec("rasterio") else _read_plain_picture(path, band)
            return _read_gdal(path, band, crs, like) if plain is None else (plain, None)
        case "grid":
            return read_ascii_grid(path)
        case "r":
            found, column = read_r_image(path, layer)
            return (found, None) if isinstance(found, Image) else read_nodes(found, column, crs)
        case "text" | "zip" | "xls" | "parquet":
            table = open_table(path)
            if table.geometry is None and len(table.columns) > 2:
                return read_nodes(table, layer, crs)
    raise InputError(
        f"{path.name!r} is not a GeoTIFF, an ASCII grid, a spatstat image or a table of x, y and a value. Export it as "
        "one of them."
    )


def _name_of(source: Any) -> str:
    return repr(Path(source).name) if is_path(source) else "The image"


def unprojected_image(
    source: Any, *, band: int | None = None, layer: str | None = None, crs: Any = None, like: Any = None
) -> Image:
    """The image in its source's own system, which may be geographic."""
    image, declared = _find(source, band, layer, crs, like)
    # The outer pixels of a global grid may be centred on a pole, and so reach past it.
    centres = np.column_stack([image.x[[0, -1]], image.y[[0, -1]]])
    own = systems.source_crs(_name_of(source), centres, declared, crs)
    wanted = systems.crs_of(like)
    around = _bounds_of(like)
    metres = metres_per_step(source)
    system = own or wanted
    if metres and system and not systems.is_geographic(system):
        scale = metres / systems.metres_per_unit(system)
        image = replace(image, bounds=tuple(np.multiply(image.bounds, scale)), outline=None)
    elif own is None and crs is None and wanted is not None and around is not None:
        own = systems.undeclared_crs(_name_of(source), centres, around, wanted)
        if own is None and not systems.overlap(systems.corners(image.bounds), systems.corners(around)):
            raise InputError(
                f"{_name_of(source)} names no coordinate system, and in the data's it does not overlap them. Name its "
                "system with crs=, or in a .prj file beside it."
            )
    return image if own == image.crs else replace(image, crs=own, outline=None)


def _resample(image: Image, target: str, bounds: Bounds) -> Image:
    """The image over ``bounds`` in another system, by nearest neighbour.

    The new pixels are half as wide as the old ones, as far as that gives between 128² and ``_CROP_ABOVE`` of them.
    """
    left, right, bottom, top = systems.moved_bounds(bounds, target, image.crs)
    n_old_pixels = (right - left) * (top - bottom) / image.pixel_area
    frame = Window(bounds)
    step = math.sqrt(frame.area / np.clip(4 * n_old_pixels, 128**2, _CROP_ABOVE))
    shape = math.ceil(frame.size[1] / step), math.ceil(frame.size[0] / step)
    xy = systems.transform(frame.pixel_grid(shape), target, image.crs, strict=False)
    if systems.is_geographic(image.crs):
        xy[:, 0] = (xy[:, 0] - image.bounds[0]) % 360 + image.bounds[0]
    return replace(image, values=image.at(xy).reshape(shape), bounds=bounds, crs=target, outline=None)


def read_image(
    source: Any, *, like: Any = None, crs: Any = None, band: int | None = None, layer: str | None = None
) -> Image:
    """Read a covariate or a mask. Pixels without data become NaN, and row 0 is the lowest y.

    Parameters
    ----------
    source : file name, xarray.DataArray, DataFrame or Image
        A file may be a GeoTIFF, an Esri ASCII grid, or a spatstat ``im`` in an .rds or .rda file. A table, also
        one in an R file, has x, y and a value for each node of a regular grid. The pixels are centred on the nodes.
    like : PointPattern, Window, Image or coordinate system, optional
        The image is brought into this system, by nearest neighbour if it is in another. Of a large raster, only the
        part that covers ``like`` is read.
    crs : str, optional
        The system that the source is in, or ``"planar"`` for none.
    band : int, optional
        Counted from 1. The pages of a stack, such as a microscope's channels, are bands too.
    layer : str, optional
        The R object or the table's column of values, where there are several. ``"soil$pH"`` names both.

    Returns
    -------
    Image

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.write_map(psa.Image([[1, 2], [3, 4]], (0, 10, 0, 10)), "elevation.asc")
    >>> psa.read_image("elevation.asc").at([[8, 2]]).tolist()
    [2.0]
    """
    image = unprojected_image(source, band=band, layer=layer, crs=crs, like=like)
    name = _name_of(source)
    wanted = systems.crs_of(like)
    if wanted is None and like is not None and systems.is_geographic(image.crs):
        raise InputError(
            f"{name} is in longitude and latitude, and the data have no coordinate system. Give theirs (crs=, --crs)."
        )
    left, right, bottom, top = image.bounds
    frame = (left, right, max(bottom, -90), min(top, 90)) if systems.is_geographic(image.crs) else image.bounds
    # The distortion where the data of ``like`` lie was reported when they were read.
    skip_distortion = image.crs is None or (wanted is not None and _bounds_of(like) is not None)
    places = None if skip_distortion else systems.cover(Window(frame))
    target = systems.working_crs(name, places, image.crs, wanted)
    if image.crs is None or target is None or image.crs == target:
        return replace(image, crs=target, outline=None)
    return _resample(image, target, _bounds_of(like) or systems.moved_bounds(frame, image.crs, target))
