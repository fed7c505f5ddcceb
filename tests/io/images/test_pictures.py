"""Stacks, pictures that are stored turned, and marks of no data."""

import numpy as np
import pandas as pd
import PIL.Image
import pytest

import pyspatavg as psa
from pyspatavg.io.images import rasters

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning")
STORED = np.array([[0, 1, 2], [3, 4, 5]], np.uint8)
# From the TIFF standard's words for where row 0 and column 0 are shown.
SHOWN = {
    1: [[0, 1, 2], [3, 4, 5]],
    2: [[2, 1, 0], [5, 4, 3]],
    3: [[5, 4, 3], [2, 1, 0]],
    4: [[3, 4, 5], [0, 1, 2]],
    5: [[0, 3], [1, 4], [2, 5]],
    6: [[3, 0], [4, 1], [5, 2]],
    7: [[5, 2], [4, 1], [3, 0]],
    8: [[2, 5], [1, 4], [0, 3]],
}
MICRONS = {"description": "ImageJ=1.54f\nunit=micron\n", "x_resolution": 2, "y_resolution": 4}


@pytest.fixture(params=["with rasterio", "without"])
def either_reader(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr(rasters, "find_spec", lambda name: None)


@pytest.mark.parametrize("orientation", SHOWN)
def test_a_picture_is_read_as_it_is_shown(either_reader, orientation, tmp_path):
    PIL.Image.fromarray(STORED).save(path := tmp_path / "a.tif", tiffinfo={274: orientation}, **MICRONS)
    image = psa.read_image(path)
    assert image.values.tolist() == SHOWN[orientation]
    assert image.bounds == ((0, 1.5, 0, 0.5) if orientation < 5 else (0, 0.5, 0, 1.5))
    found = psa.read_binary_image(path, threshold=1.5).values[::-1]
    np.testing.assert_array_equal(found, np.array(SHOWN[orientation]) > 1.5)


@pytest.mark.parametrize("orientation", SHOWN)
def test_georeferencing_places_the_stored_pixels(orientation, tmp_path):
    tags = {274: orientation, 33550: (1.0, 1.0, 0.0), 33922: (0.0, 0.0, 0.0, 500.0, 900.0, 0.0)}
    PIL.Image.fromarray(STORED).save(path := tmp_path / "a.tif", tiffinfo=tags)
    np.testing.assert_array_equal(psa.read_image(path).values[::-1], STORED)
    np.testing.assert_array_equal(psa.read_binary_image(path, threshold=1.5).values[::-1], STORED > 1.5)


def test_the_pages_of_a_stack_are_bands(either_reader, tmp_path):
    first, preview, second = map(PIL.Image.fromarray, (STORED, STORED[:1, :2], STORED + 100))
    first.save(path := tmp_path / "a.tif", save_all=True, append_images=[preview, second], **MICRONS)
    with pytest.warns(psa.InputWarning, match="has 2 bands, and the first is read"):
        np.testing.assert_array_equal(psa.read_image(path).values, STORED)
    image = psa.read_image(path, band=2)
    assert (image.values.tolist(), image.bounds) == ((STORED + 100).tolist(), (0, 1.5, 0, 0.5))
    with pytest.raises(psa.InputError, match="no band 3; it has 2"):
        psa.read_image(path, band=3)


def nodes(values):
    return pd.DataFrame({"x": [0, 10, 20] * 2, "y": np.repeat([0, 10], 3), "elev": values})


@pytest.mark.parametrize("mark", [-9999, -999, -32768, -3.4e38, 1.70141e38])
def test_a_usual_mark_is_no_data_though_the_file_does_not_say_so(mark, tmp_path):
    values = np.array([mark, mark, 310, 320, 330, 900])
    nodes(values).to_csv(tmp_path / "a.csv", index=False)
    PIL.Image.fromarray(values.reshape(2, 3).astype(np.float32)).save(tmp_path / "a.tif")
    for path in tmp_path.iterdir():
        with pytest.warns(psa.InputWarning, match="in 2 of 6 cells. It is read as no data"):
            np.testing.assert_array_equal(psa.read_image(path).values, [[np.nan, np.nan, 310], [320, 330, 900]])


def test_a_number_that_may_be_a_measurement_stays():
    depths = [-999, -990, -700, -500, -480, -20]
    assert psa.read_image(nodes(depths)).values.ravel().tolist() == depths
    with pytest.warns(psa.InputWarning, match="holds 9999.*read as a value"):
        assert psa.read_image(nodes([1, 2, 3, 4, 5, 9999])).values.max() == 9999


@pytest.mark.parametrize("units", ["-,-,-", "-,-,m", "m,m,-"])
def test_a_row_of_units_may_have_dashes(units, tmp_path):
    header, rows = nodes(range(6)).to_csv(index=False).split("\n", 1)
    (path := tmp_path / "a.csv").write_text(f"{header}\n{units}\n{rows}")
    with pytest.warns(psa.InputWarning, match="header is taken to go on in line 2"):
        assert psa.read_image(path).values.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert len(psa.read_points(path, (0, 20, 0, 10))) == 6
    path.write_text(f"{header}\n-,-,oak\n{rows}")
    with pytest.raises(psa.InputError, match="missing: line 2"):
        psa.read_points(path, (0, 20, 0, 10))
