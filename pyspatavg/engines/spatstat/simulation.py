"""Simulation of cluster, Cox and determinantal models by spatstat, through ``r/simulate.R``."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.dpp_size import Sides, dpp_rectangle
from pyspatavg.engines.field_grid import field_shape
from pyspatavg.engines.gaussian_field import GaussianField
from pyspatavg.engines.spatstat.frame import frame_of
from pyspatavg.engines.spatstat.intensity import SpatstatIntensity
from pyspatavg.engines.spatstat.session import call, seed_from
from pyspatavg.errors import LimitError, UnsupportedError, check_positive
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process
from pyspatavg.trend.lattice import PixelGrid, weighted_nodes

_PIXELS = (128, 128)


def named_in_r(family: Family) -> dict[str, Any]:
    """The model as spatstat knows it."""
    return {"kind": family.kind, "name": family.definition.spatstat, "fixed": family.definition.spatstat_arguments()}


def require_simulator(family: Family) -> None:
    """Refuse a family that this installation of R cannot simulate."""
    if family.kind != "dpp" and _needs_field(family.definition.spatstat) and not _prepare_fields():
        raise UnsupportedError(
            f"This spatstat can fit a {family.title} but cannot simulate one without R's RandomFields package. "
            "Install it (on Debian 12: apt install r-cran-randomfields), or upgrade to spatstat.random 3.3 or later."
        )


def simulate(model: Process, rng: np.random.Generator, engine_name: str, *, quick: bool) -> PointPattern:
    """One pattern. With ``quick`` a DPP's spectrum is computed once, and not for each pattern."""
    if _has_wide_field(model):
        return _simulate_wide_field(model, rng)
    arguments = _arguments(model, engine_name)
    if model.family.kind == "dpp":
        xy = call("simulate_dpp", **arguments, quick=quick, seed=seed_from(rng))
    else:
        xy = call("simulate_cluster", **arguments, seed=seed_from(rng))
    xy = frame_of(model.window).restore(xy)
    if model.family.predictor.has_zones:
        # The pixels only bound the intensity from above, so the points are thinned to the true one.
        retained = rng.random(len(xy)) * _covering_intensity(model).at(xy) < model.intensity_at(xy)
        xy = xy[retained]
    return PointPattern.unchecked(xy, model.window)


def _has_wide_field(model: Process) -> bool:
    """Whether the model has a random field whose correlation reaches too far for ``rLGCP``.

    That function embeds the field in a rectangle only a few times the size of the window. With a longer range,
    RandomFields takes minutes for one pattern, and later versions of spatstat get the covariance wrong.
    """
    has_field = model.family.definition.attracts and _needs_field(model.family.definition.spatstat)
    return has_field and model.values["scale"] > min(model.window.size) / 2


@lru_cache(maxsize=2)
def _field_of(model: Process) -> GaussianField:
    return GaussianField(model, model.window.size)


def _simulate_wide_field(model: Process, rng: np.random.Generator) -> PointPattern:
    """The field is drawn here. ``rpoispp`` scatters points at the peak intensity, and thinning puts in the trend."""
    window = model.window
    field = _field_of(model).draw(rng).astype(np.float64)
    intensity = Image(model.peak_intensity * np.exp(field - model.values["var"] / 2), window.bounds)
    check_limit("expected points", intensity.integral(), MAX_POINTS, "Lower the intensity or use a smaller window.")
    xy = SpatstatIntensity().simulate_poisson(intensity, window, rng).xy
    if not model.family.stationary:
        xy = xy[rng.random(len(xy)) * model.peak_intensity < model.intensity_at(xy)]
    return PointPattern.unchecked(xy, window)


@lru_cache(maxsize=2)
def _arguments(model: Process, engine_name: str) -> dict[str, Any]:
    """What R needs for every pattern of the model, in local coordinates. Refuses what it cannot draw faithfully."""
    frame = frame_of(model.window)
    family = model.family
    require_simulator(family)
    described = named_in_r(family)
    # Each parameter has the dimension of a length to this power.
    powers = family.definition.parameters
    values = {name: check_positive(name, value) / frame.unit ** powers[name] for name, value in model.values.items()}
    peak = model.peak_intensity * frame.unit**2
    intensity = peak if family.stationary else frame.image(_covering_intensity(model), frame.unit**2)
    shared = {"family": described, "lambda": intensity, "window": frame.window}
    if family.kind != "dpp":
        expected = model.peak_intensity * model.window.size[0] * model.window.size[1]
        check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
        grid = _field_grid(model) if _needs_field(family.definition.spatstat) else None
        return {**shared, "values": values, "grid": grid}

    def count_ratio(sides: Sides) -> float:
        """The mean count that spatstat would simulate on a rectangle with these sides, over the model's."""
        ratio = call("dpp_count_ratio", described, values["alpha"], peak, np.divide(sides, frame.unit))
        if ratio is None:
            raise UnsupportedError(
                f"spatstat cannot simulate {model!r} in this window: over 1% of its points come from frequencies "
                "beyond the highest that it lists. Choose a larger shape, or use a part of the window."
            )
        return float(ratio)

    margins = np.subtract(dpp_rectangle(model, engine_name, count_ratio), model.window.size) / frame.unit
    return {**shared, "alpha": values["alpha"], "peak": peak, "margins": margins}


def _field_grid(model: Process) -> dict[str, Any]:
    """The pixels of a random field, and its margins beyond the window.

    A version of spatstat that confuses x and y is right only on a square, so there the margins make it one.
    """
    if not _swaps_axes():
        return {"shape": np.array(field_shape(model)), "margins": np.zeros(2)}
    side = max(model.window.size)
    try:
        shape = field_shape(model, (side, side))
        check_limit("expected points", model.peak_intensity * side**2, MAX_POINTS, "Lower the intensity.")
    except (UnsupportedError, LimitError) as error:
        raise UnsupportedError(
            f"spatstat.random 3.2 simulates {model!r} rightly only on a square, and that around this window is too "
            "large. Upgrade to spatstat.random 3.3 or later, or use engine='native'."
        ) from error
    return {"shape": np.array(shape), "margins": np.subtract(side, model.window.size) / frame_of(model.window).unit}


@cache
def _swaps_axes() -> bool:
    """Whether this version of ``rLGCP`` confuses x and y."""
    return bool(call("swaps_axes"))


@cache
def _needs_field(name: str) -> bool:
    """Whether spatstat's model of this name is driven by a random field."""
    return bool(call("needs_field", name))


@cache
def _prepare_fields() -> bool:
    """Load what ``rLGCP`` needs, and say whether it can run."""
    return bool(call("prepare_fields"))


@lru_cache(maxsize=2)
def _covering_intensity(model: Process) -> Image:
    """The intensity on whole pixels over the window's bounds.

    With covariates these are the pixels of the finest one, divided where they are too few to follow the other terms.
    Pixels cannot follow a covariate's polygons, so then they hold the highest value nearby, and the points are thinned.
    """
    bounds, shape = _covering_grid(model)
    values = np.nan_to_num(model.intensity_at(Window(bounds).pixel_grid(shape))).reshape(shape)
    if model.family.predictor.has_zones:
        from scipy.ndimage import maximum_filter

        sites = weighted_nodes(model.window.geometry, model.family.predictor, values.size).sites
        np.fmax.at(values.ravel(), PixelGrid(bounds, shape).locate(sites), model.intensity_at(sites))
        values = maximum_filter(values, 3)
    return Image(np.minimum(values, model.peak_intensity), bounds)


def _covering_grid(model: Process) -> tuple[Any, tuple[int, int]]:
    """The bounds and the shape of the pixels of :func:`_covering_intensity`."""
    if not model.family.covariates:
        return model.window.bounds, _PIXELS
    finest = min(model.family.covariates.values(), key=lambda image: image.pixel_area)
    subdivisions = np.ceil(np.divide(finest.pixel_size, model.window.size) * _PIXELS)
    corner = np.repeat(finest.bounds[::2], 2)
    step = np.repeat(finest.pixel_size / subdivisions, 2)
    # The window's xmin, xmax, ymin and ymax, in pixels from the covariate's corner, rounded outward.
    edges = (np.array(model.window.bounds) - corner) / step
    edges[::2] = np.floor(edges[::2])
    edges[1::2] = np.ceil(edges[1::2])
    left, right, bottom, top = edges
    return tuple(corner + edges * step), (int(top - bottom), int(right - left))
