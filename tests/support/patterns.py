"""Small seeded patterns, made without any engine."""

import numpy as np
import shapely

import pyspatavg as psa

SHELL = [(0, 0), (1.3, 0.05), (1.2, 0.6), (0.8, 1.0), (0.05, 0.9)]
HOLE = [(0.5, 0.4), (0.55, 0.6), (0.7, 0.55), (0.68, 0.38)]
WINDOWS = {"rectangle": psa.Window((0, 1.3, 0, 1)), "polygon": psa.Window(shapely.Polygon(SHELL, [HOLE]))}
R_WINDOWS = {"rectangle": "owin(c(0, 1.3), c(0, 1))", "polygon": "owin(poly = list(shell, hole), fix = FALSE)"}
RINGS = {"shell": SHELL, "hole": HOLE}


def _keep(xy, window, rng):
    """The points in the window, thinned so that the intensity rises with x."""
    xy = xy[window.contains(xy)]
    return psa.PointPattern(xy[rng.random(len(xy)) < 0.6 + 0.3 * xy[:, 0]], window)


def clustered(window=WINDOWS["rectangle"], seed=1):
    rng = np.random.default_rng(seed)
    parents = np.repeat(rng.uniform(-0.1, 1.4, (40, 2)), rng.poisson(5, 40), axis=0)
    return _keep(parents + rng.normal(0, 0.03, parents.shape), window, rng)


def regular(window=WINDOWS["rectangle"], seed=1, tries=110, core=0.03):
    """Sequential inhibition with a hard core."""
    rng, kept = np.random.default_rng(seed), []
    for point in rng.uniform(0, (1.3, 1), (tries, 2)):
        if all(np.hypot(*(point - other)) > core for other in kept):
            kept.append(point)
    return _keep(np.array(kept), window, rng)
