"""Layers from elsewhere on the globe, long edges, units and leftovers, against pyproj's own answers."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning")


def plot_at(lon, lat, crs, half=500):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    return psa.Window((x - half, x + half, y - half, y + half), crs), np.array([[x, y]])


def layer(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=4326)


CZECH, CENTRE = plot_at(15, 50, "EPSG:32633")
EAST_HALF = shapely.box(15, 49.9, 15.1, 50.1)


@pytest.mark.parametrize(
    "far", [shapely.box(-175, -10, -155, 10), shapely.box(100, -4, 119, 7)], ids=["Pacific", "Borneo"]
)
def test_a_polygon_across_the_globe_plays_no_part(far):
    assert psa.read_polygon_covariate(layer(far, EAST_HALF), like=CZECH, pixels=20).values.mean() == 0.5
    distance = psa.distance_to(layer(far, EAST_HALF), like=CZECH, pixels=20)
    np.testing.assert_allclose(distance.values[0], np.maximum(CENTRE[0, 0] - distance.x, 0), atol=0.01)
    with pytest.raises(psa.InputError, match="within 3,000 km"):
        psa.distance_to(layer(far), like=CZECH, pixels=20)


def test_the_nearest_feature_may_be_far_beyond_the_window():
    wells = layer(shapely.Point(15, 50.9), shapely.Point(16.2, 50.7), shapely.Point(-165, 0))
    true = pyproj.Geod(ellps="WGS84").inv(15, 50, 15, 50.9)[2]
    assert psa.distance_to(wells, like=CZECH, pixels=21).at(CENTRE) == pytest.approx(true, rel=1e-3)


def test_a_long_edge_follows_its_parallel():
    window, centre = plot_at(-117, 49, "EPSG:32611")
    border = shapely.LineString([(-119, 49), (-115, 49)])
    for source in (layer(border), {"lon0": [-119], "lat0": [49], "lon1": [-115], "lat1": [49]}):
        assert psa.distance_to(source, like=window, pixels=21).at(centre) < 0.01
    assert (
        psa.read_polygon_covariate(layer(shapely.box(-123, 49, -95, 60)), like=window, pixels=20).values.mean() == 0.5
    )
    segments = psa.read_lines(layer(border), like=window)
    assert shapely.multilinestrings(segments).distance(shapely.Point(centre[0] + [700, 0])) < 1
    np.testing.assert_array_equal(segments[1:, 0], segments[:-1, 1])


def test_a_window_on_the_date_line_has_both_sides():
    sides = layer(shapely.box(170, -20, 180, -10), shapely.box(-180, -20, -170, -10), side=[1.0, 3.0])
    window = plot_at(180, -17, "EPSG:32760")[0]
    assert psa.read_polygon_covariate(sides, "side", like=window, pixels=20).values.mean() == pytest.approx(2)


def test_a_clipped_polygon_keeps_its_whole_area_and_its_rank():
    country, county = shapely.box(12, 48, 19, 51), shapely.box(14.5, 49.5, 15.5, 50.5)
    area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(county.segmentize(0.01))[0])
    people = layer(county, country, people=[1e5, 1e7])
    density = psa.read_polygon_covariate(people, "people", like=CZECH, per_area=True, pixels=4)
    np.testing.assert_allclose(density.values, 1e5 / area, rtol=2e-3)


def test_a_class_called_none_is_a_class():
    burns = layer(EAST_HALF, shapely.box(14.9, 49.9, 15, 50.1), fire=["none", "severe"])
    fire = psa.read_polygon_covariate(burns, "fire", like=CZECH, pixels=4)
    assert fire.levels == ("none", "severe") and fire.values[0].tolist() == [1, 1, 0, 0]


def test_a_layer_in_degrees_that_does_not_say_so(tmp_path):
    psa.write_map(psa.Image([[1, 2], [3, 4]], (14, 16, 49, 51)), tmp_path / "a.asc")
    with pytest.warns(psa.InputWarning, match="read as longitude and latitude"):
        assert psa.read_image(tmp_path / "a.asc", like=CZECH).at(CENTRE + np.array([300, -300])) == 2
    assert psa.read_polygon_covariate(EAST_HALF, like=CZECH, pixels=20).values.mean() == 0.5
    with pytest.raises(psa.InputError, match="Name its system with crs="):
        psa.read_image(psa.Image([[1.0]], (0, 500, 0, 500)), like=CZECH)


@pytest.mark.parametrize("declared", [{"crs": "EPSG:32633"}, {}])
def test_coordinates_in_kilometres(declared):
    x, y = CENTRE[0] / 1000
    axes = {"y": ("y", [y - 1, y + 1], {"units": "km"}), "x": ("x", [x - 1, x + 1], {"units": "km"})}
    rain = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], axes, ("y", "x"), attrs=declared)
    assert psa.read_image(rain, like=CZECH).at(CENTRE + np.array([300, -300])) == 2
    with pytest.warns(psa.InputWarning, match="seem to be in kilometres"):
        psa.read_points({"x (km)": [x, x + 1], "y (km)": [y, y + 1]}, crs="EPSG:32633")


@pytest.mark.parametrize("name", ["a.tif", "a.asc"])
def test_a_new_map_leaves_nothing_of_the_old(name, tmp_path):
    psa.write_map(psa.Image([[1.0]], CZECH.bounds, CZECH.crs), tmp_path / name)
    for ending in (".ovr", ".aux.xml"):
        (tmp_path / f"{name}{ending}").write_text("old")
    psa.write_map(psa.Image([[2.0]], (0, 1, 0, 1)), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_map_does_not_change_the_system_of_a_shapefile(tmp_path):
    layer(EAST_HALF, n=[1]).to_file(tmp_path / "a.shp")
    with pytest.raises(psa.InputError, match="Choose another name"):
        psa.write_map(psa.Image([[1.0]], CZECH.bounds, CZECH.crs), tmp_path / "a.asc")
    assert gpd.read_file(tmp_path / "a.shp").crs.to_epsg() == 4326
