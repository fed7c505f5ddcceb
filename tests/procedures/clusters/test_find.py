"""find_clusters, on patterns whose clusters are known."""

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from scipy import stats
from support.clusters import PLANTED, SQUARE, find, found, planted, warnings_of

import pyspatavg as psa


def test_the_labels_and_the_table_are_the_planted_ones():
    truth, table = planted()["truth"], found().table
    right = found().labels == truth
    assert right.mean() > 0.92 and abs(found().probability.mean() - right.mean()) < 0.03
    assert found().probability[~right].mean() < found().probability[right].mean() - 0.1
    x, y, _, along, across, _ = np.transpose(PLANTED)
    assert (np.abs(table[["x", "y"]] - np.c_[x, y]).to_numpy() < 3 * table[["x_error", "y_error"]].to_numpy()).all()
    assert table.loc[1, "x_error"] == pytest.approx(3 / 50**0.5, rel=0.3)
    np.testing.assert_allclose(table["radius"], np.sqrt(along * across), rtol=0.3)
    assert table.loc[0, ["elongation", "angle"]].tolist() == pytest.approx([4, 30], rel=0.25)
    assert table["points"].tolist() == [np.sum(found().labels == each) for each in range(4)]
    assert table["cut"].tolist() == [False, False, False, True] and (table["probability"] > 0.95).all()
    assert found().conf_int().loc["clusters", "lower"] == 4 == found().estimate["clusters"]
    assert found().estimate["clustered"] == pytest.approx((truth >= 0).mean(), abs=0.04)
    assert not found().diagnostics and "labelled with 4 clusters" in found().summary()


def test_clusters_that_are_alike_are_found_so():
    table = find(planted([(20 * i + 10, 30 * j + 20, 12, 2, 2, 0) for i in range(5) for j in range(3)], 50)).table
    # The deviations of 12 points would differ by a factor of 2.
    assert len(table) == 15 and table["radius"].max() < 1.2 * table["radius"].min() and table["elongation"].max() < 1.2


def test_neither_the_order_nor_the_unit_plays_a_part():
    order = np.random.default_rng(2).permutation(len(planted()))
    other = find(planted().iloc[order] * 37.3 + 5000, np.multiply(SQUARE, 37.3) + 5000)
    np.testing.assert_array_equal(other.labels, found().labels[order])
    np.testing.assert_array_equal(other.probability, found().probability[order])
    np.testing.assert_allclose(other.table[["x", "radius"]], found().table[["x", "radius"]] * 37.3 + [5000, 0])


def test_another_seed_gives_nearly_the_same():
    other = find(planted(), rng=2)
    assert np.mean(other.labels == found().labels) > 0.98 and (other.probability != found().probability).any()


def test_random_points_have_none():
    with pytest.warns(psa.NoClusteringWarning):
        result = psa.find_clusters(psa.PointPattern(planted([], 300)[["x", "y"]], SQUARE), rng=1)
    assert (result.labels == -1).all() and result.table.empty and result.estimate["clusters"] == 0
    assert "No cluster was found" in result.summary()
    np.testing.assert_allclose(result.intensity(16).estimate.values, 0.03, rtol=0.15)


def test_a_thin_polygon_is_no_cluster():
    strip = shapely.Polygon([(0, 0), (3, 0), (100, 97), (100, 100)])
    xy = np.random.default_rng(1).uniform(0, 100, (10_000, 2))
    xy = xy[psa.Window(strip).contains(xy)]
    assert find(xy, strip).table.empty and not find(xy).table.empty


def test_what_a_trend_explains_is_no_cluster_and_a_large_cluster_does_not_bend_it():
    soil = np.zeros((10, 10))
    soil[[2, 5, 7], [2, 7, 3]] = 1
    rng, covariates = np.random.default_rng(1), {"soil": psa.Image(soil, SQUARE)}
    xy = rng.uniform(0, 100, (3000, 2))
    xy = np.vstack([xy[rng.random(3000) < 0.1 ** (1 - covariates["soil"].at(xy))], rng.normal((80, 15), 2, (400, 2))])
    result = find(xy, trend="~ soil", covariates=covariates)
    assert len(result.table) == 1 and len(find(xy).table) >= 4
    # The plain fit gives a ratio of about 4.
    assert np.divide(*result.trend.at([[25, 25], [50, 10]])) == pytest.approx(10, rel=0.3)
    assert result.intensity().estimate.at([[25, 25], [10, 90]]) == pytest.approx([0.3, 0.03], rel=0.3)


def test_a_gradient_in_the_background_is_no_cluster():
    table = planted([(20 * i + 10, 30 * j + 20, 15, 1, 1, 0) for i in range(5) for j in range(3)], 600)
    result = find(
        table := table[(table["truth"] >= 0) | (np.random.default_rng(1).uniform(0, 120, len(table)) < table["x"] + 20)]
    )
    assert len(result.table) == 15 and np.mean(result.labels[table["truth"] < 0] < 0) > 0.9


def test_patches_are_warned_of():
    xy = np.random.default_rng(1).uniform(0, 100, (700, 2))
    result = find(xy[(np.sin(xy[:, 0] / 8) * np.sin(xy[:, 1] / 30) > -0.1) | (np.arange(700) % 6 == 0)])
    assert warnings_of(result) == ["MisfitWarning"] and "patchy" in result.summary()


def test_points_that_were_recorded_twice_are_no_clusters():
    table = planted()
    result = find(pd.concat([table, table[:60], table[:60]]))
    assert warnings_of(result) == ["DuplicatedPointsWarning"]
    np.testing.assert_array_equal(result.labels, np.concatenate([found().labels, *[found().labels[:60]] * 2]))


def test_whole_numbers_do_not_excuse_repeated_rows():
    xy = np.random.default_rng(1).integers(0, 300, (100, 2)).repeat(3, axis=0)
    result = find(xy, (0, 300, 0, 300))
    assert result.table.empty and warnings_of(result) == ["DuplicatedPointsWarning", "NoClusteringWarning"]


def test_with_a_given_resolution_each_repeat_counts_and_is_warned_of():
    xy = np.vstack([np.random.default_rng(1).integers(0, 100, (40, 2)), np.full((20, 2), 50)])
    result = find(xy, resolution=1)
    assert result.table["points"].tolist() == [20] and "Each point counts" in result.diagnostics[0].message


def test_points_that_were_rounded_count_each():
    table = (planted([(50, 50, 40, 1.2, 1.2, 0)], 300) / 4).round() * 4
    result = find(table)
    assert result.table["points"].tolist() == pytest.approx([42], abs=6) and not result.diagnostics
    assert (result.points().groupby(["x", "y"])["probability"].nunique() == 1).all()


@pytest.mark.parametrize("xy", [[], [[1, 2]], [[1, 2], [50, 3]], [[5, 5]] * 4, [[1, 2], [50, 3], [20, 90]]])
def test_too_few_points_have_no_cluster(xy, tmp_path):
    result = find(xy)
    assert result.labels.tolist() == [-1] * len(xy) and "No cluster" in result.summary()
    assert 0 < result.intensity(8).estimate.integral() < len(xy) + 2
    result.write_labels(tmp_path / "labels.gpkg")
    pyplot.close(result.plot())


def test_bad_input():
    with pytest.raises(psa.InputError, match="needs a PointPattern"):
        psa.find_clusters(planted())
    with pytest.raises(psa.InputError, match="soil"):
        find(planted(), trend="~ soil")
    with pytest.raises(psa.InputError, match="level"):
        found().conf_int(95)


def test_the_map_is_near_the_realised_intensity(tmp_path):
    realised, truth = found().intensity(64), 120 / 100**2
    xy = psa.Window(SQUARE).pixel_grid((64, 64))
    for x, y, count, along, across, angle in PLANTED:
        offsets = (xy @ [1, 1j] - x - 1j * y) * np.exp(-1j * np.radians(angle))
        truth = truth + count * stats.norm.pdf(offsets.real, 0, along) * stats.norm.pdf(offsets.imag, 0, across)
    estimate, lower, upper = (each.values.ravel() for each in (realised.estimate, *realised.conf_int()))
    assert np.sum((estimate - truth) ** 2) < 0.1 * np.sum(truth**2)
    assert np.mean((lower < truth) & (truth < upper)) > 0.9 and np.median(upper / lower) < 2
    assert (realised.conf_int(0.5).upper.values.ravel() < upper).all()
    # Clusters that are much narrower than a pixel keep their points.
    for shape in (64, (6, 9)):
        assert found().intensity(shape).estimate.integral() == pytest.approx(len(planted()), rel=0.04)
    psa.write_map(realised, tmp_path / "map.asc")
    np.testing.assert_allclose(psa.read_image(tmp_path / "map.asc").values.ravel(), estimate)


def test_the_plot_has_a_colour_a_cluster_and_pales_with_doubt():
    dots, outlines = found().plot("clusters").collections
    colours = pd.DataFrame(dots.get_facecolors(), columns=list("rgba")).assign(label=found().labels)
    np.testing.assert_array_equal(dots.get_offsets(), found().data.xy)
    assert len(colours[[*"rgb", "label"]].drop_duplicates()) == 5 == len(colours[[*"rgb"]].drop_duplicates())
    assert stats.spearmanr(colours["a"], found().probability)[0] > 0.999 and len(outlines.get_paths()) == 4
    own = found().data.xy[planted()["truth"] == 0]
    assert shapely.contains_xy(found().outlines[0], *own.T).mean() == pytest.approx(0.86, abs=0.07)
    assert sum(bar.get_height() for bar in found().plot("number").patches) == pytest.approx(1)
    assert found().plot("intensity").images
    pyplot.close("all")
