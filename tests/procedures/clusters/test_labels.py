"""Labels beside the rows that they came from, for one pattern and for many, in Python and on the command line."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from support.clusters import SQUARE, planted
from support.files import run

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
ONE, TWO = [(30, 30, 30, 1.5, 1.5, 0)], [(70, 60, 30, 1.5, 1.5, 0), (20, 80, 20, 1.5, 1.5, 0)]


def cells():
    parts = [planted(each, 20, seed).assign(image=f"s{seed}") for seed, each in enumerate((ONE, TWO, []))]
    table = pd.concat(parts).sample(frac=1, random_state=1).reset_index(drop=True)
    return table.assign(id=[f"{row:04}" for row in table.index], depth=-table.index.to_numpy())


def assert_joined(points, source):
    assert np.mean(points["cluster"] == points["truth"]) > 0.95
    np.testing.assert_array_equal(points["depth"], source["depth"].iloc[points["row"]])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells().to_csv("cells.csv", index=False)


@pytest.mark.parametrize("window", [(0, 90, 0, 100), None, "convex"])
def test_a_pattern_knows_its_rows(window):
    table = cells().assign(kind=lambda each: each["image"], image="all")
    table.loc[::7, "x"] = np.nan
    one = psa.read_points(table, window, select={"kind": "s1"}, drop_invalid=True)
    many = psa.read_patterns(table, "kind", window, select={"truth": [-1, 1]}, drop_invalid=True)
    for pattern in (one, *many.values()):
        np.testing.assert_array_equal(table[["x", "y"]].iloc[pattern.rows], pattern.xy)


def test_labels_stand_beside_the_selected_rows_also_after_saving():
    psa.find_clusters(psa.read_points("cells.csv", SQUARE, select={"image": "s1"}), rng=1).save("found.psa")
    found = psa.load("found.psa")
    found.write_labels("labels.csv", beside="cells.csv")
    written = pd.read_csv("labels.csv", dtype={"id": str})
    assert list(written) == [*cells(), "row", "cluster", "probability"]
    assert written["id"].tolist() == cells().query("image == 's1'")["id"].tolist()
    assert_joined(written, cells())

    own = found.points(cells().assign(Cluster="=mine"))
    assert (own["Cluster"] == "=mine").all() and own["cluster_found"].tolist() == found.labels.tolist()
    with pytest.raises(psa.InputError, match="the whole table"):
        found.points(cells().query("image == 's1'"))
    with pytest.raises(psa.InputError, match="do not have these points' coordinates"):
        found.points(cells().sort_values("x"))
    with pytest.raises(psa.InputError, match=r"\.gpkg"):
        found.write_labels("labels.shp")


def test_a_gis_layer_in_longitude_and_latitude():
    table = cells().query("image == 's1'").assign(fid="a")
    places = geopandas.points_from_xy(table.pop("x") + 5e5, table.pop("y") + 5e6, crs="EPSG:32632")
    layer = geopandas.GeoDataFrame(table, geometry=places).to_crs("EPSG:4326")
    found = psa.find_clusters(psa.read_points(layer), rng=1)
    for name in ("labels.gpkg", "labels.geojson"):
        found.write_labels(name, beside=layer)
        points = geopandas.read_file(name, layer="points")
        assert_joined(points, table)
        assert points.to_crs("EPSG:32632").distance(geopandas.GeoSeries(places)).max() < 1e-3
    outlines = geopandas.read_file("labels.gpkg", layer="clusters").to_crs("EPSG:32632")
    np.testing.assert_allclose(outlines.centroid.x - 5e5, [70, 20], atol=1)


def test_each_of_many_patterns():
    patterns = psa.read_patterns(cells(), "image", SQUARE)
    many = psa.average_each(patterns, "find_clusters", rng=1, checkpoint="kept")
    assert many.table.query("parameter == 'clusters'")["estimate"].tolist() == [1, 2, 0] and len(many.clusters) == 3
    # The pattern with no cluster counts.
    assert many.pool().loc["per_area", ["estimate", "n_patterns"]].tolist() == pytest.approx([1e-4, 3])
    assert many.pool().loc["radius", ["estimate", "n_patterns"]].tolist() == pytest.approx([1.5, 2], rel=0.2)
    alone = psa.find_clusters(patterns["s1"], rng=many["s1"].provenance["seed"])
    np.testing.assert_array_equal(alone.probability, many["s1"].probability)
    assert_joined(many.points(cells()), cells())

    turned = cells()[::-1]
    again = psa.average_each(psa.read_patterns(turned, "image", SQUARE), "find_clusters", rng=1, checkpoint="kept")
    assert_joined(again.points(turned), turned)
    with pytest.raises(psa.InputError, match="no joint fit"):
        psa.average_each(patterns, "find_clusters", joint="image")


FLAGS = ("--window", "0,100,0,100", "--seed", "1", "--jobs", "1", "--labels", "labels.csv", "--clusters", "table.csv")


def test_the_command(capsys):
    outputs = ("--out", "a.psa", "--out", "a.tif", "--plot", "a.png")
    status, out, err = run(capsys, "find-clusters", "cells.csv", "--select", "image=s1", *FLAGS, *outputs)
    assert status == 0, err
    assert "labelled with 2 clusters" in out and run(capsys, "show", "a.psa", "--out", "a.asc").out == out
    assert_joined(pd.read_csv("labels.csv"), cells())
    assert pd.read_csv("table.csv")["x"].tolist() == pytest.approx([70, 20], abs=1)
    assert psa.read_image("a.asc").integral() == pytest.approx(70, rel=0.05)
    status, _, err = run(capsys, "find-clusters", "cells.csv", "--labels", "cells.csv")
    assert status == 2 and "would overwrite an input" in err


@pytest.mark.parametrize("source", [("cells.csv", "--by", "image"), ("images",)])
def test_the_command_on_many(source, capsys, tmp_path):
    (tmp_path / "images").mkdir()
    for name, rows in cells().groupby("image"):
        rows.to_csv(f"images/{name}.csv", index=False)
    status, _, err = run(capsys, "find-clusters", *source, *FLAGS, "--plot", "a.png")
    assert status == 0, err
    points = pd.read_csv("labels.csv")
    assert len(points) == len(cells()) and (points["pattern"] == points["image"]).all()
    assert np.mean(points["cluster"] == points["truth"]) > 0.95
    assert pd.read_csv("table.csv")["pattern"].tolist() == ["s0", "s1", "s1"]
