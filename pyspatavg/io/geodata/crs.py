"""Coordinate systems: what a source is in, what to compute in, and the way from one to the other.

A system is a canonical string, so that equal systems compare equal. None is a plane with no place on Earth.
"""

import warnings
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError, MissingDependencyError
from pyspatavg.io.sources import require

WGS84 = "EPSG:4326"
PLANAR = "planar"
# What a source implies without declaring it.
GEOJSON_DEFAULT = "GeoJSON's default"
NAMED_DEGREES = "columns named longitude and latitude"
TOLERANCE = 1e-6
"""How far a projected boundary may be from the true curve, as a share of the window's size."""
# The width of a UTM zone, and the span of longitude from which data count as going round the globe.
_UTM_DEGREES = 6.0
_NEARLY_ROUND = 270.0
# A projection that changes some distance by more than this share brings a warning.
_MOST_DISTORTION = 0.01
# The step on the map by which a projection's scale is measured.
_STEP_METRES = 1.0
# A layer counts as lying at the data within so many degrees, since a road or a well may be some way from the plot.
_NEAR_DEGREES = 1.0
_LOCAL_SYSTEM = "Choose a local system with to_crs= (--to-crs), or project the file anew"


def _pyproj() -> Any:
    return require("pyproj", "Working with coordinate systems")


@lru_cache(maxsize=64)
def _canonical(text: str) -> str | None:
    """:func:`canonical` for a system that is given as text."""
    pyproj = _pyproj()
    system = pyproj.CRS.from_user_input(text)
    if system.is_engineering or system.name.lower().startswith("undefined"):
        return None
    if system.is_bound and system.source_crs.to_epsg():
        system = system.source_crs
    system = system.to_2d()
    if not (system.is_geographic or system.is_projected):
        raise InputError(f"{system.name!r} is no system of map coordinates. Give one with crs= (--crs).")
    if system.equals(WGS84, ignore_axis_order=True):
        return WGS84
    if authority := system.to_authority("EPSG") or system.to_authority():
        return ":".join(authority)
    with warnings.catch_warnings():
        # Writers name the parts of a system as they please. A PROJ string has no names, but may lose a datum.
        warnings.simplefilter("ignore")
        nameless = pyproj.CRS.from_user_input(system.to_proj4() or system)
    return str((nameless if nameless.equals(system) else system).to_wkt())


def unit_of_length(crs: str | None) -> str | None:
    """The name of a planar system's unit, such as "metre". None if there is no system, or no way to look it up."""
    # pyproj's errors are RuntimeErrors, and a window keeps any text that it was given as its system.
    with suppress(MissingDependencyError, RuntimeError):
        if crs is not None:
            system = _pyproj().CRS.from_user_input(crs)
            if system.is_projected:
                return str(system.axis_info[0].unit_name)
    return None


def metres_per_unit(crs: str) -> float:
    """The length of a planar system's unit."""
    return float(_pyproj().CRS(crs).axis_info[0].unit_conversion_factor)


def canonical(crs: Any) -> str | None:
    """An authority code where the system has one, else WKT. ``"planar"`` is None."""
    if crs is None or (isinstance(crs, str) and crs.strip().lower() in (PLANAR, "")):
        return None
    pyproj = _pyproj()
    try:
        return _canonical(crs if isinstance(crs, str) else pyproj.CRS.from_user_input(crs).to_wkt())
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"Unknown coordinate system {str(crs)[:80]!r}. Give a code such as EPSG:32633, WKT, or 'planar'."
        ) from error


def crs_of(like: Any) -> str | None:
    """The system of a pattern, window or image, or the one that ``like`` names."""
    return canonical(getattr(like, "crs", like))


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates are longitude and latitude."""
    return crs is not None and bool(_pyproj().CRS(crs).is_geographic)


def describe(crs: str | None) -> str:
    """The system in a few words."""
    if crs is None:
        return "plain planar coordinates"
    system = _pyproj().CRS(crs)
    # A canonical string this short is an authority's code, and any other is WKT.
    if len(crs) < 20:
        return f"{crs} ({system.name})"
    return f"a {system.coordinate_operation.method_name} projection" if system.is_projected else repr(system.name)


def corners(bounds: Any) -> FloatArray:
    """The lower left and the upper right corner of ``(xmin, xmax, ymin, ymax)``."""
    return np.reshape(np.asarray(bounds, dtype=np.float64), (2, 2)).T


def extent(xy: FloatArray) -> FloatArray:
    """The lower left and the upper right corner of ``(n, 2)`` coordinates."""
    return np.array([[column.min(), column.max()] for column in xy.T]).T


def _could_be_degrees(xy: FloatArray) -> bool:
    (left, bottom), (right, top) = extent(xy)
    return bool(left >= -180.5 and right <= 360.5 and bottom >= -90.5 and top <= 90.5)


def _starts_at_origin(xy: FloatArray) -> bool:
    """Whether the extent has a corner near (0, 0), as a plot's own coordinates do. On the globe that is open sea."""
    low, high = extent(xy)
    return bool(np.all(np.minimum(np.abs(low), np.abs(high)) <= 0.15 * (high - low)))


def refuse_hidden_degrees(name: str, xy: FloatArray, window: Window | None) -> None:
    """Refuse coordinates of no known system that cover a small patch, far from (0, 0), within the range of degrees."""
    box = extent(xy)
    if window is not None:
        box = np.vstack([box, corners(window.bounds)])
    span = np.ptp(box, axis=0).max()
    distance_from_origin = np.abs(box).min(axis=0).max()
    is_small_patch = _could_be_degrees(box) and 0 < 3 * span < min(distance_from_origin, 30)
    # Coordinates that are all whole numbers are not taken for degrees.
    if is_small_patch and (np.any(box % 1) or np.any(xy % 1)):
        raise InputError(
            f"The coordinates of {name} look like longitude and latitude, and nothing says so. "
            "Give crs='EPSG:4326' (--crs EPSG:4326) if they are, or crs='planar' (--crs planar) if not."
        )


def check_degrees(name: str, xy: FloatArray, crs: str | None) -> None:
    """Refuse coordinates that their geographic system cannot have."""
    if is_geographic(crs) and not _could_be_degrees(xy):
        left, bottom = xy.min(axis=0)
        right, top = xy.max(axis=0)
        raise InputError(
            f"{name} should be in longitude and latitude, but x runs from {left:g} to {right:g} and y from "
            f"{bottom:g} to {top:g}. Swap x and y, or name the true system with crs= (--crs), such as EPSG:32633."
        )


def source_crs(name: str, xy: FloatArray, declared: Any, given: Any) -> str | None:
    """The system of the ``(n, 2)`` coordinates, from what their source declares or implies and what the user gives."""
    implied = isinstance(declared, str) and declared in (GEOJSON_DEFAULT, NAMED_DEGREES)
    if given is not None:
        crs = canonical(given)
        # Plain coordinates need no pyproj. Without it, what the source declares cannot be put into words.
        with suppress(MissingDependencyError):
            own = None if implied else canonical(declared)
            if own not in (None, crs):
                notify(InputWarning, f"{name} declares {describe(own)}, and is read as {describe(crs)} as you asked.")
        if implied and crs and not is_geographic(crs) and _could_be_degrees(xy) and not _starts_at_origin(xy):
            raise InputError(
                f"{name} is in longitude and latitude, and crs= (--crs) says that it is in {describe(crs)}. "
                "To project it to that system, use to_crs= (--to-crs) instead."
            )
    elif implied and declared == GEOJSON_DEFAULT and (not _could_be_degrees(xy) or _starts_at_origin(xy)):
        crs = None
        notify(
            InputWarning,
            f"{name} names no coordinate system, and its coordinates do not look like GeoJSON's longitude and "
            "latitude. They are read as planar; crs= (--crs) names their system.",
        )
    else:
        crs = WGS84 if implied else canonical(declared)
    check_degrees(name, xy, crs)
    return crs


def transform(xy: FloatArray, source: str | None, target: str | None, *, strict: bool = True) -> FloatArray:
    """``(n, 2)`` coordinates in another system. If either is None, they stay as they are.

    Places that ``target`` does not have are an error. If not ``strict`` they are NaN, as long as some are left.
    """
    if source is None or target is None or source == target:
        return xy
    moved = np.column_stack(_transformer(source, target).transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    beyond = ~np.isfinite(moved).all(axis=1)
    if beyond.any() and (strict or beyond.all()):
        raise InputError(f"Some coordinates in {describe(source)} lie beyond {describe(target)}. Check both systems.")
    moved[beyond] = np.nan
    return moved


def _transformer(source: str, target: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"There is no way from {describe(source)} to {describe(target)}. Check both.") from error


def cover(window: Window) -> FloatArray:
    """Places all over a window, on its boundary and inside, by which to choose and judge a projection."""
    edge = shapely.segmentize(window.geometry, max(window.size) / 512)
    grid = window.pixel_grid((32, 32))
    return np.vstack([shapely.get_coordinates(edge), grid[window.contains(grid)]])


def longitude_arc(longitudes: FloatArray) -> tuple[float, float]:
    """The middle and the length of the shortest arc that holds these longitudes, wherever they wrap round."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    span = 360 - gaps.max()
    # The arc is the circle less its widest gap, and so ends where that gap starts.
    east_end = around[gaps.argmax()]
    middle = round(east_end - span / 2 + 180, 9) % 360 - 180
    return middle, span


def moved_bounds(bounds: Bounds, source: str | None, target: str | None) -> Bounds:
    """The extent of a rectangle in another system. Longitudes may pass 180, so that west comes before east."""
    xy = transform(cover(Window(bounds)), source, target, strict=False)
    xy = xy[~np.isnan(xy[:, 0])]
    (left, bottom), (right, top) = extent(xy)
    if source is not None and source != target and is_geographic(target) and right - left > 180:
        middle, span = longitude_arc(xy[:, 0])
        # A rectangle that goes all the way round holds a pole.
        if span > 350:
            pole = np.copysign(90.0, top)
            bottom = min(bottom, pole)
            top = max(top, pole)
        return middle - span / 2, middle + span / 2, bottom, top
    return left, right, bottom, top


def undeclared_crs(name: str, xy: FloatArray, bounds: Bounds, target: str) -> str | None:
    """The system of a layer that names none, given that it belongs to data within ``bounds`` in ``target``.

    It is degrees if the layer lies at the data only when it is read so, and otherwise None: the data's own.
    """
    if not _could_be_degrees(xy) or is_geographic(target) or overlap(extent(xy), corners(bounds)):
        return None
    there = corners(moved_bounds(bounds, target, WGS84))
    around = extent(xy) + np.array([[-1], [1]]) * _NEAR_DEGREES
    if not any(overlap(around, there + np.array([turn, 0])) for turn in (-360, 0, 360)):
        return None
    notify(
        InputWarning,
        f"{name} names no coordinate system. It is read as longitude and latitude, which puts it where the data are; "
        "crs= names another system.",
    )
    return WGS84


def overlap(one: FloatArray, other: FloatArray) -> bool:
    """Whether two rectangles, each a lower left and an upper right corner, meet."""
    return bool(np.all((one[0] <= other[1]) & (other[0] <= one[1])))


def _local_projection(degrees: FloatArray) -> str:
    """The UTM zone of a small area. Any other gets an equal-area projection.

    That is Lambert's azimuthal one, about the centre or the pole, or the cylindrical one for a belt round the globe.
    """
    lon, span = longitude_arc(degrees[:, 0])
    latitudes = degrees[:, 1]
    lat = (latitudes.min() + latitudes.max()) / 2
    if span <= _UTM_DEGREES + 1e-9 and np.abs(latitudes).max() <= 80:
        # The EPSG codes of UTM zone 1, north and south of the equator.
        first_zone = 32601 if lat >= 0 else 32701
        return f"EPSG:{first_zone + int((lon + 180) // 6)}"
    in_high_latitudes = np.abs(latitudes).min() > 45
    in_one_hemisphere = np.ptp(np.sign(latitudes)) == 0
    surrounds_pole = span > 180 and (in_high_latitudes or (span > _NEARLY_ROUND and in_one_hemisphere))
    if surrounds_pole:
        lon = 0.0
        lat = np.copysign(90.0, lat)
    elif span > _NEARLY_ROUND:
        # No point is the centre of a belt round the globe. It is cut open where its longitudes end.
        if span >= 355:
            middle = (degrees[:, 0].min() + degrees[:, 0].max()) / 2
            lon = (middle + 180) % 360 - 180
        return str(canonical(f"+proj=cea +lon_0={lon:.10g} +lat_ts={np.abs(latitudes).max() / 2:.0f} +datum=WGS84"))
    return str(canonical(f"+proj=laea +lon_0={lon:.1f} +lat_0={lat:.1f} +datum=WGS84 +units=m"))


def scale_factors(xy: FloatArray, crs: str) -> FloatArray:
    """At each of the ``(n, 2)`` places, the most and the least that a projection multiplies a short distance by.

    They are measured against geodesics, and are NaN at a pole and off the globe. PROJ's own factors are not used,
    because they take Web Mercator's Earth for a sphere.
    """
    system = _pyproj().CRS(crs)
    back = _transformer(crs, system.geodetic_crs)
    globe = system.get_geod()
    to_degrees = np.degrees(system.geodetic_crs.axis_info[0].unit_conversion_factor)
    step = _STEP_METRES / system.axis_info[0].unit_conversion_factor
    with np.errstate(invalid="ignore"):
        # Step along x and along y on the map, and find each step's eastward and northward length on the ground.
        moved = [(xy + move).T.tolist() for move in step * np.array([[0, 0], [1, 0], [0, 1]])]
        start, *ends = (np.multiply(back.transform(*places), to_degrees).tolist() for places in moved)
        azimuths, _, lengths = np.array([globe.inv(*start, *end) for end in ends]).transpose(1, 2, 0)
        angles = np.radians(azimuths)
        ground = np.stack([lengths * np.sin(angles), lengths * np.cos(angles)], axis=1)
    factors = np.full((len(xy), 2), np.nan)
    known = np.isfinite(ground).all(axis=(1, 2)) & (np.abs(start[1]) < 89.9)
    # The singular values are the longest and the shortest that a step in any direction is on the ground.
    ground_steps = np.linalg.svd(ground[known], compute_uv=False)
    factors[known] = _STEP_METRES / np.maximum(ground_steps[:, ::-1], 1e-6)
    return factors


def _warn_of_distortion(name: str, xy: FloatArray, source: str | None, target: str, *, chosen: bool) -> None:
    """Warn if ``target`` distorts distances at the places ``xy``. It is ``chosen`` if pyspatavg picked it."""
    outermost = [*xy.argmin(axis=0), *xy.argmax(axis=0)]
    places = np.vstack([xy[:: len(xy) // 2000 + 1], xy[outermost]])
    factors = scale_factors(transform(places, source, target, strict=False), target)
    if np.isnan(factors).all():
        return
    low = np.nanmin(factors)
    high = np.nanmax(factors)
    if max(high - 1, 1 - low) <= _MOST_DISTORTION:
        return
    areas = factors.prod(axis=1)
    system = describe(target)
    effect = f"overstates distances here by up to {high - 1:.0%}: it makes them" if low >= 1 else "makes distances here"
    cure = f"{name} spans too much of the globe for any plane: analyse it in parts" if chosen else _LOCAL_SYSTEM
    notify(
        InputWarning,
        f"{system[0].upper()}{system[1:]} {effect} {low:.2f} to {high:.2f} times the true ones, and areas "
        f"{np.nanmin(areas):.2f} to {np.nanmax(areas):.2f} times. {cure}.",
    )


def working_crs(name: str, xy: FloatArray | None, source: str | None, wanted: str | None) -> str | None:
    """The planar system to compute in: ``wanted``, else ``source`` if it is planar, else a local one.

    Says so, and how much it distorts at the places ``xy``. They may be None if ``wanted`` has been judged already.
    """
    if is_geographic(wanted):
        raise InputError(f"{describe(wanted)} is in degrees, and distances need a projected system. Choose one.")
    target = wanted or source
    if source and is_geographic(source):
        if wanted is None and xy is not None:
            target = _local_projection(transform(xy, source, WGS84))
        unit = _pyproj().CRS(target).axis_info[0].unit_name
        notify(
            InputWarning,
            f"{name} is in longitude and latitude, and is projected to {describe(target)}. "
            f"The unit of length is the {unit}. (If these are not degrees, give crs='planar' or --crs planar.)",
        )
    elif source and source != target:
        notify(InputWarning, f"{name} is moved from {describe(source)} to {describe(target)}.")
    if target is not None and xy is not None:
        _warn_of_distortion(name, xy, source, target, chosen=wanted is None and target != source)
    return target


def move_window(window: Window, source: str | None, target: str | None) -> Window:
    """Project a window from ``source`` to ``target``, with vertices added so that its edges can bend.

    If either system is None, the coordinates stay as they are and the window is only labelled with ``target``.
    """
    if source is None or target is None or source == target:
        if window.mask is not None:
            return Window.from_mask(window.mask, window.bounds, target)
        return Window(window.bounds if window.polygon is None else window.polygon, target, window.bounds)
    dense = shapely.segmentize(window.geometry, max(window.size) / 512)
    inner = window.pixel_grid((8, 8))
    inner = shapely.points(transform(inner[window.contains(inner)], source, target))
    # Longitudes 0 and 360 are the same, so a belt round the globe needs a second try, with its ends moved slightly in.
    for inset in ([0, 0], [1e-11 * window.size[0], 0]):
        low, high = corners(window.bounds) + np.outer([1, -1], inset)
        xy = transform(shapely.get_coordinates(dense).clip(low, high), source, target)
        moved = shapely.set_coordinates(dense, xy)
        tolerance = TOLERANCE * np.ptp(xy, axis=0).max()
        if not moved.is_valid:
            # Parts that met along the date line now share an edge.
            moved = shapely.union_all([part.buffer(0) for part in shapely.get_parts(moved)])
        # If the outline was torn, places that were inside the window are far outside the projected one.
        if shapely.dwithin(moved, inner, 1000 * tolerance).all():
            return Window(moved.simplify(tolerance), target)
    raise InputError(f"The window is torn apart at the edge of {describe(target)}. {_LOCAL_SYSTEM}.")
