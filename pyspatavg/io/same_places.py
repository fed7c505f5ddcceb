"""Whether the rows of a table lie where the points of a pattern do, which may have been projected or rescaled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError, MissingDependencyError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.tables.table import Table

# Reading moves a point by up to this share of the window's size, if projecting left it just outside.
_SLACK = 10 * systems.TOLERANCE
# Distances that differ by this share of the coordinates differ only by rounding.
_ROUNDING = 1e-12
# Of the polynomials that stand in for an unknown projection.
_HIGHEST_DEGREE = 5
# As a third coordinate, this keeps the rows apart in a k-d tree: it is longer than any distance in the plane.
_APART = 1e100


def _in_plane(records: Table, places: FloatArray, given: Any, target: str | None) -> Iterator[FloatArray]:
    """The records' ``places`` in the system ``target``, for each system that they may be in, the likeliest first."""
    if target is not None:
        for declared in (records.crs, systems.NAMED_DEGREES):
            try:
                if source := systems.source_crs(records.name, places, declared, given):
                    yield systems.transform(places, source, target)
            except (InputError, MissingDependencyError):
                # The coordinates cannot be in that system.
                continue
    yield places


def _nearest_of_row(places: FloatArray, place_rows: NDArray[np.intp], xy: FloatArray, rows: Any) -> FloatArray:
    """For each point, the nearest of the places that its row has. Only a multipoint has more than one."""
    tree = KDTree(np.column_stack([places, _APART * place_rows]))
    return np.asarray(places[tree.query(np.column_stack([xy, _APART * rows]))[1]])


def _fitted(places: FloatArray, xy: FloatArray, highest_degree: int) -> Iterator[FloatArray]:
    """The places as they are, and then under the polynomial map of each degree that takes them closest to ``xy``.

    Degree 1 undoes a change of origin or unit. The others stand in for a projection that is not known. A map is tried
    only if there are so many points that it cannot fit rows in another order.
    """
    yield places
    u, v = ((places - places.mean(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)).T
    centre = xy.mean(axis=0)
    for degree in range(1, highest_degree + 1):
        terms = np.column_stack([u**i * v**j for i in range(degree + 1) for j in range(degree + 1 - i)])
        if len(xy) > degree * terms.shape[1]:
            yield centre + terms @ np.linalg.lstsq(terms, xy - centre, rcond=None)[0]


def _astray(places: FloatArray, xy: FloatArray, slack: float) -> NDArray[np.bool_]:
    """Which places are further than ``slack`` from their own points, or nearer to another point."""
    own = np.hypot(*(places - xy).T)
    nearest = KDTree(xy).query(places, distance_upper_bound=slack)[0]
    return np.asarray(own > np.minimum(nearest + _ROUNDING * np.abs(xy).max(), slack))


def misplaced(
    records: Table, places: FloatArray, xy: FloatArray, rows: NDArray[np.intp], window: Window, crs: Any
) -> NDArray[np.bool_]:
    """Which of the points ``xy`` in the ``window`` do not lie where their ``rows`` of the source do.

    ``records`` and ``places`` are what ``read_xy`` gives for the source, and ``crs`` is as in ``read_points``.
    """
    without_place = ~np.isin(rows, records.positions())
    if without_place.any():
        return without_place
    highest_degree = 1 if window.crs is None else _HIGHEST_DEGREE
    fewest = np.ones(len(xy), dtype=bool)
    for projected in _in_plane(records, places, crs, window.crs):
        for moved in _fitted(_nearest_of_row(projected, records.positions(), xy, rows), xy, highest_degree):
            astray = _astray(moved, xy, _SLACK * max(window.size))
            if not astray.any():
                return astray
            fewest = min(fewest, astray, key=np.count_nonzero)
    return fewest
