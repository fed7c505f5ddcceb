import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.patterns import HOLE, SHELL

import pyspatavg as psa

SQUARE = (0, 1, 0, 1)
BOW_TIE = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])


@pytest.mark.parametrize(
    ("xy", "window", "message"),
    [
        ([[0.5, 0.5], [np.nan, 0.2]], SQUARE, "NaN or infinite in rows 1"),
        ([[0.5, 0.5], [0.2, 0.2], [1.5, 0.2]], SQUARE, "1 of 3 points lie outside the window: rows 2"),
        ([[0.6, 0.5]], shapely.Polygon(SHELL, [HOLE]), "outside the window"),
        ([[0.5, 0.5, 0.5]], SQUARE, r"shape \(n, 2\)"),
        ([["a", "b"]], SQUARE, "real numbers"),
        (np.ma.masked_equal([[0.5, 0.0]], 0.0), SQUARE, "NaN"),
        ([[0.5, 0.5]], (0, 0, 1, 1), "order"),
        ([[0.5, 0.5]], (0, 1), "four numbers"),
        ([[0.5, 0.5]], BOW_TIE, "Self-intersection.*make_valid"),
        ([[0.5, 0.5]], shapely.LineString(SHELL), "LineString"),
        ([[0.5, 0.5]], np.ones((5, 5), dtype=bool), "from_mask"),
    ],
)
def test_bad_input_names_its_cause(xy, window, message):
    with pytest.raises(psa.InputError, match=message):
        psa.PointPattern(xy, window)


def test_patterns_are_immutable_copies_that_pickle():
    xy = np.array([[0.2, 0.3], [0.2, 0.3], [1.0, 0.5]])
    pattern = psa.PointPattern(xy, shapely.Polygon(SHELL, [HOLE]))
    xy[0] = 9
    for each in (pattern, pickle.loads(pickle.dumps(pattern))):
        assert each.xy[0, 0] == 0.2 and each.window == pattern.window and each.count_duplicates() == 1
        with pytest.raises(ValueError, match="read-only"):
            each.xy[0] = 0


def test_ring_direction_does_not_matter_and_edges_are_inside():
    windows = [psa.Window(shapely.Polygon(SHELL[::a], [HOLE[::b]])) for a in (1, -1) for b in (1, -1)]
    for window in windows:
        assert [shapely.LinearRing(ring).is_ccw for ring in window.rings()] == [True, False]
        assert window.area == pytest.approx(shapely.Polygon(SHELL).area - shapely.Polygon(HOLE).area)
        assert window.contains(np.linspace(SHELL[1], SHELL[2], 50)).all()


@given(arrays(bool, st.tuples(st.integers(1, 6), st.integers(1, 6))).filter(np.any))
def test_a_mask_is_the_union_of_its_pixels(mask):
    window = psa.Window.from_mask(mask, (2, 5, -1, 1))
    probes = np.random.default_rng(0).uniform((1, -2), (6, 2), (200, 2))
    assert window.geometry.area == pytest.approx(window.area) == pytest.approx(6 * mask.mean())
    np.testing.assert_array_equal(window.contains(probes), shapely.intersects_xy(window.geometry, *probes.T))


def test_image_rows_run_up_the_y_axis():
    image = psa.Image([[1, 2, 3], [4, np.nan, 6]], (0, 3, 10, 14))
    np.testing.assert_array_equal(image.at([[0.1, 10.1], [2.9, 13.9], [3, 10], [5, 11]]), [1, 6, 3, np.nan])
    assert image.integral() == 32 and image.to_frame().iloc[-1].tolist() == [2.5, 13, 6]
