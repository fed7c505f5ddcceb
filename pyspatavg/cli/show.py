"""``pyspatavg show``."""

import warnings
from typing import Any

import click

from pyspatavg.cli.options import foreign_option, output_options, weights_option
from pyspatavg.cli.patterns import effects_option
from pyspatavg.cli.run import Outputs, map_maker
from pyspatavg.data.image import Image
from pyspatavg.results.storage import load


@click.command("show")
@click.argument("file")
@weights_option
@foreign_option
@click.option("--subset-size", type=int, metavar="K", help="How many estimators subset weights keep.")
@click.option("--scale", type=click.Choice(["linear", "log"]), help="The scale on which to average.")
@click.option("--shrinkage", type=float, help="The share by which the MSE matrix's diagonal is raised.")
@click.option("--robust/--no-robust", default=None, help="Pull in wild draws.")
@click.option(
    "--interval", type=click.Choice(["normal", "student", "bootstrap", "semideviation"]), help="The kind of interval."
)
@effects_option
@output_options
def command(file: str, **options: Any) -> None:
    """Open the result that --out saved in FILE. Weighting options reweight it, with no new bootstrap.

    \b
    Example: pyspatavg show fit.psa --weights convex --plot convex.png
    """
    outputs = Outputs.take(options)
    if outputs.quiet:
        warnings.simplefilter("ignore")
    result = load(file)
    if outputs.effects and not hasattr(result, "effects"):
        raise click.UsageError("--effects needs the result of a cluster or DPP model.")
    has_map = callable(map_maker(result)) or isinstance(getattr(result, "estimate", None), Image)
    outputs.check(maps=has_map)
    changes = {name: value for name, value in options.items() if value is not None}
    outputs.deliver(result.reweight(**changes) if changes else result)
