"""``pyspatavg intensity``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.many import many_options, run_either
from pyspatavg.cli.options import engine_option, estimator_option, procedure_options
from pyspatavg.cli.patterns import covariate_options, pattern_options
from pyspatavg.procedures.intensity.average import average_intensity


@click.command("intensity", cls=GroupedCommand)
@pattern_options
@many_options
@click.option("--pixels", "shape", type=int, metavar="N", help="The map has N × N pixels. [default: 128, or a mask's]")
@covariate_options
@estimator_option
@engine_option
@procedure_options
def command(**options: Any) -> None:
    """Average kernel estimates of the intensity of the points in FILE, and a --trend if one is given.

    \b
    Example: pyspatavg intensity cases.geojson --window district.geojson --out map.tif
    """
    run_either("intensity", average_intensity, options)
