"""Exact measures of a union of discs, against closed forms, shapely and brute force."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support.sets import UNIT, WINDOWS, in_polygon

import pyspatavg as psa

# On a lattice, discs are often identical, nested, tangent to each other or to an edge, or through a vertex.
ON_LATTICE = st.tuples(st.integers(-1, 9), st.integers(-1, 9), st.integers(0, 5)).map(lambda row: np.divide(row, 8))
ANYWHERE = st.tuples(st.floats(-0.2, 1.2), st.floats(-0.2, 1.2), st.floats(0.01, 0.4)).map(
    lambda row: np.round(row, 15)
)
DISCS = st.one_of(
    st.lists(ON_LATTICE, min_size=1, max_size=10), st.lists(ON_LATTICE | ANYWHERE, min_size=1, max_size=12)
)


def totals(discs, window=UNIT):
    discs = np.reshape(discs, (-1, 3))
    union = psa.DiscSet(discs[:, :2], discs[:, 2], window)
    return np.array(psa.measure_set(union, max_radius=2)[:3]) * union.window.area


def by_tangent_points(discs, window, n_directions=4000):
    """The perimeter and the tangent count, from each disc's tangent point in each of many directions."""
    discs = np.unique(np.round(discs, 12), axis=0)
    discs = discs[discs[:, 2] > 0]
    angles = (np.arange(n_directions) + 0.37) * 2 * np.pi / n_directions
    exposed = np.zeros(len(discs))
    for i, (x, y, radius) in enumerate(discs):
        points = (x, y) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        others = np.delete(discs, i, axis=0)
        hidden = (np.linalg.norm(points[:, None] - others[:, :2], axis=2) < others[:, 2]).any(axis=1)
        exposed[i] = np.mean(~hidden & in_polygon(window, points))
    return 2 * np.pi * exposed @ discs[:, 2], exposed.sum()


@settings(max_examples=100)
@given(DISCS, st.sampled_from(WINDOWS))
def test_against_shapely_and_brute_force(discs, window):
    discs = np.array(discs)
    area, perimeter, tangents = totals(discs, window)
    union = shapely.union_all(shapely.buffer(shapely.points(discs[:, :2]), discs[:, 2], quad_segs=256))
    assert area == pytest.approx(union.intersection(window.geometry).area, abs=2e-5)
    assert (perimeter, tangents) == pytest.approx(by_tangent_points(discs, window), abs=4e-3)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_dense_set_against_shapely(window):
    discs = psa.simulate_boolean(150, 1, window=window, rng=3)
    union = shapely.union_all(shapely.buffer(shapely.points(discs.centres), discs.radii, quad_segs=128))
    area, perimeter, _ = totals(np.column_stack([discs.centres, discs.radii]), window)
    assert area == pytest.approx(union.intersection(window.geometry).area, rel=1e-4)
    assert perimeter == pytest.approx(union.boundary.intersection(window.geometry).length, rel=3e-4)


@pytest.mark.parametrize(
    ("discs", "share"),
    [
        ([(0.5, 0.5, 0.25)], 1),
        ([(0.5, 0.5, 0.25)] * 3, 1),
        ([(0.5, 0.5, 0.25), (0.5 + 1e-16, 0.5, 0.25), (0.5, 0.5 + 1e-15, 0.25)], 1),
        ([(0.5, 0.5, 0.1), (0.5, 0.5, 0.25), (0.625, 0.5, 0.125)], 1),
        ([(0.25, 0.25, 0.25), (0.75, 0.25, 0.25)], 2),
        ([(0, 0.5, 0.25)], 0.5),
        ([(1, 1, 0.25)], 0.25),
        ([(-0.25, 0.5, 0.25), (7, 7, 1), (0.5, 0.5, 0)], 0),
        ([], 0),
    ],
)
def test_closed_forms(discs, share):
    np.testing.assert_allclose(totals(discs), share * np.array([np.pi / 16, np.pi / 2, 1]), atol=1e-12)


def test_a_covered_window():
    np.testing.assert_allclose(totals([(0.4, 0.6, 1.5), (0.5, 0.5, 0.1)]), [1, 0, 0], atol=1e-14)


@given(DISCS, st.randoms())
def test_order_units_and_place_do_not_matter(discs, random):
    expected = totals(discs)
    random.shuffle(discs)
    moved = np.array(discs) * 1000 + (5e5, 6e6, 0)
    found = totals(moved, (5e5, 501_000, 6e6, 6_001_000)) / (1e6, 1e3, 1)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_means_follow_the_model():
    rho, alpha = 80, 2.0
    measures = np.array(
        [psa.measure_set(psa.simulate_boolean(rho, alpha, rng=i), max_radius=0.1)[:3] for i in range(600)]
    )
    free = np.exp(-rho * np.pi * 0.1**2 * 2 / ((1 + alpha) * (2 + alpha)))
    expected = [1 - free, free * rho * 2 * np.pi * 0.1 / (1 + alpha), free * rho]
    assert (np.abs(measures.mean(axis=0) - expected) < 3.5 * measures.std(axis=0) / np.sqrt(len(measures))).all()
