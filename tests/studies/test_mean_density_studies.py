"""The studies of Villa's examples, at a small size."""

import pytest
from matplotlib import pyplot

from pyspatavg.studies.mean_density import RISING, averaging_study
from pyspatavg.studies.slides import plot_slides, slides_table


def test_the_average_keeps_up_with_the_best_estimator():
    table = averaging_study(15, rng=1, settings=[(RISING, 10)]).set_index("at")
    assert (table["ratio"] < 1 + 2 * table["ratio_se"]).all()
    assert table.loc["grid", "minkowski"] > 5 * table.loc["grid", "average"]
    assert table.loc["grid", "coverage"] > 0.9


def test_the_slides_values_come_out_but_for_the_slips():
    table = slides_table(2, rng=1)
    plain = table[table["note"] == ""]
    assert len(plain) == 14
    assert plain["ours"].tolist() == pytest.approx(plain["published"].tolist(), abs=5e-5)
    runs = table.dropna(subset="se")
    assert len(runs) == 20
    assert 0.5 < (runs["ours"] / runs["published"]).median() < 2


def test_the_figure_has_a_panel_for_each_run():
    assert len(plot_slides(rng=1).axes) == 14
    pyplot.close("all")
