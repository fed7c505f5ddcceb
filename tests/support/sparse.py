"""Windows that fill little of their bounds, and an offset that varies 10,000-fold."""

import numpy as np
import shapely

import pyspatavg as psa

SQUARE_KM = psa.Window((0, 1000, 0, 1000))
_COURSE = np.linspace(0, 10_000, 60)
RIVER_LINE = shapely.LineString(np.column_stack([_COURSE, _COURSE + 800 * np.sin(_COURSE / 700)]))
RIVER = psa.Window(RIVER_LINE.buffer(8, cap_style="flat"))
# The town is the square from (600, 340) to (700, 440).
_PEOPLE = np.ones((50, 50))
_PEOPLE[17:22, 30:35] = 10_000
TOWN = {"trend": "~ offset(log(people))", "covariates": {"people": psa.Image(_PEOPLE, SQUARE_KM.bounds)}}


def corners(apart):
    """Those of four unit squares, with about so many widths between them."""
    return np.array([[0, 0], [1, 0.3], [0.4, 1.4], [2.1, 1.5]]) * (1 + apart)


def plots(apart):
    return psa.Window(shapely.multipolygons(shapely.box(*corners(apart).T, *(corners(apart) + 1).T)))


def random_in_plots(apart, count, rng):
    return corners(apart)[rng.integers(4, size=count)] + rng.random((count, 2))


def thomas_in_plots(apart, rng, kappa=10, sigma=0.03, mu=8):
    """The same generator gives the same points in each plot, however far apart they are."""
    parts = []
    for corner in corners(apart):
        parents = rng.uniform(-0.2, 1.2, (rng.poisson(kappa * 1.4**2), 2))
        xy = rng.normal(parents.repeat(rng.poisson(mu, len(parents)), axis=0), sigma)
        parts.append(corner + xy[((xy > 0) & (xy < 1)).all(axis=1)])
    return psa.PointPattern(np.vstack(parts), plots(apart))


def random_in_river(count, rng):
    along = shapely.get_coordinates(shapely.line_interpolate_point(RIVER_LINE, rng.random(3 * count), normalized=True))
    xy = along + rng.uniform(-25, 25, along.shape)
    return xy[RIVER.contains(xy)][:count]


def random_in_town(count, rng):
    xy = rng.uniform(0, 1000, (120 * count, 2))
    return xy[rng.random(len(xy)) * 10_000 < TOWN["covariates"]["people"].at(xy)][:count]
