"""Files as instruments, spreadsheets and other programs write them."""

from itertools import zip_longest
from types import SimpleNamespace

import h5py
import numpy as np
import openpyxl
import pandas as pd
import PIL.Image
import pytest

import pyspatavg as psa
from pyspatavg.io import sources
from pyspatavg.io.images import rasters

pytestmark = pytest.mark.filterwarnings("error::pyspatavg.InputWarning")
PLOT = (0, 1000, 0, 1000)


@pytest.fixture(params=["xlsx", "csv"])
def sheet(request, tmp_path):
    """Writes rows as a workbook, or as the CSV that a spreadsheet makes of it."""

    def write(rows):
        path = tmp_path / f"a.{request.param}"
        if request.param == "csv":
            pd.DataFrame(zip_longest(*rows), dtype=object).T.to_csv(path, header=False, index=False)
        else:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        return path

    return write


@pytest.mark.parametrize("note", [["check this one"], [None, "check this one"], [None, "mean", 4.5]])
def test_notes_in_the_margin_are_left_out(sheet, note):
    rows = [["tag", "x", "y"], [1, 10.5, 20], [2, 30, 40, *note], [3, 50, 60], [4, 7, 8], [None] * 3 + note]
    with pytest.warns(psa.InputWarning, match="left out as notes: (row|line)s 3, 6"):
        assert psa.read_points(sheet(rows), PLOT).xy.tolist() == [[10.5, 20], [30, 40], [50, 60], [7, 8]]


def test_a_header_of_two_rows(sheet):
    head = [["Stem map"], ["Plot", "Species", "Position (m)", None, "DBH"], [None, None, "X", "Y", "cm"]]
    path = sheet([*head, ["P1", "oak", 1.5, 2, 20], [None, "ash", 3, 4, 21], [None, "oak", 5, 6, 9]])
    assert psa.read_points(path, PLOT, select={"Species": "oak", "DBH": ">10"}).xy.tolist() == [[1.5, 2]]


def test_marks_that_are_stored_as_bytes(tmp_path):
    genes = pd.DataFrame(
        {"feature_name": [b"CD3D", b"AKT1", b"CD3D"], "x_location": [1, 2, 3], "y_location": [4, 5, 6]}
    )
    genes.to_parquet(tmp_path / "a.parquet")
    assert psa.read_points(tmp_path / "a.parquet", PLOT, select={"feature_name": "CD3D"}).xy.tolist() == [
        [1, 4],
        [3, 6],
    ]


@pytest.mark.parametrize(("first", "gap"), [("0 100 0 90 3", " "), ("0.0 100 0.0 90 3\t \t \t ", "\t")])
def test_programita_gives_its_window(first, gap, tmp_path):
    rows = "\r\n12.5 30.1 1 0\r\n45.2 61.7 1 0\r\n70.8 12.4 0 1\r\n".replace(" ", gap)
    (path := tmp_path / "a.dat").write_bytes((first + rows).encode())
    pattern = psa.read_points(path)
    assert pattern.xy.tolist() == [[12.5, 30.1], [45.2, 61.7], [70.8, 12.4]] and pattern.window.bounds == (
        0,
        100,
        0,
        90,
    )
    assert len(psa.read_points(path, select={"pattern1": 1})) == 2 and psa.read_window(path) == pattern.window
    path.write_bytes((first.replace("90 3", "90 4") + rows).encode())
    with pytest.raises(psa.InputError, match="announces 4 points, and 3 follow"):
        psa.read_points(path)


def test_global_coordinates_come_before_a_fields_own():
    spots = {"global_x": [501.1, 442.5], "global_y": [65.7, 91.4], "x": [912.6, 370.1], "y": [390.7, 628.7]}
    with pytest.warns(psa.InputWarning, match="'global_x', 'global_y' of the input are taken as x and y"):
        assert psa.read_points(spots, PLOT).xy.tolist() == [[501.1, 65.7], [442.5, 91.4]]


def test_an_anndata_file_is_read_by_name_and_only_as_far_as_needed(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a.h5ad", "w") as file:
        obs, spatial = file.create_group("obs"), file.create_group("obsm/spatial")
        obs.attrs["column-order"], spatial.attrs["column-order"] = (
            ["CD4/CD8", "center_x", "center_y", "odd"],
            ["y", "x"],
        )
        obs["CD4/CD8"], obs["center_x"], obs["center_y"], obs["odd/unknown"] = [0.5, 2.0], [7, 8], [9, 10], [0]
        spatial["y"], spatial["x"], file["X"] = [865.3, 20.0], [558.3, 10.0], np.zeros((2, 10_000))
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 100_000)
    assert psa.read_points(path, PLOT).xy.tolist() == [[558.3, 865.3], [10, 20]]
    assert psa.read_points(path, PLOT, select={"CD4/CD8": ">1"}, x="x", y="y").xy.tolist() == [[10, 20]]
    assert psa.read_points(path, PLOT, x="center_x", y="center_y").xy.tolist() == [[7, 9], [8, 10]]
    held = SimpleNamespace(obs=pd.DataFrame(index=[0]), obsm={"spatial": pd.DataFrame({"y": [1.0], "x": [2.0]})})
    assert psa.read_points(held, PLOT).xy.tolist() == [[2, 1]]


@pytest.mark.parametrize("gdal", [True, False])
def test_a_mask_has_imagejs_calibration(gdal, tmp_path, monkeypatch):
    if not gdal:
        monkeypatch.setattr(rasters, "find_spec", lambda name: None)
    mask = np.zeros((100, 60), np.uint8)
    mask[10:90, :40] = 255
    tags = {"description": "ImageJ=1.54f\nunit=micron\n", "x_resolution": 2, "y_resolution": 4}
    PIL.Image.fromarray(mask).save(tmp_path / "a.tif", **tags)
    with pytest.warns(psa.InputWarning, match="a pixel is 0.5 by 0.25 'micron'"):
        window = psa.read_window(tmp_path / "a.tif")
    assert window.bounds == (0, 30, 0, 25) and window.area == pytest.approx(400)
    PIL.Image.fromarray(mask).save(tmp_path / "a.tif", dpi=(300, 300))
    with pytest.warns(psa.InputWarning, match="not georeferenced"):
        assert psa.read_window(tmp_path / "a.tif").area == pytest.approx(3200)


def test_a_grid_as_a_table_of_nodes(tmp_path):
    nodes = pd.DataFrame(
        [(x, y, 300 + x / 10 + y / 20) for x in (0, 20, 40) for y in (0, 20, 40)], columns=["x", "y", "elev"]
    )
    nodes.to_csv(tmp_path / "a.csv")
    nodes.to_csv(tmp_path / "a.xyz", sep=" ", header=False, index=False)
    for source in (nodes.sample(frac=1, random_state=1), nodes.assign(Remarks="checked"), *tmp_path.iterdir()):
        image = psa.read_image(source)
        assert image.shape == (3, 3) and image.bounds == (-10, 50, -10, 50)
        assert image.at([[20, 20], [40, 0]]).tolist() == [303, 304]
    assert np.isnan(psa.read_image(nodes[1:]).values[0, 0])
    both = nodes.assign(soil=["none", "clay", "sand"] * 3)
    assert psa.read_image(both, layer="soil").levels == ("clay", "none", "sand")
    scattered = pd.DataFrame(np.random.default_rng(1).integers(0, 300, (200, 3)), columns=nodes.columns)
    for source, words in (
        (both, "Name it with layer="),
        (nodes.iloc[[*range(9), 0]], "second time"),
        (scattered, "Interpolate"),
    ):
        with pytest.raises(psa.InputError, match=words):
            psa.read_image(source)


def test_a_map_written_as_a_table_is_read_back(tmp_path):
    image = psa.Image(np.random.default_rng(1).random((7, 30)), (0, 1, 0, 1 / 3))
    image.to_frame().round({"x": 3, "y": 3}).to_csv(tmp_path / "a.csv", index=False)
    back = psa.read_image(tmp_path / "a.csv")
    np.testing.assert_array_equal(back.values, image.values)
    assert back.bounds == pytest.approx(image.bounds, abs=1e-3)


def test_a_frame_that_lacks_a_number_is_refused_by_its_line_and_column(tmp_path):
    (file := tmp_path / "frames.csv").write_text("image,width,height\na,10,10\nb,NA,10\n")
    with pytest.raises(psa.InputError, match=r"no number for 'width' in line 3"):
        psa.read_patterns({"image": ["a", "b"], "x": [1, 2], "y": [1, 2]}, "image", file)
