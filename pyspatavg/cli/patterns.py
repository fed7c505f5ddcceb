"""The options that name a point pattern and its covariates, and the commands that fit a model to one."""

from collections.abc import Callable
from typing import Any

import click

import pyspatavg as psa
from pyspatavg.cli.options import TABLE_OPTIONS, split_pairs, stack, table_options, take, window_option
from pyspatavg.cli.run import run

pattern_options = stack(
    click.argument("file", required=False),
    click.option("--dataset", metavar="NAME", help="A point pattern of spatstat.data, instead of FILE."),
    window_option,
    table_options,
)
trend_options = stack(
    click.option("--trend", metavar="FORMULA", help="A log-linear trend, such as '~ x + y' or '~ elev + grad'."),
    click.option(
        "--covariate",
        multiple=True,
        metavar="NAME=FILE",
        callback=split_pairs,
        help="A raster that the trend names. Repeatable.",
    ),
    click.option("--shape", type=float, help="The model's fixed shape parameter, where it has one."),
)


def load_pattern(options: dict[str, Any]) -> "psa.PointPattern":
    """Remove ``pattern_options`` from a command's options, and read the pattern that they name."""
    file, dataset = options.pop("file", None), options.pop("dataset", None)
    reading = take(options, "window", *TABLE_OPTIONS)
    if (file is None) == (dataset is None):
        raise click.UsageError("Give either a FILE of points or --dataset NAME.", click.get_current_context())
    if dataset is None:
        return psa.read_points(file, **reading)
    selection = reading.pop("select", {})
    if selection.keys() - {"marks"}:
        raise click.UsageError("With --dataset, select a type of point as --select marks=TYPE.")
    pattern = psa.datasets.load(dataset, mark=selection.get("marks"))
    return psa.read_points(pattern, **reading) if reading else pattern


def run_model(procedure: Callable[..., Any], options: dict[str, Any]) -> None:
    """Run a command that has ``pattern_options``, ``trend_options`` and ``procedure_options``."""

    def compute(covariate: dict[str, str], **keywords: Any) -> Any:
        if covariate and "trend" not in keywords:
            raise click.UsageError(f"--covariate needs a --trend that names it, such as '~ {next(iter(covariate))}'.")
        dataset, pattern = keywords.get("dataset"), load_pattern(keywords)
        images = dict(psa.datasets.covariates(dataset)) if dataset and "trend" in keywords else {}
        images |= {name: psa.read_image(path, like=pattern) for name, path in covariate.items()}
        return procedure(pattern, covariates=images or None, **keywords)

    run(compute, options)
