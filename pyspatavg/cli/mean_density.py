"""``pyspatavg mean-density``."""

from typing import Any

import click

from pyspatavg import datasets
from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.options import (
    TABLE_OPTIONS,
    flag_of,
    jobs_option,
    output_options,
    recipe_option,
    scheduler_option,
    seed_option,
    table_options,
    take,
    weights_option,
    window_option,
)
from pyspatavg.cli.run import run
from pyspatavg.data.replicates import Replicates
from pyspatavg.procedures.mean_density import average_mean_density

_RASTERS = (".tif", ".tiff", ".asc")


def _points(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[list[float]] | None:
    try:
        points = [[float(part) for part in text.split(",")] for text in given]
    except ValueError:
        raise click.BadParameter(f"write each as {option.metavar}; got {' '.join(given)!r}.") from None
    if len(set(map(len, points))) > 1:
        raise click.BadParameter("give every point the same number of coordinates.")
    return points or None


def _bandwidths(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """One radius for all methods, or a dict by method, or None."""
    radii = {}
    try:
        for text in given:
            method, _, radius = text.rpartition("=")
            radii[method] = float(radius)
    except ValueError:
        raise click.BadParameter(f"write each as {option.metavar}; got {' '.join(given)!r}.") from None
    if len(radii) < len(given) or ("" in radii and len(radii) > 1):
        raise click.BadParameter("give one radius for all methods, or at most one for each.")
    if "" in radii:
        return radii[""]
    return radii or None


def _load(options: dict[str, Any]) -> Replicates:
    """Remove the input options from the command's options, and read the replicates that they name."""
    file = options.pop("file", None)
    dataset = options.pop("dataset", None)
    reading = take(options, "window", "kind", "group", "z", *TABLE_OPTIONS)
    if (file is None) == (dataset is None):
        raise click.UsageError("Give either a FILE of points or lines, or --dataset NAME.")
    if dataset is None:
        from pyspatavg.io.shapes.replicates import read_replicates

        return read_replicates(file, **reading)
    from pyspatavg.datasets import has_lines, load_lines

    kind = reading.pop("kind", None)
    if reading:
        raise click.UsageError(f"{flag_of(next(iter(reading)))} does not apply to a data set.")
    if kind == "lines" or (kind is None and has_lines(dataset)):
        return load_lines(dataset)
    return Replicates(datasets.load(dataset))


@click.command("mean-density", cls=GroupedCommand)
@click.argument("file", required=False)
@click.option("--dataset", metavar="NAME", help="Lines or points of spatstat.data, such as copper, instead of FILE.")
@window_option
@click.option("--kind", type=click.Choice(["points", "lines"]), help="What FILE holds. [default: as its columns show]")
@click.option("--group", metavar="COLUMN", help="The column that tells replicates apart. [default: replicate]")
@table_options
@click.option("--z", metavar="COLUMN", help="The column of z, for points in space.")
@click.option("--at", multiple=True, metavar="X[,Y[,Z]]", callback=_points, help="Estimate here. Repeatable.")
@click.option("--grid", type=int, metavar="N", help="Without --at: cells along the longest side. [default: 64 in 2-D]")
@click.option(
    "--bandwidth",
    multiple=True,
    metavar="[METHOD=]RADIUS",
    callback=_bandwidths,
    help="For natural, kernel or minkowski. Repeatable. [default: from the data]",
)
@click.option(
    "--kernel",
    type=click.Choice(["epanechnikov", "biweight", "triweight", "uniform"]),
    default="epanechnikov",
    show_default=True,
    help="The kernel estimator's kernel.",
)
@click.option(
    "--edge-correction/--no-edge-correction", default=True, help="Allow for the window's edge. [default: yes]"
)
@recipe_option
@weights_option
@click.option("--pilot", type=float, metavar="BANDWIDTH", help="The pilot's bandwidth. [default: cross-validated]")
@click.option("--n-boot", type=int, metavar="N", help="Resample the replicates. [default: the exact covariance]")
@seed_option
@jobs_option
@scheduler_option
@output_options
def command(**options: Any) -> None:
    """Average estimates of the mean density of the points or lines in FILE.

    \b
    Example: pyspatavg mean-density fibres.csv --window 0,1,0,1 --group sample --at 0.5,0.5
    """
    writes_raster = any(path.lower().endswith(_RASTERS) for path in options["out"])

    def compute(**keywords: Any) -> Any:
        replicates = _load(keywords)
        if writes_raster and ("at" in keywords or replicates.dimension != 2):
            raise click.UsageError("A raster needs a grid in the plane. Write a .csv file instead.")
        return average_mean_density(replicates, **keywords)

    run(compute, options, maps=True)
