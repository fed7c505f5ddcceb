"""Joint fits of many small patterns: coverage, the MSE beside pooled separate fits, and false contrasts.

docs/evidence/many-patterns.md gives the commands.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import pyspatavg as psa

Values, Images = dict[str, float], list[psa.PointPattern]
RUN = {"engine": "native", "n_jobs": 1, "progress": False}
# The model, its shared parameters, and the slope of a trend in x. The windows' areas are 1 on average.
SETTINGS = {
    "thomas": ("thomas", {"kappa": 5.0, "sigma2": 0.04**2}, None),
    "thomas, counts cut to 3-30": ("thomas", {"kappa": 5.0, "sigma2": 0.04**2}, None),
    "matern, trend": ("matern", {"kappa": 12.0, "scale": 0.05}, 1.5),
    "lgcp": ("lgcp", {"var": 1.5, "scale": 0.1}, None),
    "gauss": ("gauss", {"alpha": 0.08}, None),
}


def model_of(name: str, values: Values, slope: float | None, count: float, window: Any) -> psa.Model:
    """The model with so many points expected in the window."""
    trend = {} if slope is None else {"trend": "~ x", "slopes": [slope]}
    if name == "gauss":
        model = psa.dpp_model(intensity=1.0, window=window, **values, **trend)
    else:
        model = psa.cluster_model(name, mu=1.0, window=window, **values, **trend)
    return model.with_mean_intensity(count / model.window.area)


def experiment(setting: str, n_images: int, rng: Generator, counts: tuple[int, int] = (3, 30)) -> tuple[Images, Values]:
    """Images in windows of several sizes, whose expected counts are log-uniform, and the true parameters."""
    name, values, slope = SETTINGS[setting]
    images, expected = [], 0.0
    while len(images) < n_images:
        width, height = rng.uniform(0.85, 1.15, 2)
        count = np.exp(rng.uniform(*np.log(counts)))
        model = model_of(name, values, slope, count, (0, width, 0, height))
        (image,) = model.simulate(rng=rng, engine="native")
        if "cut" not in setting or counts[0] <= len(image) <= counts[1]:
            images.append(image)
            expected += count
    truth = model.with_mean_intensity(expected / sum(image.window.area for image in images)).all_values()
    return images, truth | ({} if slope is None else {"x": slope})


def joint_fit(setting: str, images: Images, rng: Generator) -> psa.JointAverage:
    name, _, slope = SETTINGS[setting]
    average = psa.average_dpp if name == "gauss" else psa.average_cluster
    return average(images, name, trend=None if slope is None else "~ x", rng=rng, **RUN)


def errors_of(table: pd.DataFrame, truth: Values) -> Iterator[dict[str, Any]]:
    """A record for each parameter: its error, of the logarithm if it is positive, and whether the interval covers."""
    for name, row in table.iterrows():
        if name in truth:
            linear = name == "x" or (name == "mu" and "var" in truth)
            error = row["estimate"] - truth[name] if linear else np.log(row["estimate"] / truth[name])
            yield {"parameter": name, "error": error, "covers": row["lower"] <= truth[name] <= row["upper"]}


def figures(records: list[dict[str, Any]], by: list[str]) -> str:
    table = pd.DataFrame(records).assign(mse=lambda each: each["error"] ** 2).rename(columns={"error": "bias"})
    groups = table.groupby([*by, "parameter"], sort=False)
    return groups.mean().assign(repeats=groups.size()).round(3).to_string()


def coverage(options: argparse.Namespace, rng: Generator) -> None:
    for setting in options.settings:
        records = []
        for n_images in options.images:
            for _ in range(options.repeats):
                images, truth = experiment(setting, n_images, rng)
                result = joint_fit(setting, images, rng)
                table = result.conf_int().assign(estimate=result.estimate)
                table = pd.concat([table, result.effects()]) if "x" in truth else table
                said = {"setting": setting, "images": n_images, "check rejects": result.check.rejected}
                records += [said | each for each in errors_of(table, truth)]
        print(figures(records, ["setting", "images"]), flush=True)


def some_of(many: psa.ManyAverages, names: list[str]) -> psa.ManyAverages:
    """The result that these entries alone would have had."""
    parts = {part: getattr(many, part) for part in ("counts", "results", "causes")}
    return replace(many, **{part: {key: each[key] for key in names if key in each} for part, each in parts.items()})


def each_of(setting: str, patterns: Any, rng: Generator, **options: Any) -> psa.ManyAverages:
    name, _, slope = SETTINGS[setting]
    kind, trend = "dpp" if name == "gauss" else "cluster", None if slope is None else "~ x"
    return psa.average_each(patterns, kind, model=name, trend=trend, rng=rng, **RUN, **options)


def separate(options: argparse.Namespace, rng: Generator) -> None:
    """The pool of 40 separate fits. They are slow, so each experiment takes its images from one bank."""
    for setting in options.settings:
        bank, records = experiment(setting, options.bank, rng)[0], []
        for recipe in options.recipes:
            many = each_of(setting, bank, rng, recipe=recipe)
            for _ in range(options.repeats):
                table = some_of(many, rng.choice(list(many.counts), 40, replace=False).tolist()).pool()
                said = {"setting": setting, "recipe": recipe, "fitted": len(many) / len(bank)}
                records += [said | each for each in errors_of(table, SETTINGS[setting][1])]
        print(figures(records, ["setting", "recipe"]), flush=True)


def contrast(options: argparse.Namespace, rng: Generator) -> None:
    """Four units a condition, of 10 images each, from a bank. One condition has three times the points of the other."""
    counts = {"sparse": (3, 15), "dense": (9, 45)}
    units = {condition: [f"{condition}{number}" for number in range(options.bank)] for condition in counts}
    for setting in options.settings:
        patterns = {
            f"{unit}/{number}": image
            for condition in counts
            for unit in units[condition]
            for number, image in enumerate(experiment(setting, 10, rng, counts[condition])[0])
        }
        many, p_values = each_of(setting, patterns, rng, joint={key: key.partition("/")[0] for key in patterns}), []
        for _ in range(options.repeats):
            chosen = {str(unit): each for each in counts for unit in rng.choice(units[each], 4, replace=False)}
            table = some_of(many, list(chosen)).contrast(chosen)
            # mu and the intercept follow the intensity, which does differ.
            p_values.append(table["p_value"].drop(["mu", "(Intercept)"], errors="ignore"))
        rates = (pd.DataFrame(p_values) < 0.05).mean().round(3).to_dict()
        print(f"{setting}: rejections in {options.repeats} contrasts: {rates}", flush=True)


def check(options: argparse.Namespace, rng: Generator) -> None:
    """How often the check finds that 40 images do not share what the model has them share."""
    departures = {
        "kappa follows the intensity": lambda n, _: ({"kappa": n / 3, "sigma2": 0.04**2}, None),
        "two sizes of cluster": lambda _, odd: ({"kappa": 5.0, "sigma2": (0.06 if odd else 0.02) ** 2}, None),
        "opposite effects": lambda _, odd: ({"kappa": 5.0, "sigma2": 0.04**2}, 2.0 if odd else -2.0),
    }
    for label, setting in departures.items():
        named = []
        for _ in range(options.repeats):
            counts = np.exp(rng.uniform(*np.log([3, 30]), 40))
            models = [model_of("thomas", *setting(n, at % 2), n, (0, 1, 0, 1)) for at, n in enumerate(counts)]
            images = [model.simulate(rng=rng, engine="native")[0] for model in models]
            found = psa.average_cluster(images, trend=models[0].family.trend, rng=rng, **RUN).check
            named.append(found.departures[0] if found.rejected else "not rejected")
        print(label, pd.Series(named).value_counts(normalize=True).round(2).to_dict(), flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (coverage, separate, contrast, check)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--images", nargs="+", type=int, default=[10, 40])
    parser.add_argument("--recipes", nargs="+", default=["default", "quick"])
    parser.add_argument("--bank", type=int, default=400)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    studies[options.study](options, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
