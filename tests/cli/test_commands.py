"""The cluster, dpp, intensity and show commands, from files to files."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from support.files import QUICK, REDWOOD, WINDOW, XY, run
from support.results import MAKERS, result_of

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
PLOT = ("--window", "0,1,-1,0")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, *arguments):
    status, out, err = run(capsys, *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_every_form_gives_the_library_s_result(capsys):
    expected = psa.average_cluster(psa.PointPattern(XY, WINDOW), n_boot=10, rng=1, engine="native").estimate.to_dict()
    frame = pd.DataFrame(XY, columns=["x", "y"])
    frame.to_csv("a.txt", sep=";", decimal=",", encoding="utf-16")
    frame.to_excel("a.xlsx")
    frame.to_parquet("a.parquet")
    for name in ("a.gpkg", "a.geojson", "a.shp"):
        gpd.GeoSeries(shapely.points(XY), crs=32632).to_file(name)
    for name in (REDWOOD, "a.txt", "a.xlsx", "a.parquet", "a.gpkg", "a.geojson", "a.shp"):
        assert printed(capsys, "cluster", name, *PLOT, *QUICK)["estimate"] == expected


def test_outputs_and_show(capsys, tmp_path):
    files = [part for name in ("a.psa", "a.csv", "a.json", "a.txt", "a.html") for part in ("--out", name)]
    status, out, _ = run(capsys, "cluster", REDWOOD, *PLOT, *QUICK, "--level", "0.9", *files, "--plot", "a.pdf")
    result = psa.load("a.psa")
    assert status == 0
    assert (tmp_path / "a.txt").read_text() == run(capsys, "show", "a.psa", "--level", "0.9", "--details").out
    assert "lower 90%" in (tmp_path / "a.html").read_text()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    np.testing.assert_allclose(pd.read_csv("a.csv")[["lower 90%", "upper 90%"]], result.conf_int(0.9))
    assert json.loads((tmp_path / "a.json").read_text())["estimate"] == result.estimate.to_dict()
    assert run(capsys, "show", "a.psa", "--level", "0.9").out == out
    reweighted = result.reweight(weights="subset", subset_size=1).estimate.to_dict()
    assert printed(capsys, "show", "a.psa", "--weights", "subset", "--subset-size", "1")["estimate"] == reweighted


def test_warnings_go_to_stderr_and_into_the_result(capsys):
    status, out, err = run(capsys, "cluster", REDWOOD, *QUICK, "--json")
    assert status == 0
    assert err.startswith("warning: No window was given")
    assert all(line.startswith("warning: ") for line in err.splitlines())
    assert json.loads(out)["diagnostics"][0]["name"] == "InputWarning"
    assert run(capsys, "cluster", REDWOOD, *QUICK, "--json", "--quiet") == (0, out, "")


def test_dpp_with_a_covariate_and_a_mask(capsys):
    result = result_of("dpp")
    np.savetxt("cells.txt", result.data.xy)
    psa.write_map(result.model.family.covariates["soil"], "soil.tif")
    psa.write_map(psa.Image(result.data.window.mask, result.data.window.bounds), "mask.asc")
    options = ("--window", "mask.asc", "--trend", "~soil", "--covariate", "soil=soil.tif")
    assert printed(capsys, "dpp", "cells.txt", *options, *QUICK)["estimate"] == result.estimate.to_dict()


def test_a_dataset_brings_its_covariates(capsys):
    options = ("--trend", "~elev", "--window", "0,300,0,300", "--drop-invalid", "--out", "a.psa")
    printed(capsys, "cluster", "--dataset", "bei", *options, *QUICK)
    model = psa.load("a.psa").model
    assert (list(model.family.covariates), model.window.area) == (["elev"], 90_000)


def test_degrees_with_a_hole_go_to_a_geotiff(capsys):
    rng, peak, lake = np.random.default_rng(1), (7.83, 48.07), (7.87, 48.03)
    district = shapely.Polygon([(7.8, 48), (7.92, 48), (7.9, 48.1), (7.8, 48.09)]) - shapely.Point(lake).buffer(0.01, 2)
    cases = shapely.points(np.vstack([rng.normal(peak, 0.004, (80, 2)), rng.uniform((7.8, 48), (7.9, 48.1), (40, 2))]))
    gpd.GeoSeries(cases[shapely.contains(district, cases)], crs=4326).to_file("cases.geojson")
    gpd.GeoSeries([district], crs=4326).to_file("district.geojson")
    status, _, err = run(capsys, "intensity", "cases.geojson", "--window", "district.geojson", "--out", "a.tif", *QUICK)
    assert status == 0
    assert "projected to EPSG:32632" in err
    with rasterio.open("a.tif") as raster:
        values, project = raster.read(1), pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True).transform
        found = raster.xy(*np.unravel_index(np.nanargmax(values), values.shape))
        # The cluster's standard deviation is 300 m by 450 m, in a district of 10 km.
        assert np.hypot(*np.subtract(found, project(*peak))) < 300
        assert np.isnan(values[raster.index(*project(*lake))])


def test_a_saved_map_can_be_exported_later(capsys):
    options = ("--pixels", "20", "--estimator", "ppl", "--estimator", "diggle", "--out", "a.psa")
    assert list(printed(capsys, "intensity", REDWOOD, *PLOT, *options, *QUICK)["weights"]) == ["ppl", "diggle"]
    printed(capsys, "show", "a.psa", "--out", "a.csv", "--out", "a.asc", "--plot", "a.png")
    image, table = psa.read_image("a.asc"), pd.read_csv("a.csv")
    np.testing.assert_array_equal(image.values, psa.load("a.psa").estimate.values)
    np.testing.assert_allclose(image.at(table[["x", "y"]]), table.value)
    assert image.shape == (20, 20)


@pytest.mark.parametrize("kind", MAKERS)
def test_show_exports_every_kind_of_result(kind, capsys):
    result_of(kind).save("a.psa")
    assert run(capsys, "show", "a.psa", "--out", "a.csv", "--out", "a.json").out == result_of(kind).summary() + "\n"
    assert len(pd.read_csv("a.csv"))


def test_users_text_stays_text_in_every_output(capsys, tmp_path):
    name, column = "=cmd|' <img src=x> $(touch ran).csv", 'system("touch ran")'
    covariate = "<script>file.create('ran')$^$"
    pd.DataFrame(XY, columns=[column, "@y"]).to_csv(name, index=False)
    psa.write_map(psa.Image([[0.0, 1.0]], WINDOW), "soil.tif")
    given = ("cluster", name, "--x", column, "--y", "@y", "--covariate", f"{covariate}=soil.tif", *QUICK)
    status, _, err = run(capsys, *given, "--trend", "~ system('touch ran')")
    assert (status, err.splitlines()[-1][:28]) == (2, "error: Cannot read the trend")
    (tmp_path / name).write_text((tmp_path / name).read_text() + "NA,NA\n")
    outputs = ("--out", "a.html", "--out", "a.psa", "--drop-invalid")
    assert (
        run(capsys, *given, "--trend", f"~`{covariate}`", *outputs, "--engine", "spatstat", "--recipe", "paper")[0] == 0
    )
    page = (tmp_path / "a.html").read_text()
    assert "&lt;img src=x&gt;" in page
    assert "<img" not in page
    assert "<script" not in page
    assert list(psa.load("a.psa").model.family.covariates) == [covariate]
    assert not (tmp_path / "ran").exists()
