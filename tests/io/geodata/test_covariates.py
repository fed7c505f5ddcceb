"""Covariates from vector layers, and the command that goes from such files to effects and a map."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import run

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
UTM, X, Y = "EPSG:32632", 500_000, 5_300_000
PLOT = psa.Window((X, X + 1000, Y, Y + 1000), UTM)
STRIPS = [
    shapely.box(X + left, Y - 50, X + right, Y + 1050)
    for left, right in [(-90, 250), (250, 500), (500, 1100), (1100, 1200)]
]
DISTRICTS = gpd.GeoDataFrame(
    {"soil": ["sand", "clay", "sand", "peat"], "heads": [374, 550, 1980, 5]}, geometry=STRIPS, crs=UTM
)
PLACES = np.array([[X + 100, Y + 5], [X + 400, Y + 500], [X + 900, Y + 990]])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_polygons_in_another_system():
    layer = DISTRICTS.to_crs(4326)
    soil = psa.read_polygon_covariate(layer, "soil", like=PLOT, pixels=40)
    assert [soil.levels[int(code)] for code in soil.at(PLACES)] == ["sand", "clay", "sand"]
    density = psa.read_polygon_covariate(layer, "heads", like=PLOT, per_area=True, pixels=40)
    np.testing.assert_allclose(density.at(PLACES), [0.001, 0.002, 0.003], rtol=1e-6)
    inside = psa.read_polygon_covariate(layer, like=PLOT, select={"soil": "clay"}, pixels=40)
    assert inside.mean() == 0.25


def test_faulty_layers():
    with pytest.warns(psa.InputWarning, match="overlap on 25.00%"):
        nested = psa.read_polygon_covariate(DISTRICTS[:2].set_geometry([STRIPS[1], PLOT.geometry]), "heads", like=PLOT)
    assert nested.at(PLACES).tolist() == [550, 374, 550]
    for layer, column, message in [
        (DISTRICTS.assign(heads=["1", "2", "<5", "#VALUE!"]), "heads", "holds numbers, but '<5'"),
        (DISTRICTS[3:], "soil", "lies in the window"),
        (DISTRICTS.set_geometry(DISTRICTS.centroid), "soil", "no polygons"),
        (DISTRICTS, "rock", "no column 'rock'"),
    ]:
        with pytest.raises(psa.InputError, match=message):
            psa.read_polygon_covariate(layer, column, like=PLOT)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_distances_against_shapely(seed):
    xy = np.random.default_rng(seed).uniform(-0.3, 1.3, (9, 2))
    features = [shapely.LineString(xy[:4]), shapely.MultiPoint(xy[4:6]), shapely.Polygon(xy[6:])]
    image = psa.distance_to(features, like=(0, 1, 0, 1), pixels=30)
    centres = shapely.points(psa.Window(image.bounds).pixel_grid(image.shape))
    errors = image.values.ravel() - shapely.distance(shapely.GeometryCollection(features), centres)
    assert -1e-12 < errors.min() <= errors.max() < 1 / 60
    assert np.mean(errors < 1e-12) > 0.9


def test_distances_from_tables():
    pd.DataFrame({"id": [1, 2], "x": [0, 4], "y": [1, 1]}).to_csv("wells.csv", index=False)
    pd.DataFrame({"x0": [0], "y0": [1], "x1": [4], "y1": [1]}).to_csv("roads.csv", index=False)
    wells, roads = (
        psa.distance_to(name, like=(0, 4, 0, 4), pixels=2).values[1, 0] for name in ("wells.csv", "roads.csv")
    )
    assert (wells, roads) == pytest.approx((np.sqrt(5), 2))


def test_one_command_gives_the_effects_and_a_map(capsys):
    elev = psa.Image(np.random.default_rng(1).normal(size=(22, 22)), (X - 50, X + 1050, Y - 50, Y + 1050), UTM)
    soil = psa.read_polygon_covariate(DISTRICTS, "soil", like=PLOT, pixels=4)
    trend = {"trend": "~ elev + soil", "slopes": [0.5, -0.7], "covariates": {"elev": elev, "soil": soil}}
    (trees,) = psa.cluster_model(window=PLOT, kappa=5e-5, sigma2=900, mu=6, **trend).simulate(rng=1, engine="native")
    pd.DataFrame(trees.xy, columns=["x", "y"]).to_csv("trees.csv", index=False)
    psa.write_map(elev, "elev.tif")
    DISTRICTS.to_crs(4326).to_file("districts.gpkg")
    gpd.GeoSeries([shapely.LineString(PLACES)], crs=UTM).to_file("river.gpkg")
    command = f"""cluster trees.csv --window {X},{X + 1000},{Y},{Y + 1000} --crs {UTM} --engine native --n-boot 10
        --seed 1 --jobs 1 --estimator K --trend ~elev+soil+river+offset(log(people))
        --covariate elev=elev.tif --covariate soil=districts.gpkg --reference soil=sand --distance river=river.gpkg
        --covariate people=districts.gpkg --covariate-column people=heads --per-area people
        --out map.tif --out a.csv --out a.psa --effects effects.csv --json"""
    status, out, err = run(capsys, *command.split())
    assert status == 0, err
    effects = pd.read_csv("effects.csv", index_col="term")
    assert list(effects.index) == list(json.loads(out)["effects"]) == ["(Intercept)", "elev", "soil[clay]", "river"]
    assert abs(effects.loc["elev", "estimate"] - 0.5) < 3 * effects.loc["elev", "std_error"] < 0.5
    assert list(pd.read_csv("a.csv")["parameter"]) == ["kappa", "sigma2", "mu"]
    with rasterio.open("map.tif") as raster:
        assert (raster.crs, raster.descriptions) == (UTM, ("estimate", "std_error", "lower", "upper"))
        assert raster.read(1).mean() * 1e6 == pytest.approx(len(trees))
    assert run(capsys, "show", "a.psa", "--out", "again.asc")[0] == 0
    status, _, err = run(capsys, *command.split(), "--per-area", "elev")
    assert status == 2
    assert "elev is a raster" in err
