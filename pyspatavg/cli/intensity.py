"""``pyspatavg intensity``."""

from typing import Any

import click

import pyspatavg as psa
from pyspatavg.cli.options import engine_option, estimator_option, procedure_options
from pyspatavg.cli.patterns import load_pattern, pattern_options
from pyspatavg.cli.run import run


@click.command("intensity")
@pattern_options
@click.option("--pixels", "shape", type=int, metavar="N", help="The map has N × N pixels. [default: 128, or a mask's]")
@estimator_option
@engine_option
@procedure_options
def command(**options: Any) -> None:
    """Average kernel estimates of the intensity of the points in FILE.

    \b
    Example: pyspatavg intensity cases.geojson --window district.geojson --out map.tif
    """

    def compute(**keywords: Any) -> Any:
        pattern = load_pattern(keywords)
        return psa.average_intensity(pattern, **keywords)

    run(compute, options, maps=True)
