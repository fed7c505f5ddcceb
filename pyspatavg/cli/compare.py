"""``pyspatavg compare``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.many import checkpoint_option, collection_options, run_either
from pyspatavg.cli.options import bootstrap_options, engine_option, output_options, recipe_option, resolution_option
from pyspatavg.cli.patterns import pattern_options, trend_options
from pyspatavg.data.design import Design
from pyspatavg.procedures.compare.models import compare_models


def _check_conditions(design: Design, conditions: str | None, reference: str | None, unit: None) -> None:
    """Check ``--contrast``. The command only counts each condition's patterns and tests nothing, so one is enough."""
    if reference is not None:
        raise click.UsageError(f"Each condition is counted by itself. Leave --reference {conditions}=... out.")
    if conditions is not None:
        design.groups("--contrast", conditions)


@click.command("compare", cls=GroupedCommand)
@pattern_options
@collection_options
@click.option("--contrast", metavar="COLUMN", help="Also count the patterns of each condition that this column gives.")
@checkpoint_option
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

    With --by or a folder, do so for each pattern, and count the patterns that each model fits.

    \b
    Example: pyspatavg compare trees.csv --window plot.geojson --seed 1 --plot models.png
    """
    if options.pop("shape") is not None:
        raise click.UsageError("Each model is compared at its usual shape. Leave --shape out.")
    run_either("compare", compare_models, options, check_question=_check_conditions)
