"""Windows that are estimated from points which fill them: a convex one, and the outline of a tissue."""

import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError

# The number of holes that are expected in a tissue that has none, if its cells lie at random.
FALSE_HOLES = 0.05
# The median of λπR² over the Delaunay triangles of a Poisson process, which is gamma with shape 2.
_MEDIAN_DISC = 1.678
# A sharp corner is cut off this many margins out. A round one would take many vertices.
_LONGEST_CORNER = 1.5
_TOO_FEW = (
    "There are too few points, or they lie on a line, to show where the window is. Give it with window= (--window)."
)


def convex_outline(xy: FloatArray) -> shapely.Polygon:
    """The convex hull, enlarged about its centroid by the share that it tends to miss (Ripley and Rasson 1977)."""
    places = np.unique(xy, axis=0)
    hull = shapely.multipoints(places).convex_hull
    n_vertices = shapely.get_num_coordinates(hull) - 1  # the ring repeats its first
    n_inner = len(places) - n_vertices
    if not hull.area or n_inner < 1:
        raise InputError(_TOO_FEW)
    centre = shapely.get_coordinates(hull.centroid)
    factor = math.sqrt(len(places) / n_inner)
    return shapely.transform(hull, lambda ring: centre + (ring - centre) * factor)


def tissue_outline(xy: FloatArray, gap: float | None = None) -> shapely.Geometry:
    """The region that the points fill: all but what an empty disc of diameter ``gap`` can reach, and a margin.

    By default the disc is the smallest that points at random, as dense as these, would hardly ever leave empty.

    The region is an alpha shape: the union of the Delaunay triangles whose circumcircles are smaller than that disc.
    It misses a strip along its edges, which is put back. A triangulation has two triangles for each point, however
    they are arranged, so each point stands for the area of two mean triangles.
    """
    from scipy.spatial import Delaunay, QhullError

    corner = xy.min(axis=0)
    places = np.unique(xy, axis=0) - corner
    try:
        mesh = Delaunay(places)
    except (QhullError, ValueError) as error:
        raise InputError(_TOO_FEW) from error
    areas, radii = _areas_and_circumradii(places, mesh.simplices)
    radius = _empty_radius(radii, len(places)) if gap is None else gap / 2
    kept = radii <= radius
    edges, edge_triangles = _boundary(mesh, kept)
    n_covered = len(np.unique(mesh.simplices[kept]))
    if n_covered <= len(np.unique(edges)):  # no point lies in the interior
        raise InputError(_TOO_FEW if gap is None else f"The points lie further apart than {gap:g}. Allow a wider gap.")

    region = _enclosed(places[edges], places[edge_triangles].mean(axis=1))
    missing_area = max(2 * n_covered * areas[kept].mean() - region.area, 0)
    margin = missing_area / region.length
    region = region.buffer(margin, join_style="mitre", mitre_limit=_LONGEST_CORNER).simplify(margin)
    region = _with_loose_points(region, places, math.sqrt(region.area / n_covered))
    return shapely.transform(_within_frame(region, places, radius), lambda ring: ring + corner)


def _areas_and_circumradii(places: FloatArray, triangles: NDArray[np.integer]) -> tuple[FloatArray, FloatArray]:
    """Those of the triangles, each a row of three numbers of ``places``."""
    corners = (places @ (1, 1j))[triangles]  # as complex numbers
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
    areas = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / 2
    with np.errstate(divide="ignore"):
        return areas, np.abs(sides).prod(axis=1) / (4 * areas)


def _boundary(mesh: Any, kept: NDArray[np.bool_]) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    """The edges that belong to only one ``kept`` triangle, and that triangle for each, as rows of point numbers."""
    # scipy's neighbour k lies opposite corner k. A missing one has the number -1, which reads the appended False.
    neighbour_is_kept = np.append(kept, False)[mesh.neighbors]
    triangles, opposite_corners = np.nonzero(kept[:, None] & ~neighbour_is_kept)
    other_corners = (opposite_corners[:, None] + [1, 2]) % 3
    return mesh.simplices[triangles[:, None], other_corners], mesh.simplices[triangles]


def _enclosed(segments: FloatArray, inner_places: FloatArray) -> shapely.Geometry:
    """Of the faces that the segments enclose, those that hold one of ``inner_places``. The others are holes."""
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(segments)))
    filled, _ = shapely.STRtree(shapely.points(inner_places)).query(faces, "contains")
    return shapely.multipolygons(faces[np.unique(filled)])


def _with_loose_points(region: shapely.Geometry, places: FloatArray, spacing: float) -> shapely.Geometry:
    """The region, and a square of one point's share of it around each point that lies outside, such as a loose cell."""
    shapely.prepare(region)
    loose = places[~shapely.contains_xy(region, *places.T)]
    x, y = loose.T
    half = spacing / 2
    squares = shapely.box(x - half, y - half, x + half, y + half)
    return shapely.union_all([region, *squares])


def _within_frame(region: shapely.Geometry, places: FloatArray, radius: float) -> shapely.Geometry:
    """The region cut to the frame of the field of view, and with the small dents along that frame filled in.

    The frame is the points' bounding rectangle, enlarged by its expected shortfall. A disc that lies mostly beyond it
    is empty anyway, so the dents that such discs leave are no holes.
    """
    size = places.max(axis=0)
    shortfall = size / (len(places) - 1)
    left, bottom = -shortfall
    right, top = size + shortfall
    frame = shapely.box(left, bottom, right, top)
    empty = shapely.get_parts(frame.difference(region))
    dents = shapely.intersects(empty, frame.exterior) & (shapely.area(empty) < math.pi * radius**2)
    return frame if dents.all() else frame.difference(shapely.multipolygons(empty[~dents]))


def _empty_radius(radii: FloatArray, count: int) -> float:
    """The radius at which ``count`` random points are expected to leave ``FALSE_HOLES`` empty discs.

    They leave about ``count * t * exp(-t)`` empty discs in which ``t`` points are expected, and Lambert's W solves that
    for t. The intensity is judged by the median of the triangles' ``radii``, which holes and empty corners do not move.
    """
    from scipy.special import lambertw

    expected_in_disc = -lambertw(-FALSE_HOLES / count, -1).real
    return float(np.median(radii[np.isfinite(radii)]) * math.sqrt(expected_in_disc / _MEDIAN_DISC))
