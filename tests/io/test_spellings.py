"""Ordinary spellings in files, and gaps in a table to which a reader adds a column."""

import zipfile

import geopandas
import numpy as np
import pytest
import shapely

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SQUARE = (0, 1, 0, 1)


def test_one_replicate_may_lack_a_coordinate():
    table = {"x": [None, 0.4, 0.7], "y": [0.2, 0.9, 0.5]}
    with pytest.raises(psa.InputError, match="drop_invalid"):
        psa.read_replicates(table, window=SQUARE)
    replicates = psa.read_replicates(table, window=SQUARE, drop_invalid=True)
    assert replicates.items.tolist() == [[0.4, 0.9], [0.7, 0.5]]


def test_a_layer_is_found_in_a_zipped_file_whose_name_is_in_capitals(tmp_path):
    for layer, x in (("trees", 0.2), ("shrubs", 0.8)):
        points = geopandas.GeoDataFrame(geometry=shapely.points([[x, 0.1], [x, 0.6]]), crs=32632)
        points.to_file(tmp_path / "data.gpkg", layer=layer)
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.write(tmp_path / "data.gpkg", "DATA.GPKG")
    assert psa.read_points(tmp_path / "data.zip", window=SQUARE, layer="shrubs").xy[:, 0].tolist() == [0.8, 0.8]


@pytest.mark.parametrize("word", ["NA", "NAN", "NaN", "nan"])
def test_an_ascii_grid_may_spell_a_missing_value(word, tmp_path):
    header = f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value {word}\n"
    (tmp_path / "grid.asc").write_text(f"{header}1 {word}\n3 4\n")
    np.testing.assert_array_equal(psa.read_image(tmp_path / "grid.asc").values, [[3, 4], [1, np.nan]])
