"""Observation windows: rectangles, polygons and masks."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray, check_bounds, frozen_array, pixel_centres
from pyspatavg.data.image import Image
from pyspatavg.data.outline import Outline
from pyspatavg.errors import InputError

# A window further from (0, 0) than this many times its size is computed on in local coordinates.
_FAR = 100.0


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Window:
    """The region in which data were observed.

    Parameters
    ----------
    shape : (xmin, xmax, ymin, ymax), shapely polygon or multipolygon, or Image
        Rings may run in either direction. An image is a mask: its pixels that are neither 0 nor NaN are inside.
    crs : str, optional
        The coordinate system, as an authority code or WKT. It must be planar.
    frame : (xmin, xmax, ymin, ymax), optional
        For a polygon, an enclosing rectangle other than the tightest. Pixel grids and default distances
        follow it.

    Attributes
    ----------
    kind : "rectangle", "polygon" or "mask"
    bounds : (xmin, xmax, ymin, ymax)
    area : float
    polygon : shapely geometry or None
        That of a polygon window.
    mask : boolean array or None
        That of a mask window, as ``[row, column]``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> import shapely
    >>> plot = psa.Window(shapely.Polygon([(0, 0), (4, 0), (0, 3)]))
    >>> plot.area, plot.contains([[1, 1], [3, 3]]).tolist()
    (6.0, [True, False])
    """

    kind: str
    bounds: Bounds
    polygon: Any
    mask: NDArray[np.bool_] | None
    crs: str | None

    def __init__(self, shape: Any, crs: str | None = None, frame: Any = None) -> None:
        polygon = mask = None
        if isinstance(shape, Image):
            kind = "mask"
            bounds = shape.bounds
            crs = crs or shape.crs
            mask = frozen_array(np.nan_to_num(shape.values) != 0, "mask", np.bool_)
            if not mask.any():
                raise InputError("The mask has no pixel inside. Pixels inside must be True or non-zero.")
        elif isinstance(shape, shapely.Geometry):
            polygon = _checked_polygon(shape)
            kind = "polygon"
            bounds = _frame_of(polygon, frame)
            # The areas are compared first, since that is much quicker than the test of equality.
            if polygon.area > 0.999 * _box(bounds).area and polygon.equals(_box(bounds)):
                kind = "rectangle"
                polygon = None
        elif isinstance(shape, np.ndarray) and shape.ndim == 2 and shape.size != 4:
            raise InputError(
                "A bare 2-D array has no coordinates. For a mask use Window.from_mask(array, bounds); "
                "for vertices use shapely.Polygon(array)."
            )
        else:
            kind = "rectangle"
            bounds = check_bounds(shape, "window")
        self.__dict__.update(kind=kind, bounds=bounds, polygon=polygon, mask=mask, crs=crs)

    @classmethod
    def from_mask(cls, mask: Any, bounds: Any, crs: str | None = None) -> "Window":
        """The union of the true pixels of ``mask[row, column]``, where row 0 is the lowest y."""
        return cls(Image(mask, bounds, crs))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.mask is not None:
            return Window.from_mask, (self.mask, self.bounds, self.crs)
        if self.polygon is None:
            return Window, (self.bounds, self.crs)
        return _unpickle, (self._wkb, self.crs, self.bounds)

    def __repr__(self) -> str:
        return f"Window({self.kind}, bounds={self.bounds}, area={self.area:.6g})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.kind, self.bounds, self.crs)).encode())
        if self.mask is not None:
            digest.update(repr(self.mask.shape).encode() + self.mask.tobytes())
        if self.polygon is not None:
            digest.update(self._wkb)
        return digest.digest()

    @cached_property
    def _wkb(self) -> bytes:
        return bytes(self.polygon.wkb)

    @property
    def size(self) -> tuple[float, float]:
        """The width and height of the bounds."""
        xmin, xmax, ymin, ymax = self.bounds
        return xmax - xmin, ymax - ymin

    @cached_property
    def area(self) -> float:
        """The area inside."""
        if self.polygon is not None:
            return float(self.polygon.area)
        return self.size[0] * self.size[1] * (1.0 if self.mask is None else float(self.mask.mean()))

    @cached_property
    def origin(self) -> tuple[float, float]:
        """What to subtract from coordinates to keep their precision: (0, 0) unless the window is far away."""
        xmin, _, ymin, _ = self.bounds
        return (xmin, ymin) if max(abs(xmin), abs(ymin)) > _FAR * max(self.size) else (0.0, 0.0)

    @cached_property
    def geometry(self) -> Any:
        """The window as a shapely geometry, whatever its kind."""
        if self.mask is not None:
            return _union_of_pixels(self.mask, self.bounds)
        return _box(self.bounds) if self.polygon is None else self.polygon

    @cached_property
    def outline(self) -> Outline:
        """The boundary, with what is computed once from it."""
        return Outline(self.geometry)

    def rings(self) -> list[FloatArray]:
        """The boundary's vertices, first one not repeated: outer rings anticlockwise, holes clockwise."""
        return [ring[:-1] for ring in np.split(self.outline.vertices.copy(), self.outline.starts[1:-1])]

    def contains(self, xy: Any) -> NDArray[np.bool_]:
        """Whether each of the ``(n, 2)`` locations is inside or, up to rounding, on the boundary."""
        points = np.asarray(xy, dtype=np.float64).reshape(-1, 2)
        x, y = points.T
        xmin, xmax, ymin, ymax = self.bounds
        slack = 1e-10 * max(self.size) + 1e-15 * max(map(abs, self.bounds))
        inside = (x >= xmin - slack) & (x <= xmax + slack) & (y >= ymin - slack) & (y <= ymax + slack)
        if self.mask is not None:
            image = Image(self.mask, self.bounds)
            corners = slack * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
            inside &= np.any([image.at(points + corner) == 1 for corner in corners], axis=0)
        elif self.polygon is not None:
            inside &= self.outline.covers(points, slack)
        return inside

    def pixel_grid(self, shape: tuple[int, int]) -> FloatArray:
        """The centres of a ``(rows, columns)`` grid over the bounds, as ``(rows * columns, 2)``, row by row."""
        x = pixel_centres(*self.bounds[:2], shape[1])
        y = pixel_centres(*self.bounds[2:], shape[0])
        return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)

    def transformed(self, shift: tuple[float, float] = (0.0, 0.0), scale: float = 1.0) -> "Window":
        """The window in the coordinates ``(xy + shift) * scale``, which have no coordinate system."""
        bounds = (np.array(self.bounds) + np.repeat(shift, 2)) * scale
        if self.mask is not None:
            return Window.from_mask(self.mask, bounds)
        if self.polygon is None:
            return Window(bounds)
        return Window(shapely.transform(self.polygon, lambda xy: (xy + shift) * scale), frame=bounds)


def as_window(window: Any) -> Window:
    """``window`` itself if it is a Window, else the Window that it describes."""
    return window if isinstance(window, Window) else Window(window)


@lru_cache(maxsize=4)
def _unpickle(wkb: bytes, crs: str | None, frame: Bounds) -> Window:
    """A polygon window from its pickle. A worker is sent it with every batch of draws, and builds it only once."""
    return Window(shapely.from_wkb(wkb), crs, frame)


def _box(bounds: Bounds) -> Any:
    return shapely.box(bounds[0], bounds[2], bounds[1], bounds[3])


def _checked_polygon(shape: Any) -> Any:
    if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
        found = f"an empty {shape.geom_type}" if shape.is_empty else f"a {shape.geom_type}"
        raise InputError(f"A window must be a polygon or a multipolygon with an area; got {found}.")
    if not shape.is_valid:
        raise InputError(
            f"The window's polygon is invalid: {shapely.is_valid_reason(shape)}. "
            "Correct its vertices, or repair it with shapely.make_valid."
        )
    return shapely.force_2d(shape)


def _frame_of(polygon: Any, frame: Any) -> Bounds:
    xmin, ymin, xmax, ymax = polygon.bounds
    if frame is None:
        return xmin, xmax, ymin, ymax
    left, right, bottom, top = check_bounds(frame, "frame")
    slack = 1e-6 * max(right - left, top - bottom)
    if max(left - xmin, xmax - right, bottom - ymin, ymax - top) > slack:
        raise InputError(f"frame {frame} must enclose the polygon, which spans {(xmin, xmax, ymin, ymax)}.")
    return left, right, bottom, top


def _union_of_pixels(mask: NDArray[np.bool_], bounds: Bounds) -> Any:
    """The union of a mask's pixels, built from its horizontal runs."""
    x = np.linspace(*bounds[:2], mask.shape[1] + 1)
    y = np.linspace(*bounds[2:], mask.shape[0] + 1)
    steps = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    rows, starts = np.nonzero(steps == 1)
    _, ends = np.nonzero(steps == -1)
    return shapely.union_all(shapely.box(x[starts], y[rows], x[ends], y[rows + 1])).simplify(0)
