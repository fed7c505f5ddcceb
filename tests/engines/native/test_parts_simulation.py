"""The simulator of models with parts, against closed forms and against spatstat's generators."""

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from support.rscript import rscript

import pyspatavg as psa
from pyspatavg.engines.native.parts.field import Detail, draw_field
from pyspatavg.procedures.parts.summaries import Summaries, survey_of

THOMAS = {"kappa": 30, "sigma2": 0.03**2, "mu": 5}
PATCHES = {"patch_var": 0.8, "patch_scale": 0.1}
EVERY = {"background": 0.3, "dispersion": 0.7, **PATCHES}
R = np.array([0.02, 0.05, 0.1, 0.2])


def assert_mean(rows, wanted, error=0.0):
    rows = np.array(rows)
    scores = (rows.mean(axis=0) - wanted) / np.hypot(rows.std(axis=0) / len(rows) ** 0.5, error)
    assert np.abs(scores).max() < 3.8, scores


def unbiased_k(pattern, intensity):
    """With the translation correction and the true intensity, in the unit square."""
    dx, dy = (pdist(pattern.xy[:, [axis]]) for axis in (0, 1))
    near = np.hypot(dx, dy) < R[-1]
    return 2 * (np.hypot(dx, dy)[near] < R[:, None]) @ (1 / (1 - dx[near]) / (1 - dy[near])) / intensity**2


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("thomas+background", THOMAS | {"background": 0.4}),
        ("thomas+sizes", THOMAS | {"dispersion": 1.0}),
        ("thomas+patches", THOMAS | PATCHES),
        ("matern+background+sizes+patches", {"kappa": 30, "scale": 0.06, "mu": 4} | EVERY),
        ("cauchy+background+sizes+patches", {"kappa": 30, "scale": 0.02, "mu": 4} | EVERY),
        ("vargamma+background+sizes+patches", {"kappa": 30, "scale": 0.03, "mu": 4} | EVERY),
        ("lgcp+core", {"var": 0.8, "scale": 0.08, "mu": 4.5, "core": 0.0}),
    ],
)
def test_the_count_and_k_are_the_models(name, values):
    model = psa.cluster_model(name, **values)
    rows = [[len(each), *unbiased_k(each, model.mean_intensity)] for each in model.simulate(500, rng=1)]
    assert_mean(rows, [model.mean_intensity, *model.k_function(R)])


def test_the_pair_correlation_is_the_closed_form():
    model = psa.cluster_model("thomas+background+sizes", **THOMAS, background=0.4, dispersion=0.5)
    siblings = np.exp(-(R**2) / (4 * 0.03**2)) / (4 * np.pi * 0.03**2)
    assert model.pcf(R) == pytest.approx(1 + 0.6**2 * 1.5 * siblings / 30)
    assert model.mean_intensity == pytest.approx(30 * 5 / 0.6)


@pytest.mark.parametrize(
    ("name", "size"), [("thomas", "sigma2"), ("matern", "scale"), ("cauchy", "scale"), ("vargamma", "scale")]
)
def test_an_offsprings_law_gives_that_of_two_siblings(name, size):
    definition, rng = psa.cluster_model(name, kappa=1, mu=1, **{size: 1}).family.definition, np.random.default_rng(1)
    r = np.geomspace(1e-4, 1e4, 4000)
    steps = np.interp(rng.random((2, 40_000)), definition.offspring_cdf(r), r) * np.exp(
        2j * np.pi * rng.random((2, 40_000))
    )
    at = np.array([0.5, 1.0, 3.0])
    assert (np.abs(steps[0] - steps[1]) < at[:, None]).mean(axis=1) == pytest.approx(
        definition.sibling_cdf(at), abs=0.01
    )


def test_the_field_has_an_exponential_covariance():
    rng = np.random.default_rng(1)
    fields = [draw_field(1.0, 0.1, (1.0, 0.7), 100, Detail(5, 100), rng) for _ in range(300)]
    cell = fields[0].size[0] / fields[0].columns
    logs = [np.log(np.diff(each.totals, prepend=0) / cell**2).reshape(each.rows, -1) + 0.5 for each in fields]
    rows = [[np.mean(each * np.roll(each, lag, axis)) for axis in (0, 1) for lag in (0, 1, 5)] for each in logs]
    assert_mean(rows, np.exp(-np.array([0, 1, 5] * 2) * cell / 0.1))


# Each model is built from spatstat's generators. A core places the points in turn, by the law that they came from.
IN_R = """
set.seed(1); W <- square(1); wide <- grow.rectangle(W, 0.12)
field <- function(w) {
  attr(rLGCP("exp", -0.4, var = 0.8, scale = 0.1, win = w, dimyx = 64, saveLambda = TRUE), "Lambda")
}
around <- function(P, sizes) cbind(rep(P$x, sizes), rep(P$y, sizes))
spread <- function(centres) centres + rnorm(length(centres), sd = 0.03)
within <- function(xy) inside.owin(xy[, 1], xy[, 2], W)
cored <- function() {
  P <- rpoispp(30, win = wide); centres <- around(P, rpois(P$n, 5)); xy <- spread(centres)
  kept <- which(within(xy)); placed <- NULL
  for (i in kept[sample.int(length(kept))]) {
    p <- xy[i, , drop = FALSE]
    while (any(p < 0 | p > 1) || any((placed[, 1] - p[1])^2 + (placed[, 2] - p[2])^2 < 0.015^2))
      p <- spread(centres[i, , drop = FALSE])
    placed <- rbind(placed, p)
  }
  placed
}
xy_of <- function(X) cbind(X$x, X$y)
make <- list(
  background = function() xy_of(superimpose(rThomas(30, 0.03, 5, algorithm = "naive"), rpoispp(100))),
  sizes = function() { P <- rpoispp(30, win = wide); spread(around(P, rnbinom(P$n, size = 1, mu = 5))) },
  patches = function() { P <- rpoispp(30 * field(wide)); spread(around(P, rpois(P$n, 5))) },
  core = cored,
  inhibition = function() xy_of(rSSI(0.06, rpois(1, 60)))
)
"""
AGAINST_R = {
    "background": ("thomas+background", THOMAS | {"background": 0.4}),
    "sizes": ("thomas+sizes", THOMAS | {"dispersion": 1.0}),
    "patches": ("thomas+patches", THOMAS | PATCHES),
    "core": ("thomas+core", THOMAS | {"core": 0.015}),
    "inhibition": ("poisson+core", {"intensity": 60, "core": 0.06}),
}


def spacings(xy):
    tree = KDTree(xy)
    logs, probes = np.log(tree.query(xy, [2, 5])[0]), (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
    quadrats = np.histogram2d(*xy.T, 3, [(0, 1), (0, 1)])[0]
    return [len(xy), *logs.mean(axis=0), *logs.std(axis=0), tree.query(probes)[0].mean(), quadrats.std()]


@pytest.mark.parametrize("case", AGAINST_R)
def test_patterns_are_like_those_built_from_spatstats_generators(case):
    code = f"""{IN_R}
    drawn <- do.call(rbind, lapply(1:80, function(i) {{ xy <- make${case}(); cbind(i, xy[within(xy), ]) }}))
    emit("drawn", drawn)
    """
    drawn = rscript(code)["drawn"]
    theirs = np.array([spacings(drawn[drawn[:, 0] == number, 1:]) for number in range(1, 81)])
    name, values = AGAINST_R[case]
    ours = [spacings(each.xy) for each in psa.cluster_model(name, **values).simulate(300, rng=1)]
    assert_mean(ours, theirs.mean(axis=0), theirs.std(axis=0) / 80**0.5)


def test_a_core_keeps_the_count_the_window_and_the_trend():
    window = psa.Window(shapely.Polygon([(5, 1), (7, 1), (5, 2)], [[(5.2, 1.2), (5.6, 1.2), (5.2, 1.5)]]))
    model = psa.cluster_model(
        "thomas+background+core", window, **THOMAS, background=0.3, core=0.012, trend="~ x", slopes=[1]
    )
    patterns = model.simulate(200, rng=1)
    assert all(window.contains(each.xy).all() and 0.012 <= pdist(each.xy).min() < 0.016 for each in patterns)
    places = window.pixel_grid((200, 200))
    places = places[window.contains(places)]
    wanted = window.area * np.mean(model.intensity_at(places) * np.array([places[:, 0] ** 0, places[:, 0] > 6]), axis=1)
    assert_mean([[len(each), np.sum(each.xy[:, 0] > 6)] for each in patterns], wanted)


def test_k_allows_for_the_core():
    model = psa.cluster_model("thomas+core", **THOMAS, core=0.015)
    drawn = np.mean([unbiased_k(each, model.mean_intensity) for each in model.simulate(400, rng=1)], axis=0)
    assert model.k_function(R) == pytest.approx(drawn, rel=0.06)
    assert model.k_function([0.015])[0] == 0
    assert model.without_core().k_function(R) == pytest.approx(psa.cluster_model(**THOMAS).k_function(R))


def test_the_summaries_are_those_of_brute_force():
    (pattern,) = psa.cluster_model(window=(3, 4, -1, 1), **THOMAS).simulate(rng=1, engine="native")
    summaries = Summaries(pattern, survey_of(pattern, None), closest=True)
    distances, wanted = cdist(pattern.xy, pattern.xy) / 2**0.5, [np.log(len(pattern))]
    for radius in summaries.design.radii:
        counts = (distances <= radius).sum(axis=1)
        means = np.log(counts.mean()), np.log(counts).mean(), -np.log(np.mean(1 / counts))
        wanted += [means[0], *np.log(0.02 - np.diff(means))]
    found, cells = summaries(pattern.xy), np.histogram2d(*pattern.xy.T, 8, [(3, 4), (-1, 1)])[0] + 1
    assert found[: len(wanted)] == pytest.approx(wanted, abs=1e-3)
    assert found[-2:] == pytest.approx(
        [np.log(np.log(cells.mean()) - np.log(cells).mean() + 0.02), pdist(pattern.xy).min() ** 2 / 2]
    )
