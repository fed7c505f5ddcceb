"""``pyspatavg curves``."""

from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.many import collection_options, load_patterns, unit_option
from pyspatavg.cli.options import engine_option, output_options, seed_option
from pyspatavg.cli.patterns import pattern_options
from pyspatavg.cli.run import run
from pyspatavg.procedures.summaries import k_function, l_function, pcf

_FUNCTIONS = {"L": l_function, "K": k_function, "pcf": pcf}


def _pool(statistic: str, contrast: str | None = None, unit: str | None = None, **options: Any) -> Any:
    """Read the patterns and pool their curves. The summary functions take neither workers nor a progress bar."""
    del options["n_jobs"]
    options.pop("progress", None)
    patterns = load_patterns(options, [column for column in (contrast, unit) if column is not None])
    return _FUNCTIONS[statistic](patterns, by=contrast, unit=unit, **options)


@click.command("curves", cls=GroupedCommand)
@pattern_options
@collection_options
@click.option("--contrast", metavar="COLUMN", help="Compare the conditions that this column gives the patterns.")
@unit_option
@click.option("--statistic", type=click.Choice(list(_FUNCTIONS)), default="L", show_default=True)
@click.option("--rmax", type=float, help="The last distance. [default: a quarter of the shortest side of any window]")
@click.option("--correction", type=click.Choice(["isotropic", "translate"]), help="The edge correction.")
@click.option("--n-permutations", type=int, metavar="N", help="Arrangements that the test draws. [default: 1999]")
@engine_option
@seed_option
@output_options
def command(**options: Any) -> None:
    """Pool L, K or the pair correlation of the patterns in FILE, and test whether conditions differ.

    \b
    Example: pyspatavg curves cells.csv --by image --window frames.csv --contrast group --unit animal --plot L.png
    """
    # `run` expects --scheduler and --jobs, which this command does not have.
    run(_pool, options | {"scheduler": None, "jobs": 1})
