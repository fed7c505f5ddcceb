"""No layout is misread, and the compiled reader agrees with the rules that the head was read by."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.random_tables import random_table

import pyspatavg as psa
from pyspatavg.io import sources
from pyspatavg.io.records import open_table
from pyspatavg.io.tables import delimited

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning")
PLOT = (-100, 1000, -100, 1000)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return psa.read_points(tmp_path / "a.txt", PLOT, crs="planar", **options).xy.tolist()

    return read


@settings(max_examples=50)
@given(seed=st.integers(0, 10**9), piece=st.sampled_from([300, 3000]))
def test_a_random_table_is_read_rightly_or_refused(seed, piece, tmp_path_factory):
    sample, path = random_table(seed), tmp_path_factory.getbasetemp() / "random.txt"
    path.write_bytes(sample.content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_SMALL_PIECE", piece)
        patch.setattr(sources, "_CHUNK_BYTES", 8192)
        try:
            pattern = psa.read_points(path, PLOT, crs="planar")
        except psa.InputError:
            assert not sample.ordinary
            return
        assert pattern.xy.tolist() == sample.xy
        if sample.ordinary:
            codes, labels = open_table(path).marks("kind")
            assert [labels[code] for code in codes] == [" ".join(mark.split()) for mark in sample.marks]


@pytest.mark.parametrize(
    "text",
    [
        "No\tStem X\tStem Y\tGirth\tTop\tTaxon\tDay\n1\t1\t2\t9\t8\tPicea abies\t1 June 2020\n"
        "2\t3\t4\t7\t6\tAbies alba\t1 June 2020\n",
        "Class\tSlide X um\tSlide Y um\tFoci\nb\t1\t2\t5\nb\t3\t4\t5\n",
        "Cell X Position\tCell Y Position\tShare\tinForm 2.4\n1\t2\t7 %\t\n3\t4\t8 %\t\n",
        'site\tcounty\tx\ty\tz\tyear\nmoor\tKent\t1\t2\t9\t2001\n"\t"\t3\t4\t9\t2002\n',
        'site,county,x,y,z,year\nmoor,Kent,1,2,9,2001\n",",3,4,9,2002\n',
        'site\tx\ty\n"Long Acre, east\t1\t2\nford"\t3\t4\n',
        'x\ty\tnote\n1\t2\t"bent\nand old"\n3\t4\t"a\tb"\n',
        "# first comes X and then comes Y\n1 2\n3 4\n",
        "name\t\tx\ty\tz\nsilver birch\t1\t2\t9\nash\t\t3\t4\t9\n",
        "y x\n2,1\n4,3\n",
        "wkt\nPOINT (1 2)\nPOINT (3 4)\n",
        '"y" "x"\n"1" 2 1\n"2" 4 3\n',
        "# yc xc\n2 1\n4 3\n",
        "1,2,E,N\n3,4,W,N\n",
        "Plot 7, oak, old\n1,0;2,0\n3,0;4,0\n",
        'x y note\n1 2 ""\n3 4 "a b"\n',
        "Plot Y,2021,Plot X\n2,7,1\n4,7,3\n",
    ],
)
def test_layouts_that_invite_a_misreading(text, read):
    assert read(text) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("text", "separator"), [("1,5 May 2,5\n3,5 May 4,5\n", ","), ("1;2;a,7,8\n3;4;b,7,8\n", ";")])
def test_two_readings_that_differ_are_put_to_the_user(text, separator, read):
    with pytest.raises(psa.InputError, match=r"may be separated by .* or by .*--separator"):
        read(text)
    assert read(text, separator=separator)[1][0] == 3


def test_the_layout_of_package_spatial_is_named(read):
    with pytest.raises(psa.InputError, match=r"package spatial.*window=0,10,0,20 "):
        read("2\nSAPLINGS\n0 10 0 20 1\n1 2\n3 4\n")


def test_a_constant_last_column_is_no_coordinate(read):
    with pytest.warns(psa.InputWarning, match="never vary are no coordinates: 3"):
        assert read("# the place in X, and then in Y\n5 2 7\n3 4 7\n8 1 7\n") == [[5, 2], [3, 4], [8, 1]]
    for text in ("7 5 2\n7 3 4\n7 8 1\n", "5 2 7\n3 4 7\n" * 200 + "8 1 6\n"):
        with pytest.raises(psa.InputError, match="Cannot tell x and y"):
            read(text)


def test_times_that_r_left_unquoted_are_named_as_the_cause(read):
    text = '"seen" "x" "y"\n"1" 2001-05-03 12:00:00 1 2\n"2" 2001-05-04 13:00:00 3 4\n'
    with pytest.raises(psa.InputError, match=r"header in line 1 .* has 3 cells, and the rows have 5"):
        read(text)
    assert read(text, x=4, y=5) == [[1, 2], [3, 4]]


def test_a_short_row_is_pointed_out(read):
    with pytest.warns(psa.InputWarning, match="Lines 3 .* fewer cells"):
        read("id,x,y,z\n1,1,2,9\n3,4,9\n")


def test_marks_agree_whatever_their_spaces(read):
    text = "x,y,kind\n1,1,Scots pine\n2,2,Scots  pine\n3,3,Scots\u00a0pine\n4,4,Scotspine\n"
    assert read(text, select={"kind": "Scots pine"}) == [[1, 1], [2, 2], [3, 3]]


LONG = np.random.default_rng(1).uniform(0, 900, (4000, 2))


def long_table(separator=",", late=None):
    rows = [separator.join([repr(x), repr(y), "oak"]) for x, y in LONG.tolist()]
    return "\n".join([separator.join(["x", "y", "kind"]), *rows[:3000], *[late] * (late is not None), *rows[3000:]])


@pytest.mark.parametrize("separator", [",", "\t", "   "])
def test_the_body_goes_to_the_compiled_reader_with_all_its_digits(separator, read, monkeypatch):
    parsed, original = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *file, **how: parsed.append(original(*file, **how)) or parsed[-1])
    assert read(long_table(separator)) == LONG.tolist()
    assert sum(map(len, parsed)) > 3000
    assert {frame.shape[1] for frame in parsed} == {2}


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("note", ["", 'a "b"', "a,\tb"])
def test_a_wide_table(separator, note, read):
    frame = pd.DataFrame(
        {"y": LONG[:, 1], **dict.fromkeys("abcdefghij", note), "kind": ["", "oak"] * 2000, "x": LONG[:, 0]}
    )
    text = frame.to_csv(sep=separator, index=False)
    assert read(text, select={"kind": ""}) == LONG[::2].tolist()


@pytest.mark.parametrize("late", ["", ",,", " , , ", "# a, b, c", "x,y,kind", '"x","y","kind"'])
def test_what_is_no_record_is_left_out_far_below_the_head(late, read):
    with warnings.catch_warnings():
        warnings.simplefilter("error", psa.InputWarning)
        assert read(long_table(late=late)) == LONG.tolist()


@pytest.mark.parametrize(
    ("separator", "late", "said"),
    [
        (",", "1,5,2,5,oak", "Line 3002 .* has 5 cells"),
        (",", "1,NA,oak", "missing: line 3002"),
        (",", "1,True,oak", "such as 'True': line 3002"),
        (",", '1,2,"oak', "quotation mark in line 3002"),
        ("\t", "1,5\t2,5\toak", "marks are mixed.* line 3002"),
        (" ", "1 oak", "missing: line 3002"),
    ],
)
def test_a_fault_far_below_the_head_is_named(separator, late, said, read):
    with pytest.raises(psa.InputError, match=said):
        read(long_table(separator, late))
