"""Averages and comparisons of models with parts."""

import json
from functools import cache

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from scipy.spatial.distance import pdist

import pyspatavg as psa
from pyspatavg.cli.main import group
from pyspatavg.data.duplicates import unexplained_duplicates
from pyspatavg.data.rounding import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
OPTIONS = {"n_boot": 40, "rng": 1, "n_jobs": 1, "engine": "native"}
THOMAS = {"kappa": 25, "sigma2": 0.015**2, "mu": 10}
TRUTHS = {
    "thomas": THOMAS,
    "thomas+background": THOMAS | {"background": 0.4},
    "thomas+sizes": THOMAS | {"dispersion": 1.0},
    "thomas+patches+core": {"kappa": 80, "sigma2": 1e-4, "mu": 4, "patch_var": 1, "patch_scale": 0.1, "core": 0.004},
    "poisson+core": {"intensity": 150, "core": 0.04},
}


@cache
def drawn(name):
    return psa.cluster_model(name, **TRUTHS[name]).simulate(rng=1, engine="native")[0]


@cache
def averaged(name, data=None):
    return psa.average_cluster(drawn(data or name), name, **OPTIONS)


@pytest.mark.parametrize("name", list(TRUTHS)[1:])
def test_the_true_values_lie_in_intervals_that_say_something(name):
    result, truth = averaged(name), psa.cluster_model(name, **TRUTHS[name]).params
    ends = result.conf_int(0.999)
    assert ((ends.lower <= truth) & (truth <= ends.upper)).all()
    sharp = truth.index.intersection(["sigma2", "background", "core"])
    assert (result.std_error[sharp] < 0.25 * truth[sharp]).all()
    assert result.provenance["engine"] == "native"
    assert "natively" in result.summary()


def test_pair_fits_join_only_for_the_width_that_they_identify():
    counts = averaged("thomas+background").initial.count(axis=1).to_dict()
    assert counts == {"kappa": 1, "sigma2": 3, "background": 1, "mu": 1}
    assert list(averaged("thomas+patches+core").initial.columns) == ["simulation"]


def test_the_summary_says_each_part_in_words():
    result = averaged("thomas+background")
    assert f"{1 - result.estimate['background']:.0%} of the points are in clusters." in result.summary()
    result = averaged("poisson+core")
    assert f"No point is nearer to another than {result.estimate['core']:.3g}." in result.summary()
    assert result.conf_int().upper["core"] <= pdist(result.data.xy).min() * (1 + 1e-12)


def test_absent_parts_have_intervals_that_reach_0():
    result = averaged("thomas+sizes+core", "thomas")
    assert result.conf_int().lower[["dispersion", "core"]].tolist() == [0, 0]
    assert "may do without +core" in result.summary()


def test_the_check_rejects_the_wrong_part_and_names_the_right_one():
    with pytest.warns(psa.MisfitWarning, match=r"model='thomas\+background\+core'"):
        psa.average_cluster(drawn("thomas+background"), "thomas+core", **OPTIONS)
    with pytest.warns(psa.MisfitWarning, match=r"model='thomas\+background'"):
        psa.average_cluster(drawn("thomas+background"), recipe="quick", **OPTIONS)
    assert not averaged("thomas+background").check.rejected


def test_rows_workers_and_the_order_of_the_name_play_no_part():
    pattern = drawn("thomas+patches+core")
    shuffled = psa.PointPattern(np.random.default_rng(1).permutation(pattern.xy), pattern.window)
    result = psa.average_cluster(shuffled, "thomas + core+patches", **OPTIONS | {"n_jobs": 2})
    assert result.estimate.to_dict() == pytest.approx(averaged("thomas+patches+core").estimate.to_dict(), rel=1e-9)
    assert result.model.family.name == "thomas+patches+core"


def test_a_trend_in_a_polygon_far_from_the_origin_with_rounded_coordinates():
    window = psa.Window(shapely.Polygon([(5e5, 0), (5e5 + 150, 0), (5e5 + 100, 100), (5e5, 80)]), "EPSG:32632")
    values = {"kappa": 0.002, "sigma2": 9.0, "mu": 8, "background": 0.3, "core": 1.0}
    truth = psa.cluster_model("thomas+background+core", window, trend="~ y", slopes=[0.015], **values)
    xy = truth.simulate(rng=1)[0].xy.round(1)
    result = psa.average_cluster(
        psa.PointPattern(xy[window.contains(xy)], window), truth.family.name, trend="~ y", **OPTIONS
    )
    ends, effect = result.conf_int(0.995), result.effects(0.995).loc["y"]
    assert ((ends.lower <= truth.params) & (truth.params <= ends.upper)).all()
    assert effect["lower"] < 0.015 < effect["upper"]
    assert f"than {result.estimate['core']:.3g} m." in result.summary()


def test_the_comparison_finds_a_background_in_spite_of_duplicates():
    pattern = drawn("thomas+background")
    doubled = psa.PointPattern(np.vstack([pattern.xy, pattern.xy[::10]]), pattern.window)
    with pytest.warns(psa.DuplicatedPointsWarning, match="counts each location once") as warned:
        result = psa.compare_models(doubled, **OPTIONS)
    assert sum(each.category is psa.DuplicatedPointsWarning for each in warned) == 1
    assert result.best.endswith("+background")
    assert not result[result.best].check.rejected
    assert result["thomas"].check.rejected
    assert "of the points are in clusters" in result.summary()


def test_parts_are_compared_when_named_and_not_sought_then():
    result = psa.compare_models(drawn("poisson+core"), ["poisson", "poisson + core"], **OPTIONS)
    assert list(result.table.index) == ["poisson+core", "poisson"]
    assert result["poisson+core"].estimate.equals(averaged("poisson+core").estimate)


def test_a_single_fit_is_near_the_average():
    fit, average = psa.fit_cluster(drawn("thomas+sizes"), "thomas+sizes", "simulation"), averaged("thomas+sizes")
    assert (np.abs(fit.params - average.estimate) < 1.5 * average.std_error).all()


def test_rounding_explains_some_duplicates_and_not_others():
    pattern = drawn("thomas")
    rounded = psa.PointPattern(pattern.xy.round(2), pattern.window)
    assert rounded.count_duplicates() > 20
    assert unexplained_duplicates(rounded, grid_of(rounded, None)) == 0
    stems = psa.PointPattern(np.vstack([pattern.xy, pattern.xy[:40]]).round(3), pattern.window)
    assert unexplained_duplicates(stems, grid_of(stems, 0.001)) == stems.count_duplicates() >= 40
    assert grid_of(rounded, None)._replace(merged=True).snapped(pattern).count_duplicates() == 0
    assert psa.PointPattern([[1, 1], [0, 2], [1, 1]], (0, 2, 0, 2)).merged().xy.tolist() == [[1, 1], [0, 2]]


def test_the_command_line_merges_fits_and_saves(tmp_path):
    xy = drawn("poisson+core").xy
    np.savetxt(tmp_path / "a.csv", np.vstack([xy, xy[:9]]), delimiter=",", header="x,y", comments="")
    arguments = ["cluster", str(tmp_path / "a.csv"), "--window", "0,1,0,1", "--model", "poisson+core", "--seed", "1"]
    arguments += ["--n-boot", "40", "--jobs", "1", "--json", "-q"]
    with pytest.raises(psa.InputError, match="--merge-duplicates"):
        CliRunner().invoke(group, arguments, catch_exceptions=False)
    done = CliRunner().invoke(group, [*arguments, "--merge-duplicates", "--out", str(tmp_path / "a.psa")])
    assert json.loads(done.stdout)["estimate"] == pytest.approx(averaged("poisson+core").estimate.to_dict())
    assert pdist(psa.load(tmp_path / "a.psa").simulate(rng=1)[0].xy).min() > 0.039


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: psa.average_cluster(x, "thomas+noise"), "must be one of 'background'"),
        (lambda x: psa.average_cluster(x, "thomas+"), "must be one of 'background'"),
        (lambda x: psa.average_cluster(x, "thomas+core+core"), "twice"),
        (lambda x: psa.average_cluster(x, "lgcp+sizes"), r"takes only \+core"),
        (lambda x: psa.average_dpp(x, "gauss+core"), "takes no parts"),
        (lambda x: psa.average_cluster(x, "thomas+core", recipe="paper"), "published procedure"),
        (lambda x: psa.average_cluster(x, "thomas+core", estimators=["K"]), "needs the estimator 'simulation'"),
        (lambda x: psa.average_cluster(x, "thomas+core", extra={"K": "K"}), "cannot allow for the parts"),
        (lambda x: psa.average_cluster([x, x], "thomas+core"), "average_each"),
        (lambda x: psa.fit_cluster(x, "thomas+core"), "method='simulation'"),
        (lambda x: psa.fit_cluster(x, "thomas", "simulation"), "for a model with parts"),
        (lambda x: psa.cluster_model("thomas+background", **THOMAS), "takes kappa, sigma2, background and mu"),
        (lambda x: psa.cluster_model("thomas+background", **THOMAS, background=1), "below 1"),
        (lambda x: psa.cluster_model("poisson+core", intensity=100, core=0.1), "no room"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(psa.PyspatavgError, match=message):
        call(drawn("thomas"))
