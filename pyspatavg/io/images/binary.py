"""Binary images from PNG, TIFF and other picture files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage, pixel_sides, pixels_in
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError, MissingDependencyError, check_count, check_positive
from pyspatavg.files import PathLike
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.images.no_data import is_no_data
from pyspatavg.io.images.pictures import ORIENTATION, as_stored
from pyspatavg.io.images.rasters import WORLD_FILES, open_raster
from pyspatavg.io.shapes.windows import unprojected_window
from pyspatavg.io.sources import local_file, reading, require
from pyspatavg.limits import MAX_PIXELS, check_limit

_FORMATS = ("PNG", "TIFF", "BMP", "GIF", "PPM", "JPEG")
# The numbers of TIFF tags.
_PHOTOMETRIC = 262
_PIXEL_SCALE = 33550
_GEO_KEYS = 34735
_NO_DATA = 42113
_TIE_POINTS = 33922
_TRANSFORMATION = 34264
# The numbers of two GeoTIFF keys, each followed by the value that is looked for.
_MODEL_TYPE = 1024
_GEOGRAPHIC = 2
_RASTER_TYPE = 1025
_PIXEL_IS_POINT = 2


def read_binary_image(
    path: PathLike,
    *,
    pixel_size: Any = None,
    foreground: str | float = "white",
    threshold: float | None = None,
    page: int | None = None,
    window: Any = None,
) -> BinaryImage:
    """Read a picture of a set. Transparent and no-data pixels are outside the window.

    Parameters
    ----------
    path : file name
        PNG, TIFF, BMP, GIF, PBM or JPEG, in 1-bit, grey, palette or colour.
    pixel_size : number or (width, height), optional
        By default that of a GeoTIFF, and otherwise 1. A file's print resolution (dpi) is not used.
    foreground : "white", "black" or a number
        The set is the lighter of the two colours, the darker, or the pixels of this grey level or palette index.
    threshold : float, optional
        For an image of many levels: the pixels above this grey level are white.
    page : int, optional
        Which page of a stack to read, counted from 1.
    window : anything that :func:`read_window` takes, optional
        Only the pixels whose centres lie in it are observed. It is in a GeoTIFF's map coordinates. In any other
        picture x runs from the left and y from the top, in the units of ``pixel_size``. A mask picture of the same
        size applies pixel by pixel.

    Returns
    -------
    BinaryImage

    Examples
    --------
    >>> import pyspatavg as psa
    >>> from PIL import Image
    >>> picture = Image.new("1", (4, 2))
    >>> picture.putpixel((0, 0), 1)
    >>> picture.save("cover.png")
    >>> cover = psa.read_binary_image("cover.png", pixel_size=0.5)
    >>> cover.window.area, float(cover.values.mean())
    (2.0, 0.125)
    """
    from PIL import Image, ImageOps, UnidentifiedImageError

    file = local_file(path)
    by_value = not isinstance(foreground, str)
    if threshold is not None and by_value:
        raise InputError("With a threshold, foreground must be 'white' or 'black', not a pixel value.")
    # Given a name, Pillow maps the file into memory, and then scrambles a TIFF that is stored on its side.
    with reading(file, "an image"), file.open("rb") as stream:
        try:
            opened = Image.open(stream, formats=_FORMATS)
        except UnidentifiedImageError as error:
            raise InputError(
                f"{file.name!r} is not a picture that pyspatavg reads. Export it as an 8-bit PNG or TIFF."
            ) from error
        with opened:
            _turn_to(opened, page, file.name)
            check_limit("pixels", opened.width * opened.height, MAX_PIXELS, "Crop the image, or use a coarser one.")
            tags = dict(getattr(opened, "tag_v2", {}))
            levels, observed = _levels(ImageOps.exif_transpose(opened), tags, by_value, file.name)
        grid = _map_grid(tags, file, check=pixel_size is None)
    if grid is not None:
        # Georeferencing places the stored pixels, whichever way a viewer turns them.
        levels = as_stored(levels, tags.get(ORIENTATION, 1))
        observed = as_stored(observed, tags.get(ORIENTATION, 1))
    if threshold is not None:
        levels = levels > check_positive("threshold", threshold, zero=True)
    if grid is not None and pixel_size is None:
        pixel_size = tuple(np.hypot(*grid[:, :2]))
    crs = None if grid is None else _map_crs(file, grid, levels.shape)
    if window is not None:
        observed = observed & _inside(window, levels.shape, grid, crs, pixel_size)
    # Picture files start at the top left, and a GeoTIFF may say otherwise.
    across, down = (1, -1) if grid is None else np.where(np.diag(grid) < 0, -1, 1)
    return BinaryImage(levels[::down, ::across], pixel_size, foreground=foreground, observed=observed[::down, ::across])


def _turn_to(picture: Any, page: int | None, name: str) -> None:
    """Go to a page of the picture, counted from 1. Of several pages, the user must choose one."""
    count = getattr(picture, "n_frames", 1)
    if (page is None and count > 1) or (page is not None and check_count("page", page) > count):
        pages = "pages" if count > 1 else "page"
        raise InputError(f"{name!r} has {count} {pages}. Choose one with page= (--page).")
    picture.seek((page or 1) - 1)


def _levels(picture: Any, tags: dict[int, Any], by_value: bool, name: str) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Each pixel's lightness or, ``by_value``, its stored number; and whether it is observed."""
    stored = np.asarray(picture)
    # Pillow's modes I and F are greys of more than 8 bits: integers and floats.
    if picture.mode[0] in "IF":
        levels = stored
        opaque = stored != picture.info.get("transparency", np.nan)
        # With this tag 0 is white, and Pillow leaves greys of 16 bits as they are stored.
        if tags.get(_PHOTOMETRIC) == 0 and picture.mode.startswith("I;16") and not by_value:
            levels = 65535 - stored
    else:
        red, green, blue, alpha = (np.asarray(band) for band in picture.convert("RGBA").split())
        grey = (red == green).all() and (red == blue).all()
        # Colours are weighted as in the luma of ITU-R BT.601.
        levels = red if grey else (299.0 * red + 587.0 * green + 114.0 * blue) / 1000
        if by_value and picture.mode in ("P", "1"):
            levels = stored
        opaque = alpha > 0
    if not opaque.all() and _one_level(levels[opaque]):
        notify(InputWarning, f"{name!r} has one colour on a transparent ground. It is read as white on black.")
        return np.where(opaque, levels if by_value else 1, -1.0), np.ones_like(opaque)
    observed = opaque & ~np.isnan(levels)
    if _NO_DATA in tags and stored.ndim == 2:
        valid = observed & ~is_no_data(stored, float(str(tags[_NO_DATA]).strip("\x00")))
        if (valid != observed).any() and _one_level(levels[valid]):
            notify(InputWarning, f"One of the two levels of {name!r} is marked as no data. The mark is ignored.")
        else:
            observed = valid
    if not observed.all():
        notify(
            InputWarning,
            f"{np.count_nonzero(~observed):,} pixels of {name!r} are transparent or hold no data. They are taken "
            "to lie outside the window.",
        )
    return levels, observed


def _one_level(levels: NDArray[Any]) -> bool:
    return bool(levels.size and levels.min() == levels.max())


def _map_grid(tags: dict[int, Any], file: Path, *, check: bool) -> FloatArray | None:
    """A GeoTIFF's 2 × 3 affine map from (column, row, 1) to (x, y), or None if the tags have none.

    With ``check``, the pixels' size is to come from the map, so pixels that are skewed or in degrees are refused.
    """
    if _TRANSFORMATION in tags:
        grid = np.reshape(tags[_TRANSFORMATION], (4, 4))[:2, [0, 1, 3]].astype(np.float64)
    elif _PIXEL_SCALE in tags:
        width, height = np.abs(tags[_PIXEL_SCALE][:2])
        # A tie point is a pixel's column, row and depth, and then its x, y and z.
        tie = tags.get(_TIE_POINTS, (0,) * 6)
        grid = np.array([[width, 0, tie[3] - tie[0] * width], [0, -height, tie[4] + tie[1] * height]])
    else:
        if check and (_TIE_POINTS in tags or any(file.with_suffix(ending).is_file() for ending in WORLD_FILES)):
            notify(
                InputWarning,
                f"The world file or control points of {file.name!r} are not used, so lengths are in pixels. Give a "
                "pixel's size with pixel_size= (--pixel-size).",
            )
        return None
    # The directory of keys has four numbers for each: the key comes first, and its value last.
    keys = dict(np.reshape(tags.get(_GEO_KEYS, ()), (-1, 4))[:, [0, 3]].tolist())
    if keys.get(_RASTER_TYPE) == _PIXEL_IS_POINT:
        # The tags place the first pixel's centre, and the map starts at its corner.
        grid[:, 2] -= grid[:, :2].sum(axis=1) / 2
    skewed = abs(grid[:, 0] @ grid[:, 1]) > 1e-3 * np.hypot(*grid[:, :2]).prod()
    if check and (skewed or keys.get(_MODEL_TYPE) == _GEOGRAPHIC):
        raise InputError(
            f"The pixels of {file.name!r} are {'skewed' if skewed else 'in degrees'}. Project the image, or give their "
            "width and height on the ground with pixel_size= (--pixel-size)."
        )
    return grid


def _map_crs(file: Path, grid: FloatArray, shape: tuple[int, ...]) -> str | None:
    """A GeoTIFF's system, with a warning if it distorts. Without GDAL the image is read all the same."""
    with suppress(MissingDependencyError, InputError), open_raster(file) as raster:
        crs = systems.canonical(raster.crs.to_wkt() if raster.crs else None)
        if not systems.is_geographic(crs):
            places = Window((0, shape[1], 0, shape[0])).pixel_grid((16, 16)) @ grid[:, :2].T + grid[:, 2]
            # This is called only for its warning.
            systems.working_crs(repr(file.name), places, crs, None)
        return crs
    return None


def _inside(window: Any, shape: tuple[int, ...], grid: FloatArray | None, crs: str | None, size: Any) -> Any:
    """Which pixels, in the file's order, have their centres in the window."""
    area = unprojected_window(window, crs=systems.PLANAR if grid is None else None)
    if area.mask is not None and area.mask.shape == shape and area.bounds == (0, shape[1], 0, shape[0]):
        return area.mask
    if grid is None:
        grid = np.column_stack([np.diag(pixel_sides(size)), [0, 0]])
        notify(InputWarning, "The window is laid on the picture with x from its left edge and y from its top.")
    elif area.crs is not None and crs is None:
        require("rasterio", "Matching a window to a GeoTIFF's coordinate system")
    return pixels_in(systems.move_window(area, area.crs, crs), shape, grid)
