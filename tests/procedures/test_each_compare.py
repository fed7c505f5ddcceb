"""The comparison of models on each of many patterns, and the counts of the patterns that each model fits."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support.files import run
from support.many import FLAGS, OPTIONS, SQUARE, cells, read
from support.results import result_of

import pyspatavg as psa
from pyspatavg.procedures import each

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
MODELS = ["poisson", "thomas"]


def rows():
    return cells().query("image in ['s0', 's4', 's8']").groupby("image").head(60)


@pytest.fixture
def many():
    return result_of("many-comparisons")


@pytest.fixture
def searched(many):
    """As after a search for parts, which tried two more models on one pattern only."""
    extended = replace(many["s0"], unpaid=("thomas+core",), causes={"lgcp": "It did not converge."})
    return replace(many, results=many.results | {"s0": extended})


def test_each_comparison_is_that_of_the_pattern_alone(many):
    alone = psa.compare_models(read(rows())["s4"], MODELS, **OPTIONS | {"rng": many["s4"].provenance["seed"]})
    pd.testing.assert_frame_equal(many["s4"].table, alone.table, check_exact=True)
    own = many.table.query("pattern == 's4'").set_index("model")
    assert own["check_p_value"].tolist() == alone.table["p_value"].tolist()
    assert own["rank"].tolist() == [verdict.partition(";")[0] for verdict in alone.table["verdict"]]


def test_the_tally_counts_the_patterns_own_verdicts(many):
    tally = many.tally()
    for model in MODELS:
        verdicts = [many[name].table.loc[model, "verdict"] for name in many]
        assert tally.loc[model, "fits"] == sum("does not fit" not in verdict for verdict in verdicts)
        assert tally.loc[model, "as_good"] == sum(verdict.startswith("as good") for verdict in verdicts)
    assert tally["best"].to_dict() == {"thomas": 2, "poisson": 0}
    assert tally.loc["poisson", "misfits"] == 2
    by_group = many.tally("group")
    assert by_group.loc["thomas"].set_index("condition")["best"].to_dict() == {"control": 1, "treated": 1}


def test_a_model_that_was_tried_on_some_patterns_is_not_counted_as_failing_on_the_rest(searched):
    tally = searched.tally()[["patterns", "tried", "fits", "misfits", "no_gain", "not_fitted"]]
    assert tally.loc["thomas+core"].tolist() == [2, 1, 0, 0, 1, 0]
    assert tally.loc["lgcp"].tolist() == [2, 1, 0, 0, 0, 1]
    summary = " ".join(searched.summary().split())
    assert "tried only where the pattern points to it" in summary
    assert "It did not converge" in summary
    assert "lgcp fits" not in summary


def test_too_few_draws_for_a_check_are_said(many):
    assert "no check can fail" not in " ".join(many.remarks())
    assert "no check can fail" in replace(many, provenance=many.provenance | {"n_boot": 19}).remarks()[0]


def test_a_small_pattern_has_a_cause(many):
    assert "needs at least" in many.table.set_index("pattern").loc["s8", "cause"]
    assert list(many) == ["s0", "s4"]


def test_a_pattern_without_a_condition_is_named(many):
    with pytest.warns(psa.InputWarning, match="no condition.*s4"):
        tally = many.tally({"s0": "wet", "s8": "dry"})
    assert tally.loc["thomas"].set_index("condition")["patterns"].to_dict() == {"dry": 0, "wet": 1}


def test_the_plot_draws_the_counts(searched):
    ax = searched.plot("tally", by={"s0": "all", "s4": "all"})
    widths = {bars.get_label(): [bar.get_width() for bar in bars] for bars in ax.containers}
    tally = searched.tally()
    assert widths["fits"] == tally["fits"].tolist()
    assert widths["not tried"] == (tally["patterns"] - tally["tried"]).tolist()
    assert searched.plot("patterns").images[0].get_array().shape[:2] == (2, 4)
    pyplot.close("all")


def test_it_stands_for_each_best_model_as_an_intensity(many):
    patterns = {name: read(rows())[name] for name in many}
    models = {name: many[name][many[name].best].model for name in many}
    found, expected = (psa.k_function(patterns, intensity=given, engine="native") for given in (many, models))
    np.testing.assert_array_equal(found.curves, expected.curves)
    with pytest.raises(psa.InputError, match="Choose its own"):
        psa.k_function(patterns["s0"], intensity=many, engine="native")


def test_refusals_name_a_cure():
    with pytest.raises(psa.InputError, match="Leave joint out"):
        psa.average_each(read(), "compare", joint="animal")
    with pytest.raises(psa.InputError, match=r'average_each\(patterns, "compare"\)'):
        psa.compare_models(read())


def test_the_command_counts_by_condition_and_resumes(many, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows().to_csv("cells.csv", index=False)
    command = ("compare", "cells.csv", *FLAGS, "--by", "image", "--contrast", "group", "--checkpoint", "kept")
    command += ("--model", "poisson", "--model", "thomas")
    status, out, err = run(capsys, *command, "--out", "a.csv", "--out", "a.psa")
    assert status == 0, err
    assert "By condition" in out
    assert pd.read_csv("a.csv")["model"].fillna("").tolist() == many.table["model"].tolist()
    pd.testing.assert_frame_equal(psa.load("a.psa").tally("group"), many.tally("group"))

    monkeypatch.setitem(each._PROCEDURES, "compare", replace(each._PROCEDURES["compare"], function=None))
    status, out, err = run(capsys, *command, "--json")
    assert json.loads(out)["tally_by_condition"] == many.to_dict()["tally_by_condition"]

    status, _, err = run(capsys, *command, "--reference", "group=control")
    assert status == 2
    assert "Leave --reference" in err


def test_an_image_without_a_window_is_not_said_to_have_a_density():
    frame = pd.concat([cells().query("image in ['s0', 's8']"), cells().query("image == 's1'").head(2)])
    patterns = psa.read_patterns(frame, "image", "convex", crs="planar")
    patterns = replace(patterns, members={**patterns, "few": psa.PointPattern([[0.5, 0.5]], SQUARE)})
    assert "s1" in patterns.windowless
    many = psa.average_each(patterns, "intensity", shape=16, **OPTIONS)
    messages = [found.message.partition(". In ")[0] for found in many.diagnostics]
    (density_only,) = [message for message in messages if message.startswith("Only the density")]
    (no_result,) = [message for message in messages if message.startswith("No result")]
    assert "few" in density_only and "s1" not in density_only
    assert "s1" in no_result and "few" not in no_result
