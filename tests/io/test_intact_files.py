"""A file that is whole is read, or refused for what it is."""

import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import shapely

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning")
PLOT = (0, 10, 0, 10)
XY = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 7.0]])
RECORDS = np.rec.fromarrays([*XY.T, [b"oak", b"ash", b"oak"]], names="x,y,species")


def write_hdf5(path, members):
    with h5py.File(path, "w") as file:
        file.update(members)
    return path


@pytest.mark.parametrize(
    "members",
    [
        {"locs": RECORDS, "drift": XY / 10},
        {"trees/x": XY[:, 0], "trees/y": XY[:, 1], "trees/species": ["oak", "ash", "oak"], "version": 3},
    ],
)
def test_a_plain_table_in_hdf5(members, tmp_path):
    path = write_hdf5(tmp_path / "a.hdf5", members)
    np.testing.assert_array_equal(psa.read_points(path, PLOT).xy, XY)
    np.testing.assert_array_equal(psa.read_points(path, PLOT, select={"species": "oak"}).xy, XY[::2])


def test_layer_chooses_among_hdf5_tables(tmp_path):
    path = write_hdf5(tmp_path / "a.hdf5", {"raw/xy": XY, "drift": XY / 10})
    with pytest.raises(psa.InputError, match="more than one table: 'drift', 'raw/xy'"):
        psa.read_points(path, PLOT)
    np.testing.assert_array_equal(psa.read_points(path, PLOT, layer="raw/xy").xy, XY)


def write_numbered_frame(group, columns):
    """A data frame as anndata writes it with compat="0.14". Its first column is the index."""
    group.attrs.update({"df:index": 0, "encoding-type": "dataframe", "encoding-version": "0.3.0"})
    group["columns"] = ["", *columns]
    for place, cells in enumerate([["c1", "c2", "c3"], *columns.values()]):
        group[f"column_{place}"] = cells


@pytest.mark.parametrize("place", ["array", "frame", "obs"])
def test_anndata_with_numbered_members(place, tmp_path):
    with h5py.File(path := tmp_path / "a.h5ad", "w") as file:
        coordinates = {"y": XY[:, 1], "x": XY[:, 0]}
        write_numbered_frame(
            file.create_group("obs"), {"CD4/CD8": [0.5, 2, 3], **(coordinates if place == "obs" else {})}
        )
        obsm = file.create_group("obsm")
        obsm.attrs.update({"encoding-type": "dict", "encoding-version": "0.2.0"})
        obsm["keys"] = ["X_pca", "other" if place == "obs" else "spatial"]
        obsm["item_0"] = XY / 10
        if place == "frame":
            write_numbered_frame(obsm.create_group("item_1"), coordinates)
        else:
            obsm["item_1"] = XY
    np.testing.assert_array_equal(psa.read_points(path, PLOT, select={"CD4/CD8": ">1"}).xy, XY[1:])


def write_zip(path, *names):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, "<a/>")


def write_protected_zip(path):
    write_zip(path, "a.csv")
    content = bytearray(path.read_bytes())
    content[content.index(b"PK\x01\x02") + 8] |= 1
    path.write_bytes(content)


def write_netcdf(path):
    with h5py.File(path, "w") as file:
        for axis in "xy":
            file.create_dataset(axis, data=np.arange(5.0)).make_scale()


def compound_document(*streams):
    return b"\xd0\xcf\x11\xe0" + "\0".join(["Root Entry", *streams]).encode("utf-16-le")


@pytest.mark.parametrize(
    ("write", "said"),
    [
        (lambda path: write_hdf5(path, {"picture": np.zeros((8, 8))}), "neither a table nor an AnnData"),
        (write_netcdf, "neither a table nor an AnnData"),
        (lambda path: write_hdf5(path, {"obs": RECORDS, "var": RECORDS}), "anndata 0.7 or earlier"),
        (lambda path: write_hdf5(path, {"obs": h5py.SoftLink("/var"), "var": RECORDS}), "links are not followed"),
        (lambda path: path.write_bytes(gzip.compress(pd.DataFrame(XY).rename(columns=str).to_parquet())), "Unpack it"),
        (lambda path: write_zip(path, "[Content_Types].xml", "word/document.xml"), "another kind of document"),
        (lambda path: write_zip(path, "[Content_Types].xml", "xl/workbook.bin"), "another kind of document"),
        (lambda path: path.write_bytes(compound_document("WordDocument")), "another kind of document"),
        (lambda path: path.write_bytes(compound_document("EncryptedPackage")), "password"),
        (write_protected_zip, "password"),
        (lambda path: path.write_text('{"x": [1, 2], "sizes": [1, 2, 3]}'), "neither GeoJSON nor a table"),
        (lambda path: path.write_text('{"features": 3}'), "something that pyspatavg does not read"),
    ],
)
def test_what_is_not_read_is_not_called_damaged(write, said, tmp_path):
    write(tmp_path / "a")
    with pytest.raises(psa.InputError, match=said) as refusal:
        psa.read_points(tmp_path / "a", PLOT)
    assert "damaged" not in str(refusal.value)


def test_a_word_in_an_ascii_grid_is_named(tmp_path):
    (tmp_path / "a.asc").write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n3 sea\n")
    with pytest.raises(psa.InputError, match="holds 'sea', which is no number"):
        psa.read_image(tmp_path / "a.asc")


@pytest.mark.parametrize(
    ("pattern", "found"),
    [("*[0-9].csv", ["a1", "a2"]), ("a[12].csv", ["a1", "a2"]), ("*[old].csv", ["b [old]"]), ("*.csv", None)],
)
def test_brackets_in_a_pattern_of_file_names(pattern, found, tmp_path):
    (folder := tmp_path / "run [1]").mkdir()
    names = ["a1", "a2", "b [old]", "pool"]
    for name in names:
        (folder / f"{name}.csv").write_text("x,y\n1,2\n")
    assert list(psa.read_patterns(folder / pattern, window=PLOT)) == (found or names)


DATES = pd.to_datetime(["2020-01-05", "2020-06-01", "2021-01-01"])


@pytest.mark.parametrize(
    ("wanted", "said"),
    [
        ([], "lists no value for column 'd'"),
        (np.array([]), "lists no value for column 'd'"),
        (pd.Interval(DATES[0], DATES[1]), "For dates or durations, select by a column of numbers"),
        (pd.Interval(pd.Timedelta(0), pd.Timedelta(days=1)), "For dates or durations"),
    ],
)
def test_a_selection_that_cannot_be_made(wanted, said):
    trees = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "d": DATES, "plot": 1})
    with pytest.raises(psa.InputError, match=said):
        psa.read_points(trees, PLOT, select={"d": wanted})
    with pytest.raises(psa.InputError, match=said):
        psa.read_patterns(trees, by="plot", window=PLOT, select={"d": wanted})


def test_an_interval_of_dates_that_is_a_label():
    trees = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "d": pd.cut(DATES, DATES)})
    np.testing.assert_array_equal(psa.read_points(trees, PLOT, select={"d": trees["d"][1]}).xy, XY[1:2])


@pytest.mark.parametrize("ends", [[(8.0, 45.0), (10.0, 45.0)], [(9.0, 44.0), (9.0, 46.0)]])
def test_a_long_line_due_east_or_north_is_kept(ends):
    import geopandas as gpd

    line = gpd.GeoSeries([shapely.LineString(ends)], crs="EPSG:4326")
    window = psa.Window((499_000, 501_000, 4_982_000, 4_984_000), "EPSG:32632")
    image = psa.distance_to(line, like=window, pixels=4)
    projected = gpd.GeoSeries(shapely.segmentize(line.values, 0.001), crs=line.crs).to_crs(window.crs)[0]
    expected = shapely.distance(shapely.points(window.pixel_grid((4, 4))), projected)
    np.testing.assert_allclose(image.values.ravel(), expected, atol=0.1)
