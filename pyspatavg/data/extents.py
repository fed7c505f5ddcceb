"""Windows that are estimated from points which fill them: a convex one, and the outline of a tissue."""

import math

import numpy as np
import shapely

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
    if not hull.area or (inner := len(places) + 1 - shapely.get_num_coordinates(hull)) < 1:
        raise InputError(_TOO_FEW)
    centre = shapely.get_coordinates(hull.centroid)
    return shapely.transform(hull, lambda ring: centre + (ring - centre) * math.sqrt(len(places) / inner))


def tissue_outline(xy: FloatArray, gap: float | None = None) -> shapely.Geometry:
    """The region that the points fill: all but what an empty disc of diameter ``gap`` can reach, and a margin.

    By default the disc is the smallest that points at random, as dense as these, would hardly ever leave empty.

    The region is the union of the Delaunay triangles whose circles are smaller than that disc. It misses a strip
    along its edges, which is put back: a triangulation has two triangles for each point, so the points stand for
    twice their number of mean triangles, however they are arranged.
    """
    from scipy.spatial import Delaunay, QhullError

    corner = xy.min(axis=0)
    places = np.unique(xy, axis=0) - corner
    try:
        mesh = Delaunay(places)
    except (QhullError, ValueError) as error:
        raise InputError(_TOO_FEW) from error
    corners = (places @ (1, 1j))[mesh.simplices]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
    areas = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / 2
    with np.errstate(divide="ignore"):
        radii = np.abs(sides).prod(axis=1) / (4 * areas)
    radius = _empty_radius(radii, len(places)) if gap is None else gap / 2
    kept = radii <= radius
    # Neighbour k lies opposite corner k.
    owners, opposite = np.nonzero(kept[:, None] & ~np.append(kept, False)[mesh.neighbors])
    edges = mesh.simplices[owners[:, None], (opposite[:, None] + [1, 2]) % 3]
    covered = np.unique(mesh.simplices[kept])
    if len(covered) <= len(np.unique(edges)):
        raise InputError(_TOO_FEW if gap is None else f"The points lie further apart than {gap:g}. Allow a wider gap.")

    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(places[edges])))
    middles = shapely.points(places[mesh.simplices[owners]].mean(axis=1))
    region = shapely.multipolygons(faces[np.unique(shapely.STRtree(middles).query(faces, "contains")[0])])
    margin = max(2 * len(covered) * areas[kept].mean() - region.area, 0) / region.length
    region = region.buffer(margin, join_style="mitre", mitre_limit=_LONGEST_CORNER).simplify(margin)
    region = _with_loose_points(region, places, math.sqrt(region.area / len(covered)))
    return shapely.transform(_within_picture(region, places, radius), lambda ring: ring + corner)


def _with_loose_points(region: shapely.Geometry, places: FloatArray, spacing: float) -> shapely.Geometry:
    """The region, and a square of one point's share of it around each point that lies outside, such as a loose cell."""
    shapely.prepare(region)
    loose = places[~shapely.contains_xy(region, *places.T)]
    return shapely.union_all([region, *shapely.box(*(loose - spacing / 2).T, *(loose + spacing / 2).T)])


def _within_picture(region: shapely.Geometry, places: FloatArray, radius: float) -> shapely.Geometry:
    """The region as far as the points' bounding rectangle, which is enlarged for its bias, and flush with it.

    A disc that lies mostly beyond the picture is empty anyway, so the dents that it leaves are no holes.
    """
    size = places.max(axis=0)
    frame = shapely.box(*-size / (len(places) - 1), *size + size / (len(places) - 1))
    empty = shapely.get_parts(frame.difference(region))
    dents = shapely.intersects(empty, frame.exterior) & (shapely.area(empty) < math.pi * radius**2)
    return frame if dents.all() else frame.difference(shapely.multipolygons(empty[~dents]))


def _empty_radius(radii: FloatArray, count: int) -> float:
    """The radius of the empty discs of which ``count`` random points leave ``FALSE_HOLES``.

    They leave about ``count * t * exp(-t)`` that would hold ``t`` points. The density is that of the median triangle,
    which holes and empty corners do not move.
    """
    from scipy.special import lambertw

    held = -lambertw(-FALSE_HOLES / count, -1).real
    return float(np.median(radii[np.isfinite(radii)]) * math.sqrt(held / _MEDIAN_DISC))
