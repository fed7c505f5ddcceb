"""Pin the seeded results of every procedure, so that a change which should move no number can be shown to move none.

    python benchmarks/pins.py write FOLDER [PATTERN ...]     # before the change
    python benchmarks/pins.py check FOLDER [PATTERN ...]     # after it
    python benchmarks/pins.py list [PATTERN ...]

A pattern is a glob on the pins' names, such as 'cluster/*' or '*/native'. A pin holds a result's numbers, bit for bit,
and apart from them its text: the summary, the warnings, the labels and the provenance. Other numbers fail the check.
Other text is shown as a diff, and so are numbers that a result has gained.

Only public names are used, so this file runs against any release. The values depend on the machine and on the versions
of the libraries, and are not committed.
"""

import argparse
import difflib
import json
import re
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import pyspatavg as psa

RECIPES = ("default", "quick", "paper")
ENGINES = ("native", "auto", "spatstat")
SEEDED = {"n_boot": 10, "rng": 1}
NATIVE = {**SEEDED, "engine": "native"}
QUICK = {**NATIVE, "recipe": "quick"}
PINS: dict[str, Callable[[], Any]] = {}


def pin(name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    """Register a call under a name."""
    PINS[name] = partial(function, *arguments, **options)


def pin_recipes_and_engines(area: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    """Register a call in each recipe, on each engine."""
    for recipe in RECIPES:
        for engine in ENGINES:
            pin(f"{area}/{recipe}/{engine}", function, *arguments, recipe=recipe, engine=engine, **SEEDED, **options)


# The data. They come from numpy alone, so that a changed simulator moves only the pins that use it.

SQUARE = (0, 1, 0, 1)
HOLED = shapely.box(0, 0, 1, 1).difference(shapely.Polygon([(0.6, 0.3), (0.8, 0.35), (0.75, 0.55)]))
NOTCHED = np.add.outer(np.arange(32), np.arange(32)) > 8


def clustered_points(seed: int, parents: int = 20, size: float = 5, sigma: float = 0.03) -> np.ndarray:
    """A Thomas process in the unit square."""
    rng = np.random.default_rng(seed)
    centres = np.repeat(rng.uniform(-0.1, 1.1, (parents, 2)), rng.poisson(size, parents), axis=0)
    xy = rng.normal(centres, sigma)
    return xy[((xy > 0) & (xy < 1)).all(axis=1)]


def regular_points(seed: int, side: int = 7) -> np.ndarray:
    """One point in each cell of a grid on the unit square."""
    nodes = np.stack(np.meshgrid(range(side), range(side)), axis=-1).reshape(-1, 2)
    return (nodes + np.random.default_rng(seed).uniform(0, 1, nodes.shape)) / side


def within(xy: np.ndarray, window: psa.Window) -> psa.PointPattern:
    """The pattern of those points that lie in the window."""
    return psa.PointPattern(xy[window.contains(xy)], window)


def experiment_table(parents: int, size: float) -> pd.DataFrame:
    """Two images of each of four animals, of which two are treated and have wider clusters."""
    tables = []
    for image in range(8):
        group = "treated" if image >= 4 else "control"
        xy = clustered_points(10 + image, parents, size, sigma=0.03 if group == "treated" else 0.02)
        table = pd.DataFrame(xy, columns=["x", "y"])
        tables.append(table.assign(image=f"s{image}", animal=f"m{image // 2}", group=group))
    return pd.concat(tables, ignore_index=True)


CLUSTERED = psa.PointPattern(clustered_points(1), SQUARE)
REGULAR = psa.PointPattern(regular_points(1), SQUARE)
IN_POLYGON = within(CLUSTERED.xy, psa.Window(HOLED))
IN_MASK = within(CLUSTERED.xy, psa.Window.from_mask(NOTCHED, SQUARE))
ROUNDED = psa.PointPattern(CLUSTERED.xy.round(2), SQUARE)
DUPLICATED = psa.PointPattern(np.vstack([CLUSTERED.xy, CLUSTERED.xy[:4]]), SQUARE)
FEW = psa.PointPattern(clustered_points(2, parents=5, size=8, sigma=0.02), SQUARE)
EXPERIMENT = psa.read_patterns(experiment_table(20, 5), "image", SQUARE, design=["group", "animal"])
SPARSE = psa.read_patterns(experiment_table(10, 4), "image", SQUARE, design=["group", "animal"])
PAIR = {name: EXPERIMENT[name] for name in ("s0", "s1")}
TRIO = {name: SPARSE[name] for name in ("s0", "s1", "s2")}
REGULAR_TRIO = [psa.PointPattern(regular_points(seed, side=6), SQUARE) for seed in range(3)]
MAPS = {
    "height": psa.Image(np.add.outer(np.linspace(0, 1, 8), np.linspace(0, 1, 8) ** 2), SQUARE),
    "soil": psa.Categories([[0, 1], [1, 0]], SQUARE, levels=["clay", "sand"]),
    "people": psa.Image([[1, 2, 3]], SQUARE),
}
HEIGHT = {"trend": "~ height", "covariates": {"height": MAPS["height"]}}
FULL_TREND = {"trend": "~ height + soil + offset(log(people))", "covariates": MAPS}


# Cluster processes


def short_contrast(pattern: psa.PointPattern) -> dict[str, float]:
    """An estimator of a user's, which gives only some of the parameters."""
    fit = psa.fit_cluster(pattern, rmax=0.15, engine="native")
    return {name: fit.params[name] for name in ("kappa", "sigma2")}


pin_recipes_and_engines("cluster", psa.average_cluster, CLUSTERED)
pin("cluster/paper/spatstat-plain", psa.average_cluster, CLUSTERED, recipe="paper", engine="spatstat-plain", **SEEDED)
for family in ("matern", "cauchy", "vargamma", "lgcp"):
    pin(f"cluster/{family}/native", psa.average_cluster, CLUSTERED, family, **NATIVE)
pin("cluster/lgcp/auto", psa.average_cluster, CLUSTERED, "lgcp", **SEEDED)
for engine in ("native", "auto"):
    pin(f"cluster/trend/{engine}", psa.average_cluster, CLUSTERED, **FULL_TREND, engine=engine, **SEEDED)
    pin(f"cluster/polygon/{engine}", psa.average_cluster, IN_POLYGON, engine=engine, **SEEDED)
    pin(f"cluster/rounded/{engine}", psa.average_cluster, ROUNDED, engine=engine, **SEEDED)
pin("cluster/trend-paper/native", psa.average_cluster, CLUSTERED, trend="~ x", recipe="paper", **NATIVE)
pin(
    "cluster/trend-quick/spatstat",
    psa.average_cluster,
    CLUSTERED,
    **HEIGHT,
    recipe="quick",
    engine="spatstat",
    **SEEDED,
)
pin("cluster/spline/native", psa.average_cluster, CLUSTERED, trend="~ bs(x, 3)", **QUICK)
pin("cluster/mask/native", psa.average_cluster, IN_MASK, **NATIVE)
pin("cluster/duplicates/native", psa.average_cluster, DUPLICATED, **NATIVE)
pin("cluster/misfit/native", psa.average_cluster, REGULAR, **NATIVE)
EXTRA = {"short": short_contrast, "linear": psa.Estimator("K", q=1)}
pin("cluster/extra/native", psa.average_cluster, CLUSTERED, extra=EXTRA, **NATIVE)
pin("cluster/extra/auto", psa.average_cluster, CLUSTERED, extra=EXTRA, **SEEDED)
pin("cluster/estimators/native", psa.average_cluster, CLUSTERED, estimators=["K", "palm"], **NATIVE)
for label, pilot in {"named": "pcf", "median": "median", "given": {"kappa": 15, "sigma2": 0.001, "mu": 5}}.items():
    pin(f"cluster/pilot-{label}/native", psa.average_cluster, CLUSTERED, pilot=pilot, **QUICK)


# Determinantal processes, and models with parts

pin_recipes_and_engines("dpp", psa.average_dpp, REGULAR)
for family in ("cauchy", "matern", "powerexp", "bessel"):
    pin(f"dpp/{family}/native", psa.average_dpp, REGULAR, family, **QUICK)
pin("dpp/no-likelihood/native", psa.average_dpp, REGULAR, estimators=["K", "pcf", "palm"], **NATIVE)
pin("dpp/trend/native", psa.average_dpp, REGULAR, **HEIGHT, **NATIVE)
pin("dpp/polygon/native", psa.average_dpp, within(REGULAR.xy, psa.Window(HOLED)), **NATIVE)

pin("parts/background/native", psa.average_cluster, CLUSTERED, "thomas+background", **NATIVE)
pin("parts/core/auto", psa.average_cluster, REGULAR, "poisson+core", **SEEDED)
pin("parts/sizes-trend/native", psa.average_cluster, CLUSTERED, "matern+sizes", trend="~ x", **NATIVE)
pin("parts/patches-quick/native", psa.average_cluster, CLUSTERED, "thomas+patches", **QUICK)


# Joint fits and comparisons

for recipe in ("default", "quick"):
    pin(f"joint/{recipe}/native", psa.average_cluster, TRIO, recipe=recipe, **NATIVE)
pin("joint/default/auto", psa.average_cluster, TRIO, **SEEDED)
pin("joint/lgcp/native", psa.average_cluster, TRIO, "lgcp", **NATIVE)
pin("joint/trend/native", psa.average_cluster, TRIO, **HEIGHT, **NATIVE)
pin("joint/windows/native", psa.average_cluster, [IN_POLYGON, IN_MASK, ROUNDED, FEW], **NATIVE)
pin("joint/pilot/native", psa.average_cluster, TRIO, estimators=["K", "palm"], pilot="K", **NATIVE)
pin("joint/dpp/native", psa.average_dpp, REGULAR_TRIO, **NATIVE)

pin("compare/default/native", psa.compare_models, CLUSTERED, ["poisson", "thomas", "lgcp"], **NATIVE)
pin("compare/default/auto", psa.compare_models, CLUSTERED, ["poisson", "thomas"], **SEEDED)
pin(
    "compare/paper/spatstat",
    psa.compare_models,
    CLUSTERED,
    ["poisson", "matern"],
    recipe="paper",
    engine="spatstat",
    **SEEDED,
)
pin("compare/trend/native", psa.compare_models, CLUSTERED, ["poisson", "thomas"], **HEIGHT, **QUICK)
pin("compare/unnamed-models/native", psa.compare_models, REGULAR, **QUICK)


# Many patterns


def pooled(*arguments: Any, **options: Any) -> dict[str, Any]:
    """Each pattern's average, with the groups' pools and their contrast."""
    many = psa.average_each(*arguments, **options)
    return {
        "result": many,
        "pool": many.pool(by="group", unit="animal"),
        "contrast": many.contrast("group", reference="control", unit="animal"),
    }


pin("each/quick/native", pooled, EXPERIMENT, **QUICK)
pin("each/trend/native", pooled, EXPERIMENT, **HEIGHT, **QUICK)
pin("each/joint/native", pooled, SPARSE, joint="animal", **NATIVE)
pin("each/intensity/native", pooled, EXPERIMENT, "intensity", shape=16, **QUICK)
pin("each/default/auto", psa.average_each, {**PAIR, "tiny": psa.PointPattern(FEW.xy[:3], SQUARE)}, **SEEDED)
pin("each/paper/spatstat", psa.average_each, PAIR, recipe="paper", engine="spatstat", **SEEDED)
pin("each/dpp/native", psa.average_each, REGULAR_TRIO, "dpp", **QUICK)
pin("each/find-clusters", psa.average_each, [FEW, SPARSE["s0"]], "find_clusters", rng=1)


# Clusters found, and maps of the intensity


def found_clusters(pattern: psa.PointPattern, **options: Any) -> dict[str, Any]:
    """The clusters, with each point's label and the realised intensity."""
    found = psa.find_clusters(pattern, rng=1, **options)
    return {"result": found, "points": found.points(), "intensity": found.intensity(12).layers()}


pin("find-clusters/plain", found_clusters, FEW)
pin("find-clusters/trend-polygon", found_clusters, within(FEW.xy, psa.Window(HOLED)), trend="~ x")

pin_recipes_and_engines("intensity", psa.average_intensity, CLUSTERED, shape=16)
pin("intensity/trend/native", psa.average_intensity, CLUSTERED, **HEIGHT, shape=16, **NATIVE)
pin("intensity/polygon/native", psa.average_intensity, IN_POLYGON, shape=16, **NATIVE)
SMOOTHERS = {"fixed": 0.06, "half-scott": psa.Smoother("scott", adjust=0.5)}
pin("intensity/extra/native", psa.average_intensity, CLUSTERED, extra=SMOOTHERS, shape=16, **NATIVE)


# Random sets


def boolean(pixel_size: float | None = None, **options: Any) -> Any:
    """The average for simulated discs, or for their image."""
    random_set = psa.simulate_boolean(60, 1, rng=1)
    if pixel_size:
        random_set = psa.digitise(random_set, pixel_size)
    return psa.average_boolean(random_set, max_radius=0.1, **SEEDED, **options)


def mean_density(example: str, **options: Any) -> Any:
    """The average for replicates of one of Villa's examples."""
    replicates = psa.mean_density_example(example).simulate(10, rng=1)
    return psa.average_mean_density(replicates, rng=1, **options)


for recipe in RECIPES:
    pin(f"boolean/discs/{recipe}", boolean, recipe=recipe)
    pin(f"boolean/image/{recipe}", boolean, 0.005, recipe=recipe)
    pin(
        f"mean-density/lines/{recipe}",
        mean_density,
        "inhomogeneous segments",
        at=[(0.5, 0.5), (0.8, 0.5)],
        recipe=recipe,
    )
pin("boolean/extra", boolean, extra={"count": lambda discs: {"rho": len(discs.radii) / 1.44}})
pin("boolean/pilot", boolean, pilot={"rho": 50, "alpha": 1.2})
POINT_REPLICATES = psa.Replicates(list(np.random.default_rng(1).beta(2, 2, (12, 15, 2))), SQUARE)
pin("mean-density/points/map", psa.average_mean_density, POINT_REPLICATES, grid=8, rng=1)
pin("mean-density/points/single", psa.mean_density, POINT_REPLICATES, grid=8)


# The user's own estimators

SAMPLE = np.random.default_rng(0).logistic(loc=5, size=60)
LOCATIONS = {"mean": np.mean, "median": np.median}
MOMENTS = {
    "moments": lambda sample: {"centre": sample.mean(), "spread": sample.std()},
    "quantiles": lambda sample: {"centre": np.median(sample), "spread": np.ptp(np.quantile(sample, [0.16, 0.84])) / 2},
}
CURVES = np.random.default_rng(0).normal([0, 5, 10], size=(40, 3))
CURVE_ESTIMATORS = {"mean": partial(np.mean, axis=0), "median": partial(np.median, axis=0)}

pin("own/resampled", psa.average_estimators, SAMPLE, LOCATIONS, **SEEDED)
pin(
    "own/simulated",
    psa.average_estimators,
    SAMPLE,
    MOMENTS,
    lambda values, rng: rng.normal(values["centre"], values["spread"], 60),
    limits={"spread": (0, np.inf)},
    foreign=True,
    **SEEDED,
)
pin("own/functions-resampled", psa.average_function_estimators, CURVES, CURVE_ESTIMATORS, **SEEDED)
pin(
    "own/functions-simulated",
    psa.average_function_estimators,
    CURVES,
    CURVE_ESTIMATORS,
    lambda values, rng: rng.normal(values, size=(40, 3)),
    **SEEDED,
)
pin("own/given-matrix", psa.average, {"mean": 1.0, "median": 1.5}, [[1.0, 0.8], [0.8, 1.5]])
pin("own/given-functions", psa.average_functions, {"a": [0.0, 1, 2], "b": [1.0, 1, 1]}, [[1.0, 0.2], [0.2, 2.0]])


# Summary functions, single fits and simulation


def summaries(pattern: psa.PointPattern, engine: str) -> dict[str, Any]:
    """Each summary function, and a kernel map."""
    functions = (psa.k_function, psa.l_function, psa.pcf, psa.g_function, psa.f_function, psa.j_function)
    found = {function.__name__: function(pattern, engine=engine) for function in functions}
    return found | {"density": psa.density(pattern, "ppl", shape=16, engine=engine)}


def single_fits(fit: Callable[..., Any], pattern: psa.PointPattern, methods: tuple[str, ...], **options: Any) -> Any:
    """The report of each method's fit."""
    return {method: psa.FitReport.of(fit(pattern, method=method, **options)) for method in methods}


def simulations(engine: str) -> dict[str, Any]:
    """A pattern of each kind of model."""
    models = {
        "thomas": psa.cluster_model(kappa=10, sigma2=0.001, mu=4),
        "matern": psa.cluster_model("matern", HOLED, kappa=10, scale=0.05, mu=4, trend="~ x", slopes=[1.0]),
        "lgcp": psa.cluster_model("lgcp", mu=3, var=1, scale=0.05),
        "parts": psa.cluster_model("thomas+background", kappa=10, sigma2=0.001, mu=4, background=0.3),
        "dpp": psa.dpp_model(intensity=30, alpha=0.05),
    }
    patterns = {name: model.simulate(2, rng=1, engine=engine) for name, model in models.items()}
    return patterns | {"poisson": psa.simulate_poisson(30, SQUARE, rng=1, engine=engine)}


PAIR_METHODS = ("K", "pcf", "palm")
for engine in ("native", "spatstat"):
    pin(f"summaries/square/{engine}", summaries, CLUSTERED, engine)
    pin(f"summaries/polygon/{engine}", summaries, IN_POLYGON, engine)
    pin(f"summaries/pooled/{engine}", psa.l_function, EXPERIMENT, by="group", unit="animal", rng=1, engine=engine)
    pin(f"fit/cluster/{engine}", single_fits, psa.fit_cluster, CLUSTERED, PAIR_METHODS, engine=engine)
    pin(f"fit/trend/{engine}", single_fits, psa.fit_cluster, CLUSTERED, ("K",), **FULL_TREND, engine=engine)
    pin(f"fit/dpp/{engine}", single_fits, psa.fit_dpp, REGULAR, PAIR_METHODS, engine=engine)
    pin(f"simulate/{engine}", simulations, engine)
    pin(f"envelope/csr/{engine}", psa.envelope_test, REGULAR, statistic="G", n_sim=19, rng=1, engine=engine)
pin("fit/likelihood/native", single_fits, psa.fit_cluster, CLUSTERED, ("likelihood",), engine="native")
pin("fit/dpp-likelihood/native", single_fits, psa.fit_dpp, REGULAR, ("likelihood",), engine="native")


# What is done with a result


def uses(data: Any) -> dict[str, Any]:
    """What a result with a trend can tell."""
    result = psa.average_cluster(data, **HEIGHT, **QUICK)
    found = {
        "effects": result.effects(),
        "covariance": result.covariance(),
        "term_tests": result.term_tests(),
        "k_function": result.k_function(),
        "pcf": result.pcf(),
        "simulated": result.simulate(2, rng=1),
    }
    if isinstance(data, psa.PointPattern):
        prediction = result.predict(shape=(8, 8))
        found["prediction"] = prediction.layers()
        found["count"] = prediction.count((0, 0.5, 0, 0.5))
        found["effect_curve"] = result.effect_curve("height")
        found["envelope"] = result.envelope_test(n_sim=19, rng=1)
    return found


def reweighted() -> dict[str, Any]:
    """One bootstrap, saved and loaded, under other rules."""
    with tempfile.TemporaryDirectory() as folder:
        psa.average_cluster(CLUSTERED, n_boot=20, rng=1, engine="native").save(Path(folder, "result.psa"))
        result = psa.load(Path(folder, "result.psa"))
    return {
        "loaded": result,
        "convex": result.reweight(weights="convex"),
        "subset": result.reweight(weights="subset", subset_size=2),
        "foreign": result.reweight(weights="affine", foreign=True, shrinkage=0.1),
        "linear": result.reweight(scale="linear", robust=False, interval="bootstrap", widen=False),
    }


def studied(model: Callable[[], Any], recipes: list[str], **options: Any) -> Any:
    """A study of two replications, of the model that a function makes."""
    return psa.study(model(), recipes, n_replications=2, **SEEDED, **options)


pin("uses/one-pattern/native", uses, CLUSTERED)
pin("uses/joint/native", uses, TRIO)
pin("reweight/native", reweighted)
THOMAS = partial(psa.cluster_model, kappa=15, sigma2=0.001, mu=5)
pin("study/cluster/native", studied, THOMAS, list(RECIPES), engine="native")
pin("study/cluster/spatstat", studied, THOMAS, ["paper"], engine="spatstat")
pin(
    "study/result/native",
    studied,
    partial(psa.average_cluster, CLUSTERED, **HEIGHT, **QUICK),
    ["quick"],
    engine="native",
)
pin("study/dpp/native", studied, partial(psa.dpp_model, intensity=40, alpha=0.06), ["quick"], engine="native")
pin("study/poisson/native", studied, partial(psa.poisson_model, 60), ["paper"], engine="native")
pin("study/boolean", studied, partial(psa.boolean_model, 60, 1), ["default", "paper"])


# The command line


def command(line: str) -> dict[str, Any]:
    """What a command prints, and the numbers in that. It runs in a folder with one.csv and many.csv."""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(CLUSTERED.xy, columns=["x", "y"]).to_csv(Path(folder, "one.csv"), index=False)
        experiment_table(20, 5).to_csv(Path(folder, "many.csv"), index=False)
        arguments = [sys.executable, "-m", "pyspatavg", *line.split()]
        done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    printed = [float(number) for number in re.findall(r"-?\d+\.\d+(?:e[-+]?\d+)?", done.stdout)]
    return {"stdout": done.stdout, "stderr": done.stderr, "printed": np.array(printed)}


FLAGS = "--window 0,1,0,1 --n-boot 10 --seed 1 --engine native --jobs 1"
pin("command/cluster", command, f"cluster one.csv --trend ~x {FLAGS}")
pin("command/compare", command, f"compare one.csv --model poisson --model thomas --recipe quick {FLAGS}")
pin("command/by", command, f"cluster many.csv --by image --contrast group --unit animal --recipe quick {FLAGS}")


# Recording and comparing

RESULT_METHODS = ("to_dict", "tables", "to_frame")
RESULT_ATTRIBUTES = ("estimate", "std_error", "initial", "weights", "mse_matrix", "mc_error", "pilot", "draws")
# These hold further results, by name.
RESULT_MEMBERS = ("averages", "results")
PLAIN = bool | int | float | None


class Record:
    """A value taken apart: lists of numbers by their path, and lines of text."""

    def __init__(self) -> None:
        self.numbers: dict[str, list[Any]] = {}
        self.text: list[str] = []

    def add(self, path: str, value: Any) -> None:
        """Take in a value of any kind that a pin gives."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, PLAIN):
            self.numbers[path] = [value]
        elif isinstance(value, str):
            self.text += [f"{path}: {line}" for line in value.splitlines()]
        elif hasattr(value, "provenance"):
            self._add_result(path, value)
        elif isinstance(value, np.ndarray):
            self._add_array(path, value)
        elif isinstance(value, pd.Series):
            self._add_frame(path, value.to_frame("values"))
        elif isinstance(value, pd.DataFrame):
            self._add_frame(path, value)
        elif isinstance(value, psa.Image):
            self.add(path, value.values)
        elif isinstance(value, psa.PointPattern):
            self.add(path, value.xy)
        elif isinstance(value, Mapping):
            self._add_mapping(path, value)
        elif isinstance(value, list | tuple):
            self._add_mapping(path, dict(enumerate(value)))
        else:
            raise TypeError(f"{path} is a {type(value).__name__}, which a pin cannot hold.")

    def _add_mapping(self, path: str, mapping: Mapping[Any, Any]) -> None:
        for key, item in mapping.items():
            if key == "provenance":
                settings = {name: setting for name, setting in item.items() if name != "versions"}
                self.text += [f"{path}/provenance/{name}: {settings[name]}" for name in sorted(settings)]
            else:
                self.add(f"{path}/{key}", item)

    def _add_array(self, path: str, array: np.ndarray) -> None:
        if array.dtype.kind in "biuf":
            self.numbers[path] = array.ravel().tolist()
        else:
            self.add(path, array.tolist())

    def _add_frame(self, path: str, frame: pd.DataFrame) -> None:
        if not pd.api.types.is_numeric_dtype(frame.index):
            self.add(f"{path}/rows", str(frame.index.tolist()))
        self.add(f"{path}/columns", str(frame.columns.tolist()))
        for name, column in frame.items():
            self.add(f"{path}/{name}", column.to_numpy(na_value=None) if column.dtype == object else column.to_numpy())

    def _add_result(self, path: str, result: Any) -> None:
        self.add(f"{path}/summary", result.summary(details=True))
        for name in RESULT_METHODS:
            if hasattr(result, name):
                self._add_unless_refused(f"{path}/{name}", getattr(result, name))
        for name in RESULT_ATTRIBUTES + RESULT_MEMBERS:
            if name in dir(result):
                self._add_unless_refused(f"{path}/{name}", partial(getattr, result, name))

    def _add_unless_refused(self, path: str, ask: Callable[[], Any]) -> None:
        try:
            self.add(path, ask())
        except psa.InputError as refusal:
            self.add(path, f"refused: {refusal}")


def record(name: str) -> Record:
    """Run a pin."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", psa.PyspatavgWarning)
        found = Record()
        found.add("", PINS[name]())
    found.text += [f"warning: {each.category.__name__}: {each.message}" for each in caught]
    return found


def number_differences(pinned: dict[str, list[Any]], found: dict[str, list[Any]]) -> list[str]:
    """A line for each path whose numbers are gone or have changed. A float's repr tells all of its bits."""
    lines = []
    for path, old in pinned.items():
        if path not in found:
            lines.append(f"{path} is gone")
        elif len(found[path]) != len(old):
            lines.append(f"{path} had {len(old)} numbers, and has {len(found[path])}")
        elif repr(found[path]) != repr(old):
            place = next(i for i, number in enumerate(old) if repr(number) != repr(found[path][i]))
            lines.append(f"{path}[{place}] was {old[place]!r}, and is {found[path][place]!r}")
    return lines


def file_of(folder: Path, name: str) -> Path:
    """Where a pin is kept."""
    return folder / f"{name.replace('/', '.')}.json"


def write(folder: Path, name: str) -> tuple[str, list[str]]:
    """Record a pin. Returns the outcome, and no details."""
    found = record(name)
    folder.mkdir(parents=True, exist_ok=True)
    file_of(folder, name).write_text(json.dumps({"numbers": found.numbers, "text": found.text}))
    return "written", []


def check(folder: Path, name: str) -> tuple[str, list[str]]:
    """Compare a pin with its record. Returns the outcome, and the lines that show any difference."""
    if not file_of(folder, name).exists():
        return "not pinned", []
    pinned = json.loads(file_of(folder, name).read_text())
    found = record(name)
    if differences := number_differences(pinned["numbers"], found.numbers):
        return "numbers differ", [f"at {len(differences)} of {len(pinned['numbers'])} paths; first, {differences[0]}"]
    gained = [f"{path}: further numbers" for path in found.numbers if path not in pinned["numbers"]]
    diff = list(difflib.unified_diff(pinned["text"], found.text + gained, "pinned", "found", n=0, lineterm=""))
    return ("text differs" if diff else "same"), diff


def main() -> int:
    """Run the command line. The exit status is 1 if numbers differ, or if a pin fails or has no record."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    actions = parser.add_subparsers(dest="action", required=True)
    for action in ("write", "check", "list"):
        subparser = actions.add_parser(action)
        if action != "list":
            subparser.add_argument("folder", type=Path)
        subparser.add_argument("patterns", nargs="*", default=["*"])
    options = parser.parse_args()
    for pattern in options.patterns:
        if not any(fnmatchcase(name, pattern) for name in PINS):
            parser.error(f"No pin's name matches {pattern!r}. 'list' shows the names.")
    names = [name for name in PINS if any(fnmatchcase(name, pattern) for pattern in options.patterns)]
    if options.action == "list":
        print("\n".join(names))
        return 0

    print(f"pyspatavg from {Path(psa.__file__).parent}")
    act = write if options.action == "write" else check
    outcomes = []
    for name in names:
        start = time.process_time()
        try:
            outcome, details = act(options.folder, name)
        except Exception:
            outcome = "failed"
            details = traceback.format_exc(limit=-3).splitlines()
        print(f"{name:40} {outcome:15} {time.process_time() - start:5.1f} s", *details, sep="\n    ", flush=True)
        outcomes.append(outcome)
    print(", ".join(f"{outcome}: {outcomes.count(outcome)}" for outcome in sorted(set(outcomes))))
    return int(not set(outcomes) <= {"written", "same", "text differs"})


if __name__ == "__main__":
    sys.exit(main())
