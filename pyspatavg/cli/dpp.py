"""``pyspatavg dpp``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.many import joint_option, many_options, run_either
from pyspatavg.cli.options import engine_option, estimator_option, procedure_options, resolution_option
from pyspatavg.cli.patterns import pattern_options, trend_options
from pyspatavg.models.families import definitions
from pyspatavg.procedures.fitting.dpp import average_dpp


@click.command("dpp", cls=GroupedCommand)
@pattern_options
@many_options
@joint_option
@click.option(
    "--model",
    type=click.Choice(list(definitions("dpp"))),
    default="gauss",
    show_default=True,
    help="How the repulsion fades with distance.",
)
@trend_options
@estimator_option
@resolution_option
@engine_option
@procedure_options
def command(**options: Any) -> None:
    """How far do the points in FILE avoid each other? Averages the fits of a determinantal point process.

    \b
    Example: pyspatavg dpp cells.csv --window 0,96,0,100 --trend '~ x' --out fit.psa
    """
    run_either("dpp", average_dpp, options)
