"""A study's files: selections that leave images empty, sample sheets, frames and folders."""

import numpy as np
import pandas as pd
import pytest

import pyspatavg as psa
from pyspatavg.cli.options import split_selection

pytestmark = pytest.mark.filterwarnings("error::pyspatavg.InputWarning")
FRAME = (0, 500, 0, 400)
SHEET = pd.DataFrame(
    {"image": ["img 1", "img 2", "img 10"], "group": ["ctl", "ko", "ko"], "animal": ["m1", "m2", "m3"]}
)


@pytest.fixture
def cells():
    """Every image has other cells in two corners of its frame. The last has no beta cell."""
    rows = [(image, "other", x, y) for image in SHEET["image"] for x, y in ((0, 0), (500, 400))]
    rows += [("img 1", "beta", 200, 200), ("img 1", "beta", 220, 230), ("img 2", "beta", 300, 100)]
    return pd.DataFrame(rows, columns=["image", "type", "x", "y"])


@pytest.fixture
def folder(cells, tmp_path):
    (tmp_path / "cells").mkdir()
    for name, rows in cells.groupby("image"):
        rows.drop(columns="image").to_csv(tmp_path / "cells" / f"{name}.csv", index=False)
    return tmp_path / "cells"


def sizes(patterns):
    return {name: (len(pattern), pattern.window.bounds) for name, pattern in patterns.items()}


BETA = {"img 1": (2, FRAME), "img 2": (1, FRAME), "img 10": (0, FRAME)}


def test_an_image_without_the_selected_type_stays_and_windows_come_from_all_rows(cells, folder):
    for source, by in ((cells, "image"), (folder, None)):
        assert sizes(psa.read_patterns(source, by, FRAME, select={"type": "beta"})) == BETA
        with pytest.warns(psa.InputWarning, match="No window was given"):
            assert sizes(psa.read_patterns(source, by, select={"type": "beta"})) == BETA
    with pytest.warns(psa.InputWarning, match="No window was given"):
        assert psa.read_points(cells, select={"type": "beta", "image": "img 1"}).window.bounds == FRAME
    with pytest.raises(psa.InputError, match="No row of the 3 files has 'gamma'"):
        psa.read_patterns(folder, window=FRAME, select={"type": "gamma"})


def test_rows_that_are_not_selected_may_be_faulty(cells):
    cells.loc[len(cells)] = [None, "other", 1, 1]
    cells.loc[len(cells)] = ["img 1", "other", None, 1]
    cells.loc[len(cells)] = ["img 10", "other", 900, 1]
    assert sizes(psa.read_patterns(cells, "image", FRAME, select={"type": "beta"})) == BETA


def test_a_selection_of_samples_leaves_the_others_out(cells, folder):
    frames = dict.fromkeys(SHEET["image"], FRAME)
    wanted, expected = {"type": "beta", "group": "ko"}, {"img 2": (1, FRAME), "img 10": (0, FRAME)}
    assert sizes(psa.read_patterns(cells.merge(SHEET), "image", frames, select=wanted)) == expected
    assert sizes(psa.read_patterns(cells, "image", frames, design=SHEET, select=wanted)) == expected
    assert list(psa.read_patterns(cells, ["image", "type"], FRAME, select={"type": "beta"})) == [
        "img 1/beta",
        "img 2/beta",
    ]
    assert list(psa.read_patterns(folder, window=FRAME, select={"file": "img 2"})) == ["img 2"]


@pytest.mark.parametrize("select", [{"stand": "far"}, {"x": ">4000"}])
def test_the_window_of_one_site_is_not_that_of_all(cells, select):
    sites = pd.concat([cells.assign(stand="near"), cells.assign(stand="far", x=cells["x"] + 5000)]).drop(
        columns="image"
    )
    with pytest.warns(psa.InputWarning, match="No window was given"):
        one, many = (
            psa.read_points(sites, select=select | {"type": "beta"}),
            psa.read_patterns(sites, "type", select=select),
        )
    assert one.window.bounds == many["beta"].window.bounds == (5000, 5500, 0, 400)


def test_a_sample_sheet_gives_the_design(cells, folder, tmp_path):
    SHEET.to_excel(tmp_path / "sheet.xlsx", index=False)
    SHEET.to_csv(folder / "sheet.csv", index=False, sep=";")
    pictures = SHEET.assign(image="C:\\scans\\" + SHEET["image"] + ".ome.tif")
    two_levels = [SHEET[["image", "animal"]], SHEET[["animal", "group"]]]
    expected = SHEET.set_index("image").to_dict()
    for sheet in (SHEET, SHEET.set_index("image"), str(tmp_path / "sheet.xlsx"), folder / "sheet.csv", two_levels):
        assert psa.read_patterns(cells, "image", FRAME, design=sheet).design[["group", "animal"]].to_dict() == expected
    for sheet in (folder / "sheet.csv", [folder / "sheet.csv", "group"], [pictures, folder / "sheet.csv"]):
        assert psa.read_patterns(folder, window=FRAME, design=sheet).design[["group", "animal"]].to_dict() == expected


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        (SHEET[:2], "has no row for 'img 10'"),
        (SHEET.rename(columns={"image": "name"}), "call one of them 'image'"),
        (pd.concat([SHEET, SHEET[:1].assign(group="ko")]), "both 'ctl' and 'ko' within the pattern 'img 1'"),
        ("absent.csv", "Cannot open 'absent.csv'"),
    ],
)
def test_a_sheet_that_does_not_fit(cells, sheet, words):
    with pytest.raises(psa.InputError, match=words):
        psa.read_patterns(cells, "image", FRAME, design=sheet)


@pytest.mark.parametrize(
    "columns",
    [
        {"width_px": 500, "height_px": 400},
        {"Width (µm)": 500, "Height (µm)": 400, "BX": 0, "BY": 0},
        {"SizeX": 500, "SizeY": 400},
        {"x_min_um": 0, "y_min_um": 0, "x_max_um": 500, "y_max_um": 400},
    ],
)
def test_one_sheet_gives_frames_and_design(folder, columns, tmp_path):
    SHEET.assign(**columns).to_csv(tmp_path / "sheet.csv", index=False)
    patterns = psa.read_patterns(folder, window=tmp_path / "sheet.csv", design="group", select={"type": "beta"})
    assert sizes(patterns) == BETA and list(patterns.design["group"]) == ["ctl", "ko", "ko"]


def test_frames_under_a_row_of_units_or_in_the_design(cells, tmp_path):
    text = "image,xmin,xmax,ymin,ymax\n,µm,µm,µm,µm\n" + "".join(f"{name},0,500,0,400\n" for name in BETA)
    (tmp_path / "frames.csv").write_text(text, "utf-8")
    with pytest.warns(psa.InputWarning, match="header is taken to go on in line 2"):
        assert sizes(psa.read_patterns(cells, "image", tmp_path / "frames.csv", select={"type": "beta"})) == BETA
    sheet = SHEET.assign(xmin=0, xmax=600, ymin=0, ymax=400)
    assert psa.read_patterns(cells, "image", design=sheet)["img 1"].window.area == 240_000
    with pytest.raises(psa.InputError, match="corner or its centre"):
        psa.read_patterns(cells, "image", SHEET.assign(x=250, y=200, width=500, height=400))


def test_an_unquoted_na_is_a_missing_condition(tmp_path):
    (tmp_path / "a.csv").write_text('"image","region","x","y"\n"a",NA,1,2\n"b","NA",3,4\n"c","EU",5,6\nNA,"EU",7,8\n')
    design = psa.read_patterns(tmp_path / "a.csv", "image", FRAME, design="region").design
    assert design["region"].to_dict() == {"NA": "EU", "a": "", "b": "NA", "c": "EU"}


@pytest.mark.parametrize("column", ["sample_id", "library_id", "sample", "Section", "orig.ident"])
def test_overlaid_samples_are_noticed(cells, column):
    with pytest.warns(psa.InputWarning, match="names 3 images"):
        psa.read_points(cells.rename(columns={"image": column}), FRAME)
    psa.read_points(cells.drop(columns="image").assign(**{column: range(len(cells))}), FRAME)


def test_conditions_that_differ_in_case_are_named(cells):
    with pytest.warns(psa.InputWarning, match="'Treated' and 'treated'"):
        psa.read_patterns(cells, "image", FRAME, design=SHEET.assign(group=["control", "treated", "Treated"]))


@pytest.mark.parametrize("masks", ["{}_mask", "Mask of {}", "{}.ome"])
def test_a_pattern_of_names_takes_tables_and_their_masks(cells, masks, tmp_path):
    for side, (name, rows) in enumerate(cells.groupby("image", sort=False), start=500):
        rows.drop(columns="image").to_csv(tmp_path / f"{name}_cells.csv", index=False)
        (tmp_path / f"{masks.format(name)}.wkt").write_text(psa.Window((0, side, 0, 400)).geometry.wkt)
    for source, by in ((tmp_path / "*.csv", None), (tmp_path, None), (cells, "image")):
        patterns = psa.read_patterns(source, by, str(tmp_path / "*.wkt"))
        assert [pattern.window.bounds[1] for pattern in patterns.values()] == [500, 501, 502]


def test_files_of_one_name_go_by_their_folders(cells, tmp_path):
    for name, rows in cells.groupby("image"):
        (tmp_path / name / "outs").mkdir(parents=True)
        rows.to_csv(tmp_path / name / "outs" / "cells.csv", index=False)
    assert sizes(psa.read_patterns(tmp_path / "*/outs/cells.csv", window=FRAME, select={"type": "beta"})) == BETA


@pytest.mark.parametrize(
    ("wanted", "query"),
    [
        (">=10", "dbh >= 10"),
        ("> 10 <20.5", "10 < dbh < 20.5"),
        ("10..20", "10 <= dbh <= 20"),
        ("..1e1", "dbh <= 10"),
        (slice(10, None), "dbh >= 10"),
        (pd.Interval(10, 20), "10 < dbh <= 20"),
        (["<5", 20], "dbh < 5 or dbh == 20"),
    ],
)
def test_select_takes_a_range(wanted, query, tmp_path):
    stems = pd.DataFrame({"x": np.arange(60.0), "y": 1.0, "dbh": np.arange(60) / 2})
    stems.to_csv(tmp_path / "stems.csv", sep=";", decimal=",", index=False)
    for source in (stems, tmp_path / "stems.csv")[: 2 - isinstance(wanted, list)]:
        assert list(psa.read_points(source, FRAME, select={"dbh": wanted}).xy[:, 0]) == list(stems.query(query)["x"])


def test_ranges_over_what_is_no_number():
    stems = {"x": [1, 2, 3], "y": [1, 2, 3], "dbh": [12, None, 3], "size": [">10", "11", "<=10"], "sp": list("abc")}
    assert len(psa.read_points(stems, FRAME, select={"size": ">10"})) == 1
    with pytest.warns(psa.InputWarning, match="1 rows have no number in 'dbh'"):
        assert len(psa.read_points(stems, FRAME, select={"dbh": "<100"})) == 2
    with pytest.raises(psa.InputError, match="A range needs numbers"):
        psa.read_points(stems, FRAME, select={"sp": ">1"})


def test_selections_on_the_command_line():
    given = ("dbh>=10", "dbh < 20", "sp=oak", "sp=ash", "size=>10", "h=1..2")
    assert split_selection(None, None, given) == {"dbh": ">=10 < 20", "sp": ["oak", "ash"], "size": ">10", "h": "1..2"}


def test_a_file_with_only_its_header_is_an_empty_pattern(folder):
    (folder / "img 1.csv").write_text("type,x,y\n")
    with pytest.warns(psa.InputWarning, match="count as empty patterns: 'img 1'"):
        patterns = psa.read_patterns(folder, window=FRAME, design=SHEET, select={"type": "beta"})
    assert sizes(patterns) == BETA | {"img 1": (0, FRAME)} and list(patterns.design["group"]) == ["ctl", "ko", "ko"]
    with pytest.raises(psa.InputError, match="'img 1': Its file has no points to take a window from"):
        psa.read_patterns(folder)


@pytest.mark.parametrize(
    "text",
    [
        "Samples of May\n\nname,group\nimg 1,ctl\nimg 2,ko\nimg 10,ko\n",
        "Files,,Design\nname,animal,group\nimg 1,a,ctl\nimg 2,b,ko\nimg 10,c,ko\n",
        "image,group,age\nimg 1,ctl,NA\nimg 2,ko,12\nimg 10,ko,7\n",
    ],
)
def test_the_header_of_a_sheet_with_few_numbers(folder, text, tmp_path):
    (tmp_path / "sheet.csv").write_text(text)
    design = psa.read_patterns(folder, window=FRAME, design=tmp_path / "sheet.csv").design
    assert list(design["group"]) == ["ctl", "ko", "ko"]


def test_the_decimal_mark_of_frames_is_that_of_their_whole_table(cells, tmp_path):
    (path := tmp_path / "frames.csv").write_text("image;width;height\nimg 1;1.200;400\nimg 2;500;400\nimg 10;500;400\n")
    with pytest.raises(psa.InputError, match="decimal="):
        psa.read_patterns(cells, "image", path)
    assert psa.read_patterns(cells, "image", path, decimal=",")["img 1"].window.size == (1200, 400)
