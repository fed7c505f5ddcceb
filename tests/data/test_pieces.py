"""The boxes that cover a window, and their packing."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from support.sparse import RIVER, plots

import pyspatavg as psa
from pyspatavg.data.pieces import cover_of, packing_of, spread_points

DIAGONAL = psa.Window.from_mask(np.eye(40), (0, 80, 0, 40))


@pytest.mark.parametrize("window", [RIVER, plots(1000), DIAGONAL])
def test_the_boxes_hold_the_window_once_and_little_else(window):
    cover = cover_of(window)
    union = shapely.union_all(shapely.box(*cover.lows.T, *cover.highs.T))
    assert union.area == pytest.approx(cover.areas.sum()) and union.area <= 3 * window.area
    assert (union & window.geometry).area == pytest.approx(window.area)
    assert sum(piece.area for piece in cover.pieces) == pytest.approx(window.area)


def test_an_ordinary_window_is_left_as_it_is():
    disc = psa.Window(shapely.Point(5, 7).buffer(2))
    assert cover_of(disc).pieces == [disc] and packing_of(disc, 0.1).size == disc.size


def test_places_are_spread_evenly_over_plots_however_far_apart():
    places = spread_points(plots(1e5), 400)
    counts = [shapely.contains_xy(plot, *places.T).sum() for plot in plots(1e5).geometry.geoms]
    assert counts == pytest.approx([100] * 4, abs=3)


def test_a_hairline_gets_fewer_places_and_not_all_memory():
    hairline = psa.Window(shapely.LineString([(0, 0), (1, 1)]).buffer(1e-8, cap_style="flat"))
    assert 100 < len(spread_points(hairline, 4096)) < 1000


@given(st.integers(1, 12), st.floats(0.01, 30), st.integers(0, 999))
def test_packing_keeps_the_short_distances_and_makes_no_new_ones(count, reach, seed):
    rng = np.random.default_rng(seed)
    lows, sizes = rng.uniform(0, 100, (count, 2)), rng.uniform(0.5, 6, (count, 2))
    window = psa.Window(shapely.union_all(shapely.box(*lows.T, *(lows + sizes).T)))
    xy = np.vstack([lows, lows + sizes, lows + sizes * rng.random((count, 2))])
    packing = packing_of(window, reach)
    packed = packing.packed(xy)
    np.testing.assert_allclose(np.minimum(pdist(packed), reach), np.minimum(pdist(xy), reach), atol=1e-9)
    np.testing.assert_allclose(packing.unpacked(packed), xy, atol=1e-9)
    assert (packed > -1e-9).all() and (packed < np.add(packing.size, 1e-9)).all()


def test_the_packed_size_does_not_grow_with_the_distance():
    assert packing_of(plots(1e5), 0.5).size == pytest.approx((2.5, 2.5))
