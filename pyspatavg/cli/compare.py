"""``pyspatavg compare``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.options import bootstrap_options, engine_option, output_options, recipe_option, resolution_option
from pyspatavg.cli.patterns import pattern_options, run_model, trend_options
from pyspatavg.procedures.compare.models import compare_models


@click.command("compare", cls=GroupedCommand)
@pattern_options
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="NAME",
    callback=lambda ctx, option, names: list(names) or None,
    help="poisson, a cluster model with any parts, or dpp-gauss and its kin. Repeatable. "
    "[default: all that suit the pattern, and the parts that help]",
)
@trend_options
@resolution_option
@engine_option
@recipe_option
@bootstrap_options
@output_options
def command(**options: Any) -> None:
    """Say which models fit the points in FILE, and which fits best.

    \b
    Example: pyspatavg compare trees.csv --window plot.geojson --seed 1 --plot models.png
    """
    if options.pop("shape") is not None:
        raise click.UsageError("Each model is compared at its usual shape. Leave --shape out.")
    run_model(compare_models, options)
