"""``pyspatavg study``."""

from functools import partial
from typing import Any

import click

from pyspatavg.cli.options import bootstrap_options, engine_option, output_options
from pyspatavg.cli.run import run
from pyspatavg.recipes import RECIPES
from pyspatavg.results.storage import load
from pyspatavg.studies.study import study


def _study(file: str, **options: Any) -> Any:
    return study(load(file), **options)


@click.command("study")
@click.argument("file")
@click.option(
    "--recipe",
    "recipes",
    type=click.Choice(RECIPES),
    multiple=True,
    callback=lambda ctx, option, names: names or None,
    help="Repeatable. [default: default, and paper where it applies]",
)
@click.option("--replications", "n_replications", type=int, default=200, show_default=True, metavar="N")
@click.option("--checkpoint", metavar="FOLDER", help="Keep progress here, so that a killed run resumes. Needs --seed.")
@engine_option
@bootstrap_options
@output_options
def command(**options: Any) -> None:
    """Take the saved result in FILE as the truth, and measure the recipes' errors and coverage by simulation.

    \b
    Example: pyspatavg study fit.psa --engine native --seed 1 --checkpoint progress
    """
    run(partial(_study, level=options["level"]), options)
