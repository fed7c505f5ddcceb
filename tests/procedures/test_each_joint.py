"""A joint fit for each unit, with its pool, its contrast and its command."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind
from support.files import run
from support.many import FLAGS, OPTIONS, SQUARE, cells, read

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")


@cache
def tiles():
    """The experiment's cells, dealt out to five times as many images. Some are too sparse for a fit of their own."""
    frame = cells().query("image != 's8'")
    share = np.random.default_rng(1).choice(5, len(frame), p=[0.02, 0.03, 0.15, 0.3, 0.5])
    return frame.assign(image=frame["image"] + "-" + share.astype(str), half=np.where(share % 2, "odd", "even"))


@cache
def by_animal():
    return psa.average_each(read(tiles()), joint="animal", **OPTIONS)


def test_each_unit_has_the_joint_fit_of_all_its_patterns():
    many, patterns = by_animal(), read(tiles())
    assert list(many) == ["m0", "m1", "m2", "m3"] and min(map(len, patterns.values())) < 10
    assert many.counts == tiles()["animal"].value_counts().to_dict()
    own = {name: patterns[name] for name in tiles().query("animal == 'm2'")["image"]}
    alone = psa.average_cluster(own, **OPTIONS | {"rng": many["m2"].provenance["seed"]})
    pd.testing.assert_frame_equal(many["m2"].conf_int(), alone.conf_int(), check_exact=True)
    assert set(many.table.query("pattern == 'm2'")["n_patterns"]) == {len(own)}


def test_the_contrast_has_the_units_as_replicates():
    row = by_animal().contrast("group").loc["sigma2"]
    assert (row["n_units"], row["n_reference"]) == (2, 2) and row["estimate"] == pytest.approx(4, rel=0.3)
    assert by_animal().pool(by="group")["n_fits"].tolist() == [2] * 6


def test_effects_are_compared_by_welch_s_test_and_patterns_without_a_covariate_are_counted():
    patterns = read(tiles())
    ramp = {name: psa.Image([np.linspace(0, 1, 8)], SQUARE) for name in patterns if name[:2] not in ("s0", "s6", "s7")}
    units = {name: name[:2] for name in patterns if name != "s1-0"}
    many = psa.average_each(patterns, joint=units, trend="~ z", covariates={"z": ramp}, **OPTIONS)
    assert set(many.causes) == {"s0", "s6", "s7"} and set(many.left_out) == {*patterns} - {*ramp} | {"s1-0"}
    assert many.tables()["Patterns left out, by cause"]["count"].tolist() == [len(patterns) - len(ramp), 1]
    slopes = many.effects().xs("z", level="term")["estimate"]
    row = many.contrast("group").loc["z"]
    assert row["p_value"] == pytest.approx(ttest_ind(slopes[3:], slopes[:3], equal_var=False).pvalue, abs=0.02)
    assert "3 of 8 joint fits have no result" in many.summary()


def test_a_condition_that_differs_within_a_unit_needs_fits_of_its_own():
    patterns = psa.read_patterns(tiles(), "image", SQUARE, design=["animal", "half"])
    with pytest.raises(psa.InputError, match="Add it to joint"):
        psa.average_each(patterns, joint="animal", **OPTIONS).contrast("half")
    paired = psa.average_each(patterns, joint=["animal", "half"], **OPTIONS)
    assert list(paired)[:2] == ["m0/even", "m0/odd"]
    assert paired.contrast("half", unit="animal")["n_units"].tolist() == [4] * 3


def test_curves_with_different_knots_are_not_pooled():
    patterns = {name: read()[name] for name in ("s0", "s1")}
    ramps = {name: psa.Image([np.linspace(0, top, 16)], SQUARE) for name, top in (("s0", 1), ("s1", 5))}
    many = psa.average_each(patterns, trend="~ poly(z, 2) + y", covariates={"z": ramps}, **OPTIONS)
    with pytest.warns(psa.InputWarning, match="different knots"):
        assert many.pool().index.tolist() == ["kappa", "sigma2", "mu", "y"]


def test_maps_have_no_joint_fit():
    with pytest.raises(psa.InputError, match="Leave joint out"):
        psa.average_each(read(), "intensity", joint="animal")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tiles().to_csv("cells.csv", index=False)
    return lambda *flags: run(capsys, "cluster", "cells.csv", "--by", "image", *FLAGS, *flags)


@pytest.mark.parametrize("flags", [("--joint", "animal"), ("--joint", "--unit", "animal")])
def test_the_command_gives_the_same_contrast_and_resumes(command, capsys, tmp_path, flags):
    status, out, err = command(*flags, "--contrast", "group", "--out", "a.psa", "--checkpoint", "kept")
    assert status == 0 and "in 4 joint fits" in out and "The density of points sets mu," in out, err
    pd.testing.assert_frame_equal(psa.load("a.psa").contrast("group"), by_animal().contrast("group"))
    written = {file: file.stat().st_mtime_ns for file in (tmp_path / "kept").iterdir()}
    assert command(*flags, "--contrast", "group", "--checkpoint", "kept").out == out == run(capsys, "show", "a.psa").out
    assert len(written) == 4 and written == {file: file.stat().st_mtime_ns for file in written}


def test_the_bare_flag_gives_one_fit_or_one_for_each_unit_and_condition(command):
    assert len(json.loads(command("--joint", "--json").out)["patterns"]) == tiles()["image"].nunique()
    assert "in 8 joint fits" in command("--joint", "--unit", "animal", "--contrast", "half").out
    status, _, err = command("--joint", "--contrast", "group")
    assert status == 2 and "--joint COLUMN" in err
