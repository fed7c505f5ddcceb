"""DiscSet, BinaryImage and Replicates."""

import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support.sets import UNIT, WINDOWS

import pyspatavg as psa

BENT = [(0.1, 0.1), (0.5, 0.1), (0.5, 0.9)]
SEGMENTS = [BENT[:2], BENT[1:]]


@pytest.mark.parametrize(
    "entry",
    [
        np.array(SEGMENTS),
        SEGMENTS,
        [np.array(BENT)],
        shapely.LineString(BENT),
        shapely.MultiLineString(SEGMENTS),
        list(shapely.linestrings(SEGMENTS)),
        gpd.GeoSeries([shapely.LineString(BENT)], index=[7]),
        gpd.GeoDataFrame(geometry=[shapely.LineString(BENT)]),
    ],
)
def test_forms_of_lines(entry):
    data = psa.Replicates([[], entry], UNIT)
    assert (data.kind, data.counts.tolist()) == ("lines", [0, 2])
    np.testing.assert_array_equal(data[1], SEGMENTS)


@pytest.mark.parametrize("entry", [BENT, np.array(BENT), shapely.MultiPoint(BENT), psa.PointPattern(BENT, UNIT)])
def test_forms_of_points(entry):
    data = pickle.loads(pickle.dumps(psa.Replicates([entry, []], UNIT)))
    assert (data.kind, len(data), data.dimension) == ("points", 2, 2)
    np.testing.assert_array_equal(data[0], BENT)


def test_kind_reads_an_array_as_a_polyline():
    np.testing.assert_array_equal(psa.Replicates([BENT], UNIT, kind="lines").items, SEGMENTS)


@pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning")
@given(st.lists(st.integers(-2, 10), min_size=12, max_size=12), st.sampled_from(WINDOWS))
def test_lines_are_cut_to_the_window(ends, window):
    segments = np.reshape(ends, (3, 1, 2, 2)) / 8
    data = psa.Replicates(segments, window)
    expected = shapely.length(shapely.intersection(shapely.linestrings(segments[:, 0]), window.geometry))
    found = [np.linalg.norm(np.diff(data[i], axis=1), axis=2).sum() for i in range(3)]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_cutting_is_reported():
    with pytest.warns(psa.InputWarning, match="50% of the lines"):
        psa.Replicates([[[(0.5, 0.5), (1.5, 0.5)]]], UNIT)


def test_foreground():
    levels = np.array([[3, 200], [200, 200]])
    assert psa.BinaryImage(levels).values.tolist() == [[False, True], [True, True]]
    for foreground in ("black", 3):
        assert psa.BinaryImage(levels, foreground=foreground).values.tolist() == [[True, False], [False, False]]


def test_unobserved_pixels():
    image = psa.BinaryImage(np.ma.masked_equal([[0, 1, 9], [1, 1, 0]], 9), (2, 0.5), foreground="black")
    assert (image.bounds, image.window.area, image.values.sum()) == ((0, 6, 0, 1), 5, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: psa.DiscSet([[0, 0, 1]], 1, UNIT), r"shape \(n, 2\)"),
        (lambda: psa.DiscSet([[0, 0]], [1, 2], UNIT), "one a disc"),
        (lambda: psa.DiscSet([[0, 0], [1, 1]], [1, -1], UNIT), "rows 1 "),
        (lambda: psa.BinaryImage(np.arange(4).reshape(2, 2)), "4 levels"),
        (lambda: psa.BinaryImage(np.zeros((2, 2, 3))), "rows, columns"),
        (lambda: psa.BinaryImage(np.eye(2), 0), "pixel_size"),
        (lambda: psa.BinaryImage(np.eye(2), 1, bounds=UNIT), "not both"),
        (lambda: psa.BinaryImage(np.eye(2), foreground=255), "No pixel has"),
        (lambda: psa.BinaryImage(np.full((2, 2), np.nan)), "No pixel of the image"),
        (lambda: psa.Replicates([], UNIT), "no replicates"),
        (lambda: psa.Replicates([BENT]), "need a window"),
        (lambda: psa.Replicates(np.array(SEGMENTS), UNIT), "one replicate or many"),
        (lambda: psa.Replicates([BENT, SEGMENTS], UNIT), "all points or all lines"),
        (lambda: psa.Replicates([BENT, [(2, 2)]], UNIT), "outside the window, in replicates 1 "),
        (lambda: psa.Replicates([[(np.nan, 0)]], UNIT), "NaN"),
        (lambda: psa.Replicates([BENT], (0, 1)), r"shape \(n, 1\)"),
        (lambda: psa.Replicates([SEGMENTS], (0, 1) * 3), "in the plane"),
        (lambda: psa.Replicates([shapely.box(0, 0, 1, 1)], UNIT), "boundary"),
        (lambda: psa.Replicates([gpd.GeoSeries(shapely.points(BENT), crs=4326)], UNIT), "Project it"),
        (lambda: psa.Replicates(BENT, UNIT, counts=[1, 1]), "add up"),
        (lambda: psa.Replicates([[0.5]], (1, 0)), "higher upper end"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(psa.InputError, match=message):
        make()
