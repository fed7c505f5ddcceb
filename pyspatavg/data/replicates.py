"""Independent observations of a random set of points or lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, frozen_array, list_rows
from pyspatavg.data.fibres import clip_segments, lengths_of, line_segments, polyline_segments
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.region import Region, as_coordinates, as_region, contains, ends_of
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError, check_choice
from pyspatavg.limits import MAX_POINTS, check_limit

_CURE = "Use fewer replicates, or split the window."


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Replicates:
    """N independent copies of a random set, all seen through one window.

    Parameters
    ----------
    items : sequence with one entry a replicate
        Points: an ``(n, d)`` array with d from 1 to 3, a PointPattern, or shapely points. Lines in the plane: an
        ``(m, 2, 2)`` array of segments, a list of ``(k, 2)`` polylines, or shapely lines. Keep empty replicates:
        they count in N. Lines are cut to the window, and points must lie in it.
    window : (xmin, xmax), (xmin, xmax, ymin, ymax, zmin, zmax), or anything that :class:`Window` takes
        By default that of the PointPatterns.
    kind : "points" or "lines", optional
        Needed only to read a ``(k, 2)`` array as one polyline.
    counts : N whole numbers, optional
        With this, ``items`` is one array of all points or segments, and ``counts`` says how many each replicate has.

    Attributes
    ----------
    items : array of shape (n, d) or (m, 2, 2)
        All points, or all segments.
    counts : (N,) array
        How many of them each replicate has.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.Replicates([[0.2, 0.7], [], [0.4]], window=(0, 1)).counts.tolist()
    [2, 0, 1]
    """

    items: FloatArray
    window: Region
    kind: str
    counts: NDArray[np.intp]

    def __init__(self, items: Any, window: Any = None, *, kind: str | None = None, counts: Any = None) -> None:
        if kind is not None:
            check_choice("kind", kind, ("points", "lines"))
        entries = _entries(items) if counts is None else [items]
        region = _choose_region(entries, window)
        dimension = len(ends_of(region))
        parts = [_read(entry, kind, dimension, f"Replicate {index}") for index, entry in enumerate(entries)]
        check_limit("points or segments", sum(map(len, parts)), MAX_POINTS, _CURE)
        kind = _common_kind(parts, kind)
        joined = np.concatenate([part for part in parts if _kind_of(part) == kind])
        sizes = np.array([len(part) for part in parts]) if counts is None else _check_counts(counts, len(joined))
        owners = np.repeat(np.arange(len(sizes)), sizes)
        _check_finite(joined, owners)
        if kind == "lines":
            joined, source = _clipped(joined, region)
            sizes = np.bincount(owners[source], minlength=len(sizes))
        else:
            _check_inside(joined, owners, region)
        self.__dict__.update(
            items=frozen_array(joined, "items"),
            window=region,
            kind=kind,
            counts=frozen_array(sizes, "counts", np.intp),
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, index: int) -> FloatArray:
        """The points or segments of one replicate."""
        end = self._ends[index]
        return self.items[end - self.counts[index] : end]

    def __repr__(self) -> str:
        what = "segments" if self.kind == "lines" else "points"
        return f"Replicates({len(self)} replicates, {len(self.items)} {what} in all, {self.window!r})"

    @cached_property
    def _ends(self) -> NDArray[np.intp]:
        return np.cumsum(self.counts)

    @property
    def dimension(self) -> int:
        """The dimension of the space."""
        return self.items.shape[-1]

    @property
    def owners(self) -> NDArray[np.intp]:
        """The replicate of each item."""
        return np.repeat(np.arange(len(self)), self.counts)


def _entries(items: Any) -> list[Any]:
    if isinstance(items, PointPattern | shapely.Geometry):
        return [items]
    if hasattr(items, "columns") or (isinstance(items, np.ndarray) and items.dtype != object and items.ndim < 4):
        raise InputError(
            "One array or table could be one replicate or many. Pass [array] for one replicate, list(array) for "
            "one a row, or give counts."
        )
    if isinstance(items, str | dict) or not np.iterable(items):
        raise InputError(f"items must be a sequence with one entry a replicate; got {type(items).__name__}.")
    entries = list(items)
    if not entries:
        raise InputError("There are no replicates. Give at least one.")
    return entries


def _choose_region(entries: list[Any], window: Any) -> Region:
    own = {entry.window for entry in entries if isinstance(entry, PointPattern)}
    if window is not None:
        return as_region(window)
    if len(own) != 1:
        cause = "The patterns have different windows" if own else "The replicates need a window"
        raise InputError(f"{cause}. Give window=, the region in which all were observed.")
    return own.pop()


def _read(entry: Any, kind: str | None, dimension: int, name: str) -> FloatArray:
    """One replicate as ``(n, d)`` points or ``(m, 2, 2)`` segments."""
    if hasattr(entry, "geometry"):
        if getattr(getattr(entry, "crs", None), "is_geographic", False):
            raise InputError(f"{name} is in longitude and latitude. Project it first, with to_crs.")
        entry = np.asarray(entry.geometry)
    is_list = isinstance(entry, list | tuple) or (isinstance(entry, np.ndarray) and entry.dtype == object)
    has_members = is_list and len(entry) > 0
    first = entry[0] if has_members else entry
    if isinstance(first, shapely.Geometry):
        return _read_shapes(entry, dimension, name)
    try:
        # Lines are a list of 2-D arrays, or one 3-D array.
        holds_lines = np.ndim(first) == (2 if has_members else 3)
    except ValueError as error:
        raise InputError(f"{name} has rows of unequal length. Give each point {dimension} coordinates.") from error
    if holds_lines or kind == "lines":
        return polyline_segments(entry, name)
    return as_coordinates(entry, dimension, name)


def _read_shapes(entry: Any, dimension: int, name: str) -> FloatArray:
    if not np.all(shapely.is_geometry(entry)):
        raise InputError(f"{name} mixes shapely geometries with missing or other values. Remove those.")
    # Twice, since a collection may hold multi-part geometries.
    shapes = shapely.get_parts(shapely.get_parts(entry))
    types = set(shapely.get_type_id(shapes).tolist())
    if types <= {shapely.GeometryType.POINT}:
        return as_coordinates(shapely.get_coordinates(shapes, include_z=dimension == 3), dimension, name)
    if types <= {shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING}:
        return line_segments(shapes)[0]
    raise InputError(f"{name} must hold only points or only lines. For polygons' outlines, use their .boundary.")


def _kind_of(part: FloatArray) -> str:
    return "lines" if part.ndim == 3 else "points"


def _common_kind(parts: list[FloatArray], asked: str | None) -> str:
    """Whether the replicates hold points or lines. Empty ones count only if all are empty."""
    kinds = {_kind_of(part) for part in parts if len(part)}
    if not kinds:
        kinds = {"lines"} if any(_kind_of(part) == "lines" for part in parts) else {"points"}
    if len(kinds) > 1 or (asked is not None and asked not in kinds):
        raise InputError("The replicates must be all points or all lines, as kind says. Analyse the two apart.")
    return kinds.pop()


def _check_finite(items: FloatArray, owners: NDArray[np.intp]) -> None:
    wrong = np.unique(owners[np.nonzero(~np.isfinite(items))[0]])
    if len(wrong):
        raise InputError(
            f"Coordinates are NaN or infinite in replicates {list_rows(wrong)} (counted from 0). Correct or "
            "remove them."
        )


def _check_inside(points: FloatArray, owners: NDArray[np.intp], region: Region) -> None:
    outside = owners[~contains(region, points)]
    if len(outside):
        raise InputError(
            f"{len(outside):,} of {len(points):,} points lie outside the window, in replicates "
            f"{list_rows(np.unique(outside))} (counted from 0). Check the window, or remove these points."
        )


def _check_counts(counts: Any, total: int) -> NDArray[np.intp]:
    sizes = frozen_array(counts, "counts")
    if sizes.ndim != 1 or not len(sizes) or (sizes < 0).any() or (sizes % 1).any() or sizes.sum() != total:
        raise InputError(f"counts must be whole numbers, one a replicate, that add up to the {total:,} items.")
    return sizes.astype(np.intp)


def _clipped(segments: FloatArray, region: Region) -> tuple[FloatArray, NDArray[np.intp]]:
    if not isinstance(region, Window):
        raise InputError("Lines must lie in the plane. Give a window (xmin, xmax, ymin, ymax) or a polygon.")
    parts, source = clip_segments(segments, region)
    before = lengths_of(segments).sum()
    after = lengths_of(parts).sum()
    if after < before * (1 - 1e-6):
        notify(
            InputWarning,
            f"{100 * (1 - after / before):.3g}% of the lines' length is outside the window and is cut off.",
        )
    return parts, source
