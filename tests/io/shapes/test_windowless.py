"""An image whose points do not show its window does not stop the others."""

import numpy as np
import pandas as pd
import pytest
from support.files import QUICK, run

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
FAST = {"n_boot": 10, "rng": 1, "engine": "native", "n_jobs": 1}


@pytest.fixture
def cells():
    xy = np.random.default_rng(1).uniform(0, 100, (302, 2))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "image": ["a"] * 150 + ["b"] * 150 + ["c"] * 2, "donor": "d"})


@pytest.mark.parametrize("window", ["tissue", "convex"])
def test_the_others_are_read(cells, window):
    with pytest.warns(psa.InputWarning, match="1 of 3 patterns have no window.*too few points"):
        patterns = psa.read_patterns(cells, by="image", window=window)
    assert list(patterns) == list(patterns.design.index) == ["a", "b"]
    assert patterns.windowless["c"].count == 2
    with pytest.raises(psa.InputError, match="Pattern 'c': There are too few points"):
        psa.read_patterns(cells, by="image", window=window, select={"image": "c"})


def test_a_file_with_no_rows_has_no_tissue(cells, tmp_path):
    cells[:150].to_csv(tmp_path / "a.csv", index=False)
    cells[:0].to_csv(tmp_path / "b.csv", index=False)
    patterns = psa.read_patterns(tmp_path, window="tissue")
    assert (list(patterns), list(patterns.windowless)) == (["a"], ["b"])


def test_the_command_gives_it_a_row_with_the_cause(cells, tmp_path, capsys):
    cells.to_csv(tmp_path / "cells.csv", index=False)
    options = ("--by", "image", "--window", "tissue", "--recipe", "quick", "--out", tmp_path / "out.csv")
    assert run(capsys, "cluster", tmp_path / "cells.csv", *options, *QUICK).status == 0
    rows = pd.read_csv(tmp_path / "out.csv").groupby("pattern").first()
    assert rows["estimate"].notna().tolist() == [True, True, False]
    assert (rows.loc["c", "image"], rows.loc["c", "n_points"]) == ("c", 2)
    assert "too few points" in rows.loc["c", "cause"]


def test_it_counts_in_no_density(cells):
    with_it, without = (
        psa.average_each(psa.read_patterns(rows, by="image", window="convex"), "intensity", shape=(16, 16), **FAST)
        for rows in (cells, cells[:300])
    )
    assert with_it.pool()["estimate"].tolist() == without.pool()["estimate"].tolist()
    assert "too few points" in str(with_it.summary()) and set(with_it.table["pattern"]) == {"a", "b", "c"}


def test_it_is_left_out_of_a_joint_fit(cells):
    patterns = psa.read_patterns(cells, by="image", design="donor", window="convex")
    many = psa.average_each(patterns, joint="donor", recipe="quick", **FAST)
    assert many.counts == {"d": 300} and "too few points" in many.left_out["c"]
