"""Exact simulation of Neyman-Scott processes in a rectangle, with no margin around it.

Give every offspring a uniform time in (0, 1), and name each cluster by its earliest offspring in the rectangle.
By the Slivnyak-Mecke formula, those offspring are a Poisson process of the full intensity, thinned by the chance
that no sibling came before. The later siblings follow. As with the method of Brix and Kendall (2002), parents that
leave nothing in the rectangle are never drawn, so the cost does not grow with kappa or with the clusters' width.
"""

import math
from typing import cast

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import helper, kernel
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.definition import NeymanScott
from pyspatavg.models.process import Process

# The laws of an offspring about its parent, and one over the highest density of each at scale 1.
NORMAL, DISC, CAUCHY, GAMMA = range(4)
_AREAS = {NORMAL: 2 * math.pi, DISC: math.pi, CAUCHY: 2 * math.pi}
_MOST_OFFSPRING = 200_000_000


def simulate(law: int, model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in a rectangle of the window's size with its corner at 0."""
    scale, (width, height) = cast(NeymanScott, model.family.definition).scale(model.values), model.window.size
    expected, mu = model.peak_intensity * width * height, model.peak_intensity / model.values["kappa"]
    check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
    coverage = width * height / (_AREAS.get(law, 2 * math.pi) * scale * scale)
    check_limit("expected points in a cluster", mu * min(coverage, 1), MAX_POINTS, "Raise kappa.")
    if law not in _AREAS:
        # Its density has no bound, so a wide cluster's offspring are drawn until one lands in the rectangle.
        cure = f"The clusters of {model!r} are too wide for the window. Use a trend, or the Thomas process."
        check_limit("offspring to draw", expected * min(mu, 1 / coverage), _MOST_OFFSPRING, cure)
        coverage = math.inf
    shape = model.family.definition.shape
    points, count = _grow(rng, int(rng.poisson(expected)), law, shape, mu, scale, coverage, width, height)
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
    """By Marsaglia's polar method: a uniform point of the disc, stretched to the law's radius."""
    if law == GAMMA:
        scale *= math.sqrt(2 * rng.standard_gamma(shape + 1))
    while True:
        dx, dy = 2 * rng.random() - 1, 2 * rng.random() - 1
        squared = dx * dx + dy * dy
        if 0 < squared < 1:
            stretch = scale * math.sqrt(_squared_radius(law, squared) / squared)
            return dx * stretch, dy * stretch


@kernel
def _grow(
    rng: np.random.Generator,
    candidates: int,
    law: int,
    shape: float,
    mu: float,
    scale: float,
    coverage: float,
    width: float,
    height: float,
) -> tuple[FloatArray, int]:
    points, count = np.empty(4 * candidates + 64), 0
    # The offspring of a cluster much wider than the rectangle are proposed in the rectangle, and thinned.
    wide = coverage < 1
    rate = max(mu * coverage if wide else mu, 1e-300)
    for _ in range(candidates):
        own_x, own_y, own_time = width * rng.random(), height * rng.random(), rng.random()
        dx, dy = displacement(rng, law, shape, scale)
        parent_x, parent_y, time = own_x - dx, own_y - dy, 0.0
        while True:
            time -= math.log(1 - rng.random()) / rate
            if time >= 1:
                x, y = own_x, own_y
            elif wide:
                x, y = width * rng.random(), height * rng.random()
                squared = ((x - parent_x) * (x - parent_x) + (y - parent_y) * (y - parent_y)) / (scale * scale)
                if squared > (1.0 if law == DISC else _squared_reach(law, 1 - rng.random())):
                    continue
            else:
                dx, dy = displacement(rng, law, shape, scale)
                x, y = parent_x + dx, parent_y + dy
                if not (0 <= x <= width and 0 <= y <= height):
                    continue
            if time < own_time:
                break
            if 2 * count == len(points):
                full, points = points, np.empty(2 * len(points))
                for k in range(len(full)):
                    points[k] = full[k]
            points[2 * count], points[2 * count + 1] = x, y
            count += 1
            if time >= 1:
                break
    return points, count
