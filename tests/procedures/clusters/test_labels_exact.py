"""Each label stands beside its own row, in any projection, and that row's cells are as the user wrote them."""

import csv
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from support.clusters import SQUARE, found, planted
from support.files import run

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
NOT_THESE = "do not have these points' coordinates"
CELLS = {
    "plot": ["1.10", "1.1"],
    "well": ["1E5", "2E5"],
    "stems": ["NA", "12"],
    "tag": ["007", "12345678901234567890"],
    "depth": ["-3.50", "+2e-05"],
    "strand": ["-", "+"],
    "note": ['two\nlines; "quoted"', "می\N{ZERO WIDTH NON-JOINER}خواهم"],
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbered(pattern):
    """A result without the sampler's run, in which each point's label is its place in the pattern."""
    labels = np.arange(len(pattern), dtype=np.int32)
    return replace(found(), data=pattern, rows=pattern.rows, labels=labels, probability=np.ones(len(pattern)))


def census(count=40):
    xy = np.random.default_rng(1).uniform(1, 99, (count, 2))
    places = {"x": [f"{x:.2f}" for x in xy[:, 0]], "y": [f"{y:.2f}" for y in xy[:, 1]]}
    return pd.DataFrame(places | {name: pair * (count // 2) for name, pair in CELLS.items()})


def cells_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return pd.DataFrame(rows, columns=header)


def with_neighbours(table, columns, gap):
    """The table with its second row moved next to its first, and the same with those two exchanged."""
    table = table.copy()
    table.loc[1, columns] = table.loc[0, columns] + gap
    return table, table.iloc[[1, 0, *range(2, len(table))]]


@pytest.mark.parametrize("gap", [1.0, 1e-6])
def test_two_neighbours_that_change_places_are_refused(gap):
    table, exchanged = with_neighbours(planted(), ["x", "y"], gap)
    result = numbered(psa.read_points(table, SQUARE))
    assert result.points(table)["cluster"].tolist() == list(table.index)
    with pytest.raises(psa.InputError, match=f"^2 of .* {NOT_THESE}: rows 0, 1 "):
        result.points(exchanged)


def test_a_row_cannot_take_the_label_of_a_selected_neighbour():
    table, exchanged = with_neighbours(planted().assign(species="oak"), ["x", "y"], 0.01)
    table.loc[1, "species"] = "ash"
    with pytest.raises(psa.InputError, match=NOT_THESE):
        numbered(psa.read_points(table, SQUARE, select={"species": "oak"})).points(exchanged)


def test_a_row_without_coordinates_does_not_switch_the_check_off():
    table = planted()
    shuffled = table[::-1].copy()
    shuffled.loc[5, "x"] = np.nan
    with pytest.raises(psa.InputError, match=NOT_THESE):
        numbered(psa.read_points(table, SQUARE)).points(shuffled)


def test_multipoints_are_checked_too():
    parts = np.random.default_rng(1).uniform(0, 100, (10, 3, 2))
    layer = geopandas.GeoDataFrame({"tag": range(10)}, geometry=shapely.multipoints(parts))
    result = numbered(psa.read_points(layer, SQUARE))
    assert result.points(layer)["tag"].tolist() == np.repeat(range(10), 3).tolist()
    with pytest.raises(psa.InputError, match=NOT_THESE):
        result.points(layer[::-1])


def degrees(west, width, south, height, count=150):
    shares = np.random.default_rng(1).uniform(size=(count, 2))
    lon = (west + width * shares[:, 0] + 180) % 360 - 180
    return pd.DataFrame({"lon": lon, "lat": south + height * shares[:, 1], "tag": range(count)})


REGIONS = {"far north": (5, 40, 62, 18), "across 180": (179.9, 0.2, -17, 0.2), "round the pole": (0, 360, 80, 9)}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(("columns", "crs"), [(["lon", "lat"], None), (["x", "y"], "EPSG:4326")])
def test_longitude_and_latitude_anywhere(region, columns, crs):
    table, exchanged = with_neighbours(degrees(*REGIONS[region]).set_axis([*columns, "tag"], axis=1), columns, 1e-5)
    result = numbered(psa.read_points(table, crs=crs))
    points = result.points(table)
    assert points["tag"].tolist() == points["cluster"].tolist()
    with pytest.raises(psa.InputError, match=NOT_THESE):
        result.points(exchanged)


@pytest.mark.parametrize("reading", [{}, {"crs": "EPSG:3857"}])
def test_a_projection_that_the_table_does_not_name(reading):
    source = degrees(8, 3, 60, 2)
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(source["lon"], source["lat"])
    table, exchanged = with_neighbours(pd.DataFrame({"x": x, "y": y}), ["x", "y"], 1.0)
    result = numbered(psa.read_points(table, crs="EPSG:3857", to_crs="EPSG:32632"))
    assert result.points(table, **reading)["x"].tolist() == table["x"].tolist()
    with pytest.raises(psa.InputError, match=NOT_THESE):
        result.points(exchanged, **reading)


def test_a_pattern_that_was_merged_and_rescaled_keeps_its_rows():
    table = planted().iloc[[0, 0, 1, 2, 2, *range(3, 30)]].assign(tag=range(32))
    pattern = psa.read_points(table, SQUARE).merged().transformed((5, -7), 1000)
    assert numbered(pattern).points(table)["tag"].tolist() == table.drop_duplicates(["x", "y"])["tag"].tolist()


def test_a_csv_file_has_the_cells_as_they_were():
    census().to_csv("census.csv", index=False)
    numbered(psa.read_points("census.csv", SQUARE)).write_labels("labels.csv", beside="census.csv")
    pd.testing.assert_frame_equal(cells_of("labels.csv").drop(columns=["row", "cluster", "probability"]), census())


def test_a_layer_has_numbers_only_where_nothing_is_lost():
    census().to_csv("census.csv", index=False)
    result = numbered(psa.read_points("census.csv", SQUARE))
    result.write_labels("labels.gpkg", beside="census.csv")
    for points in (result.points("census.csv"), geopandas.read_file("labels.gpkg", layer="points")):
        for name in ("plot", "well", "tag", "note"):
            assert points[name][:2].tolist() == CELLS[name]
        assert points["depth"][:2].tolist() == [-3.5, 2e-5]
    assert result.points("census.csv")["stems"].dtype == "Int64"


@pytest.mark.parametrize("source", ["frame", "census.xlsx", "census.parquet"])
def test_a_source_with_types_keeps_them(source):
    table = planted()[:4].assign(plot=["1.10", "2.10"] * 2, stems=pd.array([None, 12] * 2))
    table["seen"] = pd.to_datetime(["2020-05-17", None] * 2)
    table.to_excel("census.xlsx", index=False)
    table.to_parquet("census.parquet")
    source = table if source == "frame" else source
    numbered(psa.read_points(source, SQUARE)).write_labels("labels.csv", beside=source)
    written = cells_of("labels.csv")[["plot", "stems", "seen"]][:2]
    assert written.to_numpy().tolist() == [["1.10", "", "2020-05-17"], ["2.10", "12", ""]]


def test_text_stays_text_in_a_spreadsheet():
    formulas = ["=1+1", "+A1", "-1+1", "@SUM(A1)", "\t=1", "\N{FULLWIDTH EQUALS SIGN}1", '="007"', "-2|cmd"]
    table = planted()[: len(formulas)].assign(**{"=name": formulas})
    numbered(psa.read_points(table, SQUARE)).write_labels("labels.csv", beside=table)
    assert cells_of("labels.csv")["'=name"].tolist() == ["'" + each for each in formulas]


@pytest.mark.parametrize("source", [("census.csv",), ("census.csv", "--by", "well"), ("wells",)])
def test_the_command_copies_the_cells_of_rows_across_the_date_line(source, capsys):
    places = degrees(*REGIONS["across 180"], count=40).map("{:.6f}".format)
    table = pd.concat([places[["lon", "lat"]], census().drop(columns=["x", "y"])], axis=1)
    table.to_csv("census.csv", index=False)
    Path("wells").mkdir()
    for well, rows in table.groupby("well"):
        rows.to_csv(f"wells/{well}.csv", index=False)
    status, _, err = run(capsys, "find-clusters", *source, "--seed", "1", "--jobs", "1", "--labels", "labels.csv")
    assert status == 0, err
    written = cells_of("labels.csv")
    assert sorted(written[table.columns].to_numpy().tolist()) == sorted(table.to_numpy().tolist())
    x, y = pyproj.Transformer.from_crs(4326, 32760, always_xy=True).transform(written["lon"], written["lat"])
    distances = np.hypot(written["x"].astype(float).diff(), written["y"].astype(float).diff())[1:]
    np.testing.assert_allclose(distances, np.hypot(np.diff(x), np.diff(y)), rtol=1e-3)


def test_files_with_different_columns_share_one_column_of_labels():
    Path("plots").mkdir()
    planted()[:10].assign(cluster="mine").to_csv("plots/a.csv", index=False)
    planted()[10:20].to_csv("plots/b.csv", index=False)
    many = psa.average_each(psa.read_patterns("plots", window=SQUARE), "find_clusters", rng=1, n_jobs=1)
    points = many.points("plots")
    assert points["cluster_found"].tolist() == many.points()["cluster"].tolist()
    assert points["cluster"].dropna().tolist() == ["mine"] * 10


@pytest.mark.parametrize("by", [(), ("--by", "well")])
def test_the_command_refuses_before_it_looks_for_clusters(by, capsys, monkeypatch):
    def refuse(*arguments, **options):
        raise psa.InputError("The rows have changed.")

    census().to_csv("census.csv", index=False)
    monkeypatch.setattr("pyspatavg.io.beside.read_xy", refuse)
    flags = ("--window", "0,100,0,100", "--jobs", "1", "--labels", "labels.csv", "--out", "found.psa")
    status, _, err = run(capsys, "find-clusters", "census.csv", *by, *flags)
    assert status == 2 and "The rows have changed" in err
    assert not Path("found.psa").exists()


def test_the_labels_do_not_overwrite_a_file_of_the_folder(capsys):
    Path("plots").mkdir()
    census().to_csv("plots/a.csv", index=False)
    status, _, err = run(capsys, "find-clusters", "plots", "--jobs", "1", "--labels", "plots/a.csv")
    assert status == 2 and "would overwrite an input" in err
