"""A study's table keeps its rows in the user's order, and pandas selects from it without a warning."""

import warnings

import pytest

from pyspatavg.results.study import Study, collate

# No level is in alphabetical order.
PARAMETERS = ["rho", "alpha"]
RECIPES = ["quick", "paper"]
ESTIMATORS = ["tangent", "perimeter", "average", "oracle"]


@pytest.fixture
def table():
    records = [
        {name: {"methods": ESTIMATORS[:2], "errors": errors, "covered": 1.0, "width": 1.0} for name in PARAMETERS}
        for errors in ([1.0, 2.0, 0.5], [3.0, -1.0, 1.5], [-1.0, 5.0, 1.0])
    ]
    outcomes = {recipe: collate(records) for recipe in RECIPES}
    return Study(title="", diagnostics=(), provenance={}, level=0.95, outcomes=outcomes).table


def test_the_rows_keep_their_order(table):
    expected = [(name, recipe, each) for name in PARAMETERS for recipe in RECIPES for each in ESTIMATORS]
    assert table.index.tolist() == expected
    assert table.sort_index().index.tolist() == sorted(expected)


def test_rows_are_selected_without_a_warning(table):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert table.loc["alpha", "quick"].index.tolist() == ESTIMATORS
        assert table.loc[("rho", "paper", "perimeter"), "bias"] == 2.0
