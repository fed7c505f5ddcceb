import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.patterns import WINDOWS, clustered

import pyspatavg as psa
from pyspatavg.data.rounding import common_step, grid_of


@given(st.integers(0, 1000), st.floats(0.004, 0.1), st.floats(0, 1), st.sampled_from([0, 6e5]))
def test_any_grid_is_found_and_none_where_there_is_none(seed, step, phase, origin):
    exact, steps = np.random.default_rng(seed).random((120, 2)), np.array([step, 1.3 * step])
    window = psa.Window(origin + np.array([-1, 2, -1, 2]))
    rounded = psa.PointPattern(origin + (np.rint(exact / steps - phase) + phase) * steps, window)
    grid = grid_of(rounded, None)
    np.testing.assert_allclose(grid.step, steps, rtol=1e-6)
    np.testing.assert_allclose(grid.snapped(psa.PointPattern(origin + exact, window)).xy, rounded.xy, rtol=0, atol=1e-5)
    assert grid_of(psa.PointPattern(origin + exact, window), None) is None


@pytest.mark.parametrize(
    ("name", "step"), [("redwood", 0.02), ("swedishpines", 1), ("longleaf", 0.1), ("chorley", 0.1)]
)
def test_real_grids(name, step):
    np.testing.assert_allclose(grid_of(psa.datasets.load(name), None).step, step, rtol=1e-6)


def test_feet_that_were_turned_into_rounded_metres():
    feet = np.random.default_rng(1).integers(0, 100, (150, 2))
    pattern = psa.PointPattern(np.round(feet * 0.3048, 3), (0, 31, 0, 31))
    np.testing.assert_allclose(grid_of(pattern, None).step, 0.3048, rtol=1e-3)


def test_rounding_moves_no_point_out_of_the_window():
    pattern = clustered(WINDOWS["polygon"])
    snapped = grid_of(pattern, 0.2).snapped(pattern)
    assert (
        len(snapped) == len(pattern) and pattern.window.contains(snapped.xy).all() and snapped.count_duplicates() > 20
    )


@pytest.mark.parametrize(
    ("resolution", "message"), [(-1, "at least 0"), ((0, 0.1), "both"), (5, "unit"), ("1", "number")]
)
def test_bad_resolution(resolution, message):
    with pytest.raises(psa.InputError, match=message):
        grid_of(clustered(), resolution)


def test_pairs_that_the_rounding_joins_raise_no_warning_from_r():
    result = psa.average_cluster(psa.datasets.load("redwood"), n_boot=10, rng=1, engine="spatstat")
    assert result.provenance["resolution"] and "RWarning" not in {found.name for found in result.diagnostics}


def test_a_lattice_is_no_rounding_and_a_full_grid_with_duplicates_is():
    window = psa.Window((0, 12, 0, 6))
    lattice = psa.PointPattern(window.pixel_grid((12, 12)), window)
    assert grid_of(lattice, None) is None and common_step([lattice, lattice], None) is None
    np.testing.assert_allclose(grid_of(lattice, (1, 0.5)).step, (1, 0.5))
    rounded = psa.PointPattern(np.random.default_rng(1).choice(lattice.xy, 400), window)
    np.testing.assert_allclose(grid_of(rounded, None).step, (1, 0.5))
    np.testing.assert_allclose(common_step([rounded, lattice], None), (1, 0.5))
