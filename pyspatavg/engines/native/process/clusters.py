"""Exact simulation of Neyman-Scott processes in the boxes that cover a window, with no margin around them.

Give every offspring a uniform time in (0, 1), and name each cluster by its earliest offspring in the boxes.
By the Slivnyak-Mecke formula, those offspring are a Poisson process of the full intensity, thinned by the chance
that no sibling came before. The later siblings follow. As with the method of Brix and Kendall (2002), parents that
leave nothing in the boxes are never drawn, so the cost does not grow with kappa or with the clusters' width.
"""

import math
from typing import cast

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import cover_of
from pyspatavg.engines.native.compiled import helper, kernel
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.process import Process

# The laws of an offspring about its parent, and one over the highest density of each at scale 1.
NORMAL, DISC, CAUCHY, GAMMA = range(4)
_AREAS = {NORMAL: 2 * math.pi, DISC: math.pi, CAUCHY: 2 * math.pi}
_MOST_OFFSPRING = 200_000_000
# The columns of the boxes' table. The last is the area of a box and of all before it.
_LEFT, _BOTTOM, _WIDTH, _HEIGHT, _AREA_SO_FAR = np.arange(5)


def simulate(law: int, model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in the boxes that cover the window, from the corner of its bounds."""
    scale = cast(NeymanScott, model.family.definition).scale(model.values)
    cover = cover_of(model.window)
    boxes = np.column_stack([cover.lows - model.window.bounds[::2], cover.sizes, cover.areas.cumsum()])
    area = float(boxes[-1, _AREA_SO_FAR])
    expected = model.peak_intensity * area
    mu = model.peak_intensity / model.values["kappa"]
    check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
    # The boxes' area times the highest density of an offspring. Below 1, a cluster is wider than the boxes.
    coverage = area / (_AREAS.get(law, 2 * math.pi) * scale * scale)
    check_limit("expected points in a cluster", mu * min(coverage, 1), MAX_POINTS, "Raise kappa.")
    if law not in _AREAS:
        # The variance-gamma density can be unbounded, so a wide cluster's offspring are drawn until one is in a box.
        cure = f"The clusters of {model!r} are too wide for the window. Use a trend, or the Thomas process."
        check_limit("offspring to draw", expected * min(mu, 1 / coverage), _MOST_OFFSPRING, cure)
        coverage = math.inf
    shape = model.family.definition.shape
    points, count = _grow(rng, int(rng.poisson(expected)), law, shape, mu, scale, coverage, boxes)
    return points[: 2 * count].reshape(count, 2)


@helper
def _squared_radius(law: int, uniform: float) -> float:
    """An offspring's squared distance from its parent at scale 1, from a uniform number."""
    if law == CAUCHY:
        return 1 / (uniform * uniform) - 1
    return uniform if law == DISC else -2 * math.log(uniform)


@helper
def _squared_reach(law: int, share: float) -> float:
    """The squared distance at which the density has fallen to a ``share`` of its highest."""
    return share ** (-2 / 3) - 1 if law == CAUCHY else -2 * math.log(share)


@helper
def displacement(rng: np.random.Generator, law: int, shape: float, scale: float) -> tuple[float, float]:
    """An offspring's offset from its parent, by Marsaglia's polar method.

    A uniform point of the disc is stretched to the law's radius. ``GAMMA`` is normal with a gamma-distributed variance.
    """
    if law == GAMMA:
        scale *= math.sqrt(2 * rng.standard_gamma(shape + 1))
    while True:
        dx = 2 * rng.random() - 1
        dy = 2 * rng.random() - 1
        squared = dx * dx + dy * dy
        if 0 < squared < 1:
            stretch = scale * math.sqrt(_squared_radius(law, squared) / squared)
            return dx * stretch, dy * stretch


@helper
def _anywhere(rng: np.random.Generator, boxes: FloatArray) -> tuple[float, float, int]:
    """A uniform place in the boxes, and the number of its box."""
    low = 0
    high = len(boxes) - 1
    area = rng.random() * boxes[high, _AREA_SO_FAR] if high else 0.0
    while low < high:
        middle = (low + high) >> 1
        if boxes[middle, _AREA_SO_FAR] <= area:
            low = middle + 1
        else:
            high = middle
    x = boxes[low, _LEFT] + boxes[low, _WIDTH] * rng.random()
    y = boxes[low, _BOTTOM] + boxes[low, _HEIGHT] * rng.random()
    return x, y, low


@helper
def _is_covered(boxes: FloatArray, x: float, y: float, likely: int) -> bool:
    """Whether a box holds the place. The search begins at the one that is most ``likely`` to."""
    # Negative numbers count from the last box.
    for box in range(likely - len(boxes), likely):
        if 0 <= x - boxes[box, _LEFT] <= boxes[box, _WIDTH] and 0 <= y - boxes[box, _BOTTOM] <= boxes[box, _HEIGHT]:
            return True
    return False


@kernel
def _grow(
    rng: np.random.Generator,
    candidates: int,
    law: int,
    shape: float,
    mu: float,
    scale: float,
    coverage: float,
    boxes: FloatArray,
) -> tuple[FloatArray, int]:
    """Draw the ``candidates`` for a cluster's earliest offspring, and the later siblings of those accepted.

    ``mu`` is the mean size of a cluster. Returns a buffer with x and y of each point in turn, and the number of points.
    """
    points = np.empty(4 * candidates + 64)
    count = 0
    # The offspring of a cluster much wider than the boxes are proposed in the boxes, and thinned.
    wide = coverage < 1
    rate = max(mu * coverage if wide else mu, 1e-300)
    for _ in range(candidates):
        own_x, own_y, own_box = _anywhere(rng, boxes)
        own_time = rng.random()
        dx, dy = displacement(rng, law, shape, scale)
        parent_x = own_x - dx
        parent_y = own_y - dy
        time = 0.0
        while True:
            # The siblings come in the order of their times. After the last, the candidate itself is added.
            time -= math.log(1 - rng.random()) / rate
            if time >= 1:
                x = own_x
                y = own_y
            elif wide:
                x, y, _ = _anywhere(rng, boxes)
                squared = ((x - parent_x) * (x - parent_x) + (y - parent_y) * (y - parent_y)) / (scale * scale)
                if squared > (1.0 if law == DISC else _squared_reach(law, 1 - rng.random())):
                    continue
            else:
                dx, dy = displacement(rng, law, shape, scale)
                x = parent_x + dx
                y = parent_y + dy
                if not _is_covered(boxes, x, y, own_box):
                    continue
            # A sibling in the boxes came earlier, so the candidate is rejected.
            if time < own_time:
                break
            if 2 * count == len(points):
                full = points
                points = np.empty(2 * len(points))
                for k in range(len(full)):
                    points[k] = full[k]
            points[2 * count] = x
            points[2 * count + 1] = y
            count += 1
            if time >= 1:
                break
    return points, count
