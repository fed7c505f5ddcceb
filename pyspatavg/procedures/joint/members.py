"""The patterns of a joint fit, each with its own family and with the nodes on which its trend is integrated."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.categories import Categories
from pyspatavg.data.maps import grid_shape
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import natural
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError, PyspatavgError
from pyspatavg.models.family import Family
from pyspatavg.trend.checks import check_points
from pyspatavg.trend.covariates import as_categories, check_covers
from pyspatavg.trend.formula import parse_trend
from pyspatavg.trend.lattice import PixelGrid, nodes_on, weighted_nodes
from pyspatavg.trend.predictor import Trend, common_knots, trend_without_knots

# A sample of a covariate's pixels adds about points / nodes to an effect's relative variance.
_NODES_PER_POINT = 200
_FEWEST_NODES = 2**14
_MOST_NODES = 2**17


class TrendNodes(NamedTuple):
    """The quadrature on which a member's trend is integrated. Each node stands for a pixel of the ``grid``.

    Attributes
    ----------
    numbers : (nodes,) array
        The pixels, counted row by row.
    terms : (nodes, p) array
        The design without its intercept.
    offset, area : (nodes,) arrays
        The trend's offset, and the node's weight.
    """

    grid: PixelGrid
    numbers: NDArray[np.intp]
    terms: FloatArray
    offset: FloatArray
    area: FloatArray

    def shares(self, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For ``(..., p)`` slopes, each node's share of the trend's integral, and the logarithm of that integral."""
        # A softmax. The array is large, and is changed in place.
        masses = np.dot(slopes, self.terms.T)
        masses += self.offset + np.log(self.area)
        peak = masses.max(axis=-1, keepdims=True)
        masses -= peak
        np.exp(masses, out=masses)
        total = masses.sum(axis=-1, keepdims=True)
        masses /= total
        return masses, (peak + np.log(total))[..., 0]


@dataclass(frozen=True)
class Member:
    """One of the patterns. Its points are sorted."""

    name: str
    pattern: PointPattern
    family: Family
    nodes: TrendNodes

    def relative_intensity(self, slopes: FloatArray, xy: FloatArray) -> FloatArray:
        """The trend with these slopes at ``(n, 2)`` places, scaled so that its integral over the window is 1."""
        _, log_integral = self.nodes.shares(slopes)
        return np.nan_to_num(np.exp(self.family.log_intensity(xy, np.append(-log_integral, slopes))))


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Add the pattern's name to what the block refuses."""
    try:
        yield
    except PyspatavgError as error:
        raise type(error)(f"In the pattern {name!r}: {error}") from None


def members_of(
    patterns: Mapping[str, PointPattern], family: Family, trend: str | None, covariates: Mapping[str, Any]
) -> list[Member]:
    """The members, the largest first. Their order depends on their points, and not on the order in which they came.

    ``covariates`` has those of each pattern, by its name.
    """
    if len({pattern.window.crs for pattern in patterns.values()} - {None}) > 1:
        raise InputError("The patterns are in different coordinate systems, whose units may differ. Give them one.")
    levels = _levels(patterns, trend, covariates)
    trends = {}
    for name, pattern in patterns.items():
        with naming(name):
            trends[name] = trend_without_knots(pattern.window, trend, covariates[name], levels)
    # Terms in x and y mean the same in all patterns only if they have one origin.
    origin = min((own.origin for own in trends.values()), key=lambda place: (math.hypot(*place), place))
    trends = {name: replace(own, origin=origin) for name, own in trends.items()}
    knots = common_knots([(trends[name], pattern.window) for name, pattern in patterns.items()])
    members = []
    for name, pattern in patterns.items():
        own = replace(trends[name], knots=knots)
        with naming(name):
            check_points(pattern, own)
        ordered = PointPattern.unchecked(pattern.xy[np.lexsort(pattern.xy.T)], pattern.window)
        with_trend = replace(
            family, trend=own.text, covariates=own.covariates, origin=origin, quadrature="pixels", knots=knots
        )
        members.append(Member(name, ordered, with_trend, _trend_nodes(pattern.window, own, len(pattern))))

    def sort_key(member: Member) -> tuple[Any, ...]:
        pattern = member.pattern
        return -len(pattern), (pattern.xy - pattern.window.origin).tolist(), pattern.window.area, member.name

    return sorted(members, key=sort_key)


def _levels(
    patterns: Mapping[str, PointPattern], trend: str | None, covariates: Mapping[str, Any]
) -> dict[str, tuple[str, ...]]:
    """The levels of each categorical covariate that occur in any window. They keep the order that the maps have."""
    formula = parse_trend(trend)
    found = {}
    for variable in formula.variables:
        present: set[str] = set()
        orders: set[tuple[str, ...]] = set()
        for name, pattern in patterns.items():
            image = covariates[name].get(variable)
            if isinstance(image, Categories) or (image is not None and variable in formula.categorical):
                with naming(name):
                    image = check_covers(variable, image, pattern.window)
                    present.update(as_categories(variable, image, pattern.window).levels)
                orders.add(getattr(image, "levels", ()))
        if present:
            longest_first = sorted(orders, key=lambda order: (-len(order), order))
            stated = [level for order in longest_first for level in order]
            in_order = dict.fromkeys(stated + sorted(present, key=natural))
            found[variable] = tuple(level for level in in_order if level in present)
    return found


def _trend_nodes(window: Window, trend: Trend, n_points: int) -> TrendNodes:
    if trend.stationary:
        shape = (1, 1) if window.kind == "rectangle" else grid_shape(window)
        grid, numbers, sites, area = nodes_on(window.geometry, PixelGrid(window.bounds, shape))
    else:
        most = min(max(_NODES_PER_POINT * n_points, _FEWEST_NODES), _MOST_NODES)
        grid, numbers, sites, area = weighted_nodes(window.geometry, trend, most)
    design, offset = trend.evaluate(sites)
    kept = np.isfinite(design.sum(axis=1) + offset) & (area > 0)
    return TrendNodes(grid, numbers[kept], design[kept, 1:], offset[kept], area[kept])
