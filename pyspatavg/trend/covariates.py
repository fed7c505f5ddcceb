"""Checking a trend's covariates, and reading them at locations."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, pixel_index
from pyspatavg.data.categories import MOST_LEVELS, Categories
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError
from pyspatavg.trend.expression import computed
from pyspatavg.trend.terms import Factor, Formula

# The share of the window that may have no value, even after borrowing from neighbouring pixels.
_MOST_MISSING = 0.05
# The share that may have no value before that borrowing.
_MOST_LENT = 0.25
Levels = Mapping[str, tuple[str, ...]]


def read_near(image: Image, xy: FloatArray) -> FloatArray:
    """``image.at``, but where there is no value the nearest of the neighbouring pixels lends one, as in spatstat.

    A raster that was cut to a polygon has such gaps all along the edge.
    """
    values = image.at(xy)
    missed = np.flatnonzero(np.isnan(values))
    if not len(missed):
        return values
    x, y = xy[missed].T
    xmin, xmax, ymin, ymax = image.bounds
    width, height = image.pixel_size
    rows, columns = image.shape
    row = pixel_index(y, ymin, ymax, rows)
    column = pixel_index(x, xmin, xmax, columns)
    nearest_squares = np.full(len(missed), np.inf)
    for up, across in product((-1, 0, 1), repeat=2):
        near_row = np.clip(row + up, 0, rows - 1)
        near_column = np.clip(column + across, 0, columns - 1)
        lent = image.values[near_row, near_column]
        dx = image.x[near_column] - x
        dy = image.y[near_row] - y
        squares = dx**2 + dy**2
        # A location far beyond the image has a nearest pixel too, but that is no neighbour.
        is_neighbour = (np.abs(dx) <= 1.5 * width) & (np.abs(dy) <= 1.5 * height)
        better = is_neighbour & ~np.isnan(lent) & (squares < nearest_squares)
        values[missed[better]] = lent[better]
        nearest_squares[better] = squares[better]
    return values


def read_all(images: Mapping[str, Image], xy: FloatArray) -> dict[str, FloatArray]:
    """:func:`read_near` for several images. Every draw does this, so those on one grid share the search for pixels."""
    x, y = np.ascontiguousarray(xy.T)
    found: dict[str, FloatArray] = {}
    pixels_by_grid: dict[Any, Any] = {}
    for name, image in images.items():
        if image.zones is not None:
            found[name] = read_near(image, xy)
            continue
        grid = (image.bounds, image.shape)
        if grid not in pixels_by_grid:
            pixels_by_grid[grid] = _pixels_under(image, x, y)
        numbers, beyond = pixels_by_grid[grid]
        values = image.values.take(numbers, mode="clip")
        missed = beyond | np.isnan(values)
        if missed.any():
            values[missed] = read_near(image, xy[missed])
        found[name] = values
    return found


def _pixels_under(image: Image, x: FloatArray, y: FloatArray) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Each location's nearest pixel, numbered row by row, and whether the location is beyond the image's bounds."""
    xmin, xmax, ymin, ymax = image.bounds
    rows, columns = image.shape
    numbers = pixel_index(y, ymin, ymax, rows) * columns + pixel_index(x, xmin, xmax, columns)
    within = (x >= xmin) & (x <= xmax) & (y >= ymin) & (y <= ymax)
    return numbers, ~within


def checked_covariates(
    formula: Formula, covariates: Mapping[str, Image] | None, window: Window, levels: Levels | None = None
) -> dict[str, Image]:
    """The images that the formula names. Categories have the given ``levels``, or else those in the window."""
    if covariates is not None and not isinstance(covariates, Mapping):
        raise InputError(f"covariates must be a dict of name to Image; got {type(covariates).__name__}.")
    given = dict(covariates or {})
    if given.keys() & {"x", "y"}:
        raise InputError("A covariate cannot be called x or y, which are the coordinates. Rename it.")
    used = {}
    for name in formula.variables:
        if name in ("x", "y"):
            continue
        if name not in given:
            known = ", ".join(map(repr, ["x", "y", *given]))
            raise InputError(f"The trend names {name!r}, which is none of {known}. Pass it in covariates.")
        image = check_covers(name, given[name], window)
        if name in formula.categorical or isinstance(image, Categories):
            image = as_categories(name, image, window)
            if levels:
                image = image.with_levels(levels[name])
            if len(image.levels) < 2:
                raise InputError(f"Covariate {name!r} is {image.levels[0]!r} throughout the window. Remove it.")
        used[name] = image
    return checked_values(formula, used, window)


def check_covers(name: str, image: Any, window: Window) -> Image:
    """Refuse what is not an image of nearly all of the window."""
    if not isinstance(image, Image):
        raise InputError(f"Covariate {name!r} must be an Image; got {type(image).__name__}. See read_image.")
    if image.crs and window.crs and image.crs != window.crs:
        raise InputError(
            f"Covariate {name!r} and the points are in different coordinate systems. "
            "Read it with read_image(path, like=pattern)."
        )
    probes = _probes(window)
    share = float(np.mean(~np.isfinite(image.at(probes))))
    if share > _MOST_LENT or np.mean(~np.isfinite(read_near(image, probes))) > _MOST_MISSING:
        raise InputError(
            f"Covariate {name!r} has no value on {share:.0%} of the window. "
            "Use a covariate that covers the window, or a smaller window."
        )
    return image


def checked_values(formula: Formula, images: Mapping[str, Image], window: Window) -> dict[str, Image]:
    """The images, after refusing arithmetic on categories and logarithms that do not exist in the window."""
    checked = dict(images)
    in_terms = [(factor, False) for term in formula.terms for factor in term]
    in_offsets = [(factor, True) for factor in formula.offsets]
    for factor, is_offset in in_terms + in_offsets:
        if factor.expression:
            _check_expression(factor, checked, window, is_offset)
            continue
        name = factor.variable
        image = checked.get(name)  # None for a coordinate
        if isinstance(image, Categories) and (is_offset or factor.log or factor.power > 1):
            use = f"offset({factor})" if is_offset else factor
            raise InputError(f"Covariate {name!r} holds categories, so {use} has no meaning. Write {name} alone.")
        if factor.log and image is not None:
            checked[name] = _with_logarithm(name, image, window, is_offset)
        elif factor.log:
            xmin, _, ymin, _ = window.bounds
            lowest = xmin if name == "x" else ymin
            if _lacks_logarithm(lowest, is_offset):
                raise InputError(f"log({name}) needs positive values, and the lowest is {lowest:g}.")
    return checked


def _check_expression(factor: Factor, images: Mapping[str, Image], window: Window, is_offset: bool) -> None:
    used = {name: images[name] for name in factor.variables if name in images}
    for name, image in used.items():
        if isinstance(image, Categories):
            raise InputError(f"Covariate {name!r} holds categories, so {factor} has no meaning. Write {name} alone.")
    places = places_in(window, used.values())
    variables = read_all(used, places) | {"x": places[:, 0], "y": places[:, 1]}
    values = computed(factor.expression, variables)
    lacks_covariate = np.isnan(sum(variables.values()))
    allowed = np.isfinite(values) | lacks_covariate
    if is_offset:
        allowed |= values == -np.inf
    if not allowed.all():
        where = ", ".join(f"{name} is {variables[name][allowed.argmin()]:g}" for name in factor.variables)
        raise InputError(f"{factor} has no finite value in a part of the window, as where {where}. Change the term.")


def places_in(window: Window, images: Iterable[Image]) -> FloatArray:
    """Places spread evenly over the window: the centres of the finest image's pixels, unless those are few."""
    probes = _probes(window)
    finest = min(images, key=lambda image: image.pixel_area, default=None)
    if finest is None:
        return probes
    xmin, xmax, ymin, ymax = window.bounds
    x = finest.x[(finest.x > xmin) & (finest.x < xmax)]
    y = finest.y[(finest.y > ymin) & (finest.y < ymax)]
    centres = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    centres = centres[window.contains(centres)]
    return centres if len(centres) >= len(probes) else np.vstack([centres, probes])


def _lacks_logarithm(values: Any, is_offset: bool) -> Any:
    """Which values have no logarithm. An offset may be the logarithm of 0, which rules out points."""
    return values < 0 if is_offset else values <= 0


def _with_logarithm(name: str, image: Image, window: Window, is_offset: bool) -> Image:
    """The image without the values that have no logarithm. They must lie outside the window, as the sea does.

    A pixel is outside if its centre is, unless such pixels fill much of the window.
    """
    rows, columns = np.nonzero(_lacks_logarithm(image.values, is_offset))
    centres = np.column_stack([image.x[columns], image.y[rows]])
    bad_values_inside = image.values[rows, columns][window.contains(centres)]
    if image.zones is not None and _lacks_logarithm(image.zones.values, is_offset).any():
        meets_window = shapely.area(image.zones.parts_in(window.geometry)) > 1e-9 * window.area
        is_bad = _lacks_logarithm(image.zones.values, is_offset)
        bad_values_inside = np.append(bad_values_inside, image.zones.values[is_bad & meets_window])
    elif not len(rows):
        return image
    probed = image.at(_probes(window))
    if np.mean(_lacks_logarithm(probed, is_offset)) > _MOST_MISSING:
        bad_values_inside = np.append(bad_values_inside, np.nanmin(probed))
    if len(bad_values_inside):
        lowest = bad_values_inside.min()
        raise InputError(f"log({name}) needs positive values, and the lowest in the window is {lowest:g}.")
    return image.mapped(lambda values: np.where(_lacks_logarithm(values, is_offset), np.nan, values))


def _probes(window: Window) -> FloatArray:
    """The centres of a coarse grid that lie in the window."""
    probes = window.pixel_grid((64, 64))
    return probes[window.contains(probes)]


def as_categories(name: str, image: Image, window: Window) -> Categories:
    """An image of codes or of categories, with the levels that have a pixel's centre or a large part in the window."""
    probes = np.vstack([Window(image.bounds).pixel_grid(image.shape), window.pixel_grid((64, 64))])
    present = np.unique(image.at(probes[window.contains(probes)]))
    present = present[~np.isnan(present)]
    if len(present) > MOST_LEVELS:
        raise InputError(
            f"Covariate {name!r} has {len(present):,} categories in the window, and at most {MOST_LEVELS} are "
            "allowed. Merge some, or use it as a number."
        )
    if isinstance(image, Categories):
        levels = tuple(image.levels[int(number)] for number in present)
        return image if levels == image.levels else image.with_levels(levels)
    try:
        return Categories.from_codes(image.mapped(lambda codes: np.where(np.isin(codes, present), codes, np.nan)))
    except InputError as error:
        raise InputError(f"Covariate {name!r} is no factor. {error}") from None
