"""Every public procedure that takes points: how to run it on a case, and which kind of answer it gives."""

from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from common import answers
from matplotlib import pyplot

import pyspatavg as psa

DRAWS = {"n_boot": 20, "rng": 1}
"""The fewest with which a check can reject a model."""


class Procedure(NamedTuple):
    """``run`` takes a case and an engine."""

    run: Callable
    kind: answers.Answer
    takes_many: bool = False


def pair_curve(function, statistic, **options):
    def run(case, engine):
        return function(case.pattern, intensity=case.intensity, engine=engine, **options)

    return Procedure(run, answers.PairCurve(statistic))


def pooled_curve(function, statistic):
    def run(case, engine):
        return function(case.patterns, intensity=case.intensity, engine=engine)

    return Procedure(run, answers.PairCurve(statistic), takes_many=True)


def with_types(pattern):
    """The pattern with two types that are dealt at random, alike in any order of its points."""
    types = np.empty(len(pattern), dtype=int)
    types[np.lexsort(pattern.xy.T[::-1])] = np.random.default_rng(1).permutation(len(pattern)) % 2
    return psa.PointPattern(pattern.xy, pattern.window, types)


def cross_curve(function, statistic):
    """If the types are dealt at random, the curve between them is that of all points."""

    def run(case, engine):
        return function(with_types(case.pattern), between=(0, 1), level=0.95, engine=engine)

    return Procedure(run, answers.CrossCurve(statistic))


def shuffled(case, engine):
    return psa.envelope_test(with_types(case.pattern), "shuffled", between=(0, 1), n_sim=199, rng=1, engine=engine)


def without_trend(function, kind, *arguments, **options):
    return Procedure(lambda case, engine: function(case.pattern, *arguments, engine=engine, **options), kind)


def with_trend(function, kind, *arguments, **options):
    def run(case, engine):
        return function(case.pattern, *arguments, engine=engine, **case.trend, **options)

    return Procedure(run, kind)


def on_many(function, kind, *arguments, **options):
    def run(case, engine):
        return function(case.patterns, *arguments, engine=engine, **case.trend, **options)

    return Procedure(run, kind, takes_many=True)


def envelope(statistic):
    def run(case, engine):
        model = "csr" if case.intensity is None else psa.poisson_model(case.intensity, case.window)
        return psa.envelope_test(case.pattern, model, statistic=statistic, n_sim=39, rng=1, engine=engine)

    return Procedure(run, answers.Envelope())


def mean_density(function, **options):
    def run(case, engine):
        return function(list(case.patterns.values()), grid=64, **options)

    return Procedure(run, answers.Map(mean=True), takes_many=True)


def find_clusters(case, engine):
    return psa.find_clusters(case.pattern, rng=1, **case.trend)


def drawn_points(case, engine):
    figure = psa.plot_patterns(case.pattern)
    pyplot.close(figure)
    return np.asarray(figure.axes[0].collections[-1].get_offsets())


def crosscheck(case, engine):
    return psa.crosscheck(reference=engine, models=(), datasets=(), patterns={"own": case.pattern})


def exported_points(case, engine):
    with TemporaryDirectory() as folder:
        psa.export_crosscheck(folder, reference=engine, models=(), datasets=(), patterns={"own": case.pattern})
        return np.loadtxt(f"{folder}/own/points.csv", delimiter=",", skiprows=1)[:, :2]


def through_r(case, engine):
    return psa.from_r(psa.to_r(case.pattern)).xy


CLUSTERS = answers.ClusterModel()
REPULSION = answers.RepulsiveModel()
# A Markov chain and a search by simulation are chaotic: a rounding error gives other draws.
CLUSTERS_BY_DRAWS = answers.ClusterModel(tolerance=0.15)

# A name is a public name and, after a comma, a variant that runs other code.
PROCEDURES = {
    "k_function": pair_curve(psa.k_function, "K"),
    "k_function, translate": pair_curve(psa.k_function, "K", correction="translate"),
    "k_function, pooled": pooled_curve(psa.k_function, "K"),
    "k_function, band": Procedure(pair_curve(psa.k_function, "K", level=0.95).run, answers.Band("K")),
    "k_function, between": cross_curve(psa.k_function, "K"),
    "l_function": pair_curve(psa.l_function, "L"),
    "l_function, pooled": pooled_curve(psa.l_function, "L"),
    "pcf": pair_curve(psa.pcf, "pcf"),
    "pcf, pooled": pooled_curve(psa.pcf, "pcf"),
    "g_function": without_trend(psa.g_function, answers.SpacingCurve("G")),
    "f_function": without_trend(psa.f_function, answers.SpacingCurve("F")),
    "j_function": without_trend(psa.j_function, answers.SpacingCurve("J")),
    "envelope_test": envelope("L"),
    "envelope_test, G": envelope("G"),
    "envelope_test, shuffled": Procedure(shuffled, answers.Shuffled()),
    "bandwidth": without_trend(psa.bandwidth, answers.Bandwidth()),
    "bandwidth, diggle": without_trend(psa.bandwidth, answers.Bandwidth(), "diggle"),
    "bandwidth, CvL": without_trend(psa.bandwidth, answers.RuleOfThumb(), "CvL"),
    "bandwidth, scott": without_trend(psa.bandwidth, answers.RuleOfThumb(), "scott"),
    "bandwidth, frac": without_trend(psa.bandwidth, answers.RuleOfThumb(), "frac"),
    "density": without_trend(psa.density, answers.Map(), "ppl"),
    "density, adaptive": without_trend(psa.density, answers.Map(), "ppl", adaptive=True),
    "average_intensity": with_trend(psa.average_intensity, answers.Map(), n_boot=10, rng=1),
    "mean_density": mean_density(psa.mean_density),
    "average_mean_density": mean_density(psa.average_mean_density, rng=1),
    "fit_cluster": with_trend(psa.fit_cluster, CLUSTERS),
    "fit_cluster, pcf": with_trend(psa.fit_cluster, CLUSTERS, "thomas", "pcf"),
    "fit_cluster, palm": with_trend(psa.fit_cluster, CLUSTERS, "thomas", "palm"),
    "fit_cluster, clik2": with_trend(psa.fit_cluster, CLUSTERS, "thomas", "clik2"),
    "fit_cluster, likelihood": with_trend(psa.fit_cluster, CLUSTERS_BY_DRAWS, "thomas", "likelihood"),
    "fit_dpp": with_trend(psa.fit_dpp, REPULSION),
    "fit_dpp, palm": with_trend(psa.fit_dpp, REPULSION, "gauss", "palm"),
    "fit_dpp, likelihood": with_trend(psa.fit_dpp, REPULSION, "gauss", "likelihood"),
    "average_cluster": with_trend(psa.average_cluster, CLUSTERS_BY_DRAWS, **DRAWS),
    "average_cluster, lgcp": with_trend(psa.average_cluster, CLUSTERS, "lgcp", **DRAWS),
    "average_cluster, parts": with_trend(psa.average_cluster, CLUSTERS_BY_DRAWS, "thomas+background", **DRAWS),
    "average_cluster, joint": on_many(psa.average_cluster, CLUSTERS, **DRAWS),
    "average_dpp": with_trend(psa.average_dpp, REPULSION, **DRAWS),
    "average_dpp, joint": on_many(psa.average_dpp, REPULSION, **DRAWS),
    "compare_models": with_trend(psa.compare_models, answers.Ranking(), ["poisson", "thomas"], **DRAWS),
    "find_clusters": Procedure(find_clusters, answers.Labels()),
    "average_each": on_many(psa.average_each, answers.Each(CLUSTERS), recipe="quick", **DRAWS),
    "average_each, intensity": on_many(psa.average_each, answers.Each(answers.Map()), "intensity", n_boot=10, rng=1),
    "average_each, find_clusters": on_many(psa.average_each, answers.Each(answers.Labels()), "find_clusters", rng=1),
    "average_each, compare": on_many(
        psa.average_each, answers.Each(answers.Ranking()), "compare", models=["poisson", "thomas"], **DRAWS
    ),
    "plot_patterns": Procedure(drawn_points, answers.SamePoints()),
    "crosscheck": Procedure(crosscheck, answers.Agreement()),
    "export_crosscheck": Procedure(exported_points, answers.SamePoints()),
    "to_r": Procedure(through_r, answers.SamePoints()),
}

# The only cells in which an error may stand for the answer: procedures, cases, and the words that name the cause.
REFUSALS = [
    ("*", "tiny [0-3]", r"at least \d+ points"),
    ("fit_cluster, clik2", "tiny *", "No two points are close enough"),
    ("bandwidth*", "repeated *", "Every point is duplicated.*merged"),
    ("density*", "repeated *", "Every point is duplicated.*merged"),
    ("average_*intensity", "repeated *", "Every point is duplicated.*merged"),
    ("fit_cluster*", "repeated *", "Every point is duplicated.*merged"),
    ("average_cluster, lgcp", "repeated *", "repeat another point's location(?s:.*)varies too finely.*merge them"),
    ("average_cluster, lgcp", "clusters in the river", "varies too finely for this window.*or a cluster model"),
    ("average_cluster, lgcp", "tiny 10", "no clustering. Use engine='native'"),
    ("fit_dpp, likelihood", "repeated *", "points coincide"),
    ("fit_dpp, likelihood", "town", "no trend"),
    ("k_function, translate", "*river", "too coarse for this window.*isotropic"),
    ("k_function, translate", "*plots", "too coarse for this window.*isotropic"),
    ("*mean_density", "*plots", "No cell of the grid has its centre in the window. Use a finer grid"),
    ("average_dpp*", "*river", "area of the bounding rectangle"),
    ("average_dpp*", "*plots", "area of the bounding rectangle"),
]

# The procedures and the cases that also run on spatstat.
ON_SPATSTAT = [
    ("l_function", "*"),
    ("pcf", "*"),
    ("g_function", "*"),
    ("fit_cluster", "*"),
    ("fit_cluster, palm", "*"),
    ("fit_cluster, clik2", "clusters in *"),
    ("fit_dpp", "lattice"),
    ("density", "*"),
    ("average_cluster", "clump"),
    ("average_cluster, lgcp", "tiny 10"),
    ("crosscheck", "clusters in *"),
]

# Every other public function, and why the table has nothing to ask of it.
OTHERS = {
    "It takes no points": (
        "average average_functions boolean_model cluster_model dask_scheduler dpp_model get_engine load "
        "mean_density_example poisson_model r_formula reproduce simulate_boolean simulate_poisson study to_xarray "
        "write_map"
    ),
    "It takes a set of discs or of pixels": "average_boolean digitise measure_set",
    "It hands its data, unread, to the user's own functions": "average_estimators average_function_estimators",
    "It reads a file or an object, and estimates nothing": (
        "distance_to from_r read_binary_image read_image read_lines read_patterns read_points "
        "read_polygon_covariate read_replicates read_window"
    ),
}
