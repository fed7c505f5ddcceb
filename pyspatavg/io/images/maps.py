"""Writing maps as GeoTIFF, ASCII grid or CSV, and handing them to xarray."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path
from pyspatavg.io.geodata.crs import canonical
from pyspatavg.io.sources import read_text, require
from pyspatavg.io.text import write_csv

_NO_DATA = -9999.0
# Overviews, statistics, georeferencing and masks.
_KEPT_BY_A_GIS = (".ovr", ".aux.xml", ".ovr.aux.xml", ".aux", ".msk", ".msk.ovr")


def _image_of(source: Any) -> Image:
    image = getattr(source, "estimate", source)
    if not isinstance(image, Image):
        raise InputError(f"A map is an Image, or a result whose estimate is one; got {type(source).__name__}.")
    return image


def _remove_stale(path: PathLike, *others: Path) -> None:
    """Remove what a GIS kept beside an earlier map of this name, and would show in place of the new one."""
    for stale in (*(Path(f"{path}{ending}").expanduser() for ending in _KEPT_BY_A_GIS), *others):
        try:
            stale.unlink(missing_ok=True)
        except OSError as error:
            notify(
                InputWarning, f"Cannot remove {stale.name!r}: {error.strerror}. It describes the old map: delete it."
            )


def _write_geotiff(bands: Mapping[str, Image], path: PathLike) -> None:
    image = next(iter(bands.values()))
    if any((band.bounds, band.shape) != (image.bounds, image.shape) for band in bands.values()):
        raise InputError("The bands of a GeoTIFF must share one grid. Write each image to a file of its own.")
    rasterio = require("rasterio", "Writing a GeoTIFF")
    rows, columns = image.shape
    width, height = image.pixel_size
    grid = rasterio.Affine(width, 0, image.bounds[0], 0, -height, image.bounds[3])
    # Built in memory, so that GDAL never interprets the user's file name.
    with rasterio.MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        form = {"driver": "GTiff", "dtype": "float64", "nodata": np.nan, "compress": "deflate"}
        with memory.open(width=columns, height=rows, count=len(bands), crs=image.crs, transform=grid, **form) as raster:
            for number, (name, band) in enumerate(bands.items(), start=1):
                raster.write(band.values[::-1], number)
                raster.set_band_description(number, name)
        with atomic_path(path) as scratch:
            scratch.write_bytes(memory.read())
    _remove_stale(path)


def _write_ascii_grid(image: Image, path: PathLike) -> None:
    width, height = image.pixel_size
    header = {
        "ncols": image.shape[1],
        "nrows": image.shape[0],
        "xllcorner": image.bounds[0],
        "yllcorner": image.bounds[2],
    }
    header |= {"cellsize": width} if np.isclose(width, height, rtol=1e-12, atol=0) else {"dx": width, "dy": height}
    lines = "\n".join(f"{key} {value!r}" for key, value in {**header, "NODATA_value": _NO_DATA}.items())
    prj_file = Path(path).expanduser().with_suffix(".prj")
    shapefile = Path(path).expanduser().with_suffix(".shp")
    # A shapefile of the same name has the same .prj file, which must not be changed under it.
    prj_is_shared = prj_file.exists() and shapefile.exists()
    if prj_is_shared and canonical(read_text(prj_file)) != canonical(image.crs):
        raise InputError(
            f"{prj_file.name!r} gives {shapefile.name!r} another system than this map's. Choose another name."
        )
    with atomic_path(path) as scratch:
        values = np.where(np.isnan(image.values), _NO_DATA, image.values)
        np.savetxt(scratch, values[::-1], fmt="%.17g", header=lines, comments="")
        if image.crs is not None and not prj_is_shared:
            with atomic_path(prj_file) as sidecar:
                sidecar.write_text(require("pyproj", "Writing a .prj file").CRS(image.crs).to_wkt("WKT1_ESRI"), "utf-8")
    if image.crs is None:
        _remove_stale(path, prj_file, prj_file.with_suffix(".PRJ"))
    else:
        _remove_stale(path)


def write_map(source: Any, path: PathLike) -> None:
    """Write a map atomically, in the format that the file's ending names.

    Parameters
    ----------
    source : Image, a result that has a map, or dict of Image
        A dict becomes the named bands of a GeoTIFF.
    path : file name
        ``.tif`` is a north-up GeoTIFF with the coordinate system, and NaN outside the window. ``.asc`` is an Esri ASCII
        grid, with a .prj file beside it. ``.csv`` has the columns x, y and value, and a row for each pixel in the
        window.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.write_map(psa.density(trees, 0.1, shape=32, engine="native"), "intensity.asc")
    >>> psa.read_image("intensity.asc").shape
    (32, 32)
    """
    if isinstance(source, Mapping) and source and Path(path).suffix.lower() in (".tif", ".tiff"):
        _write_geotiff({str(name): _image_of(band) for name, band in source.items()}, path)
        return
    image = _image_of(source)
    match Path(path).suffix.lower():
        case ".tif" | ".tiff":
            _write_geotiff({"": image}, path)
        case ".asc":
            _write_ascii_grid(image, path)
        case ".csv":
            write_csv(image.to_frame(), path)
        case _:
            raise InputError(f"A map's file must end in .tif, .asc or .csv; got {str(path)!r}.")


def to_xarray(source: Any) -> Any:
    """Hand a map to xarray.

    Parameters
    ----------
    source : Image, a result that has a map, or dict of Image
        A dict becomes a Dataset.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Over the pixels' centres ``(y, x)``, both ascending. The coordinate system is in ``attrs["crs"]`` and, as CF and
        rioxarray have it, in the coordinate ``spatial_ref``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> float(psa.to_xarray(psa.Image([[1, 2], [3, 4]], (0, 2, 0, 2))).sel(x=1.5, y=0.5))
    2.0
    """
    if isinstance(source, Mapping):
        return require("xarray", "Making a Dataset").Dataset({name: to_xarray(each) for name, each in source.items()})
    image = _image_of(source)
    xarray = require("xarray", "Making a DataArray")
    array = xarray.DataArray(image.values.copy(), coords={"y": image.y, "x": image.x}, dims=("y", "x"), name="value")
    if image.crs is not None:
        attributes = require("pyproj", "Describing a coordinate system").CRS(image.crs).to_cf()
        array.coords["spatial_ref"] = ((), 0, attributes)
        array.attrs.update(crs=image.crs, grid_mapping="spatial_ref")
    return array
