"""``pyspatavg windows``."""

import warnings
from typing import Any

import click
import shapely

from pyspatavg.cli.many import load_patterns
from pyspatavg.cli.options import quiet_option
from pyspatavg.cli.patterns import load_pattern, pattern_options
from pyspatavg.cli.run import Outputs, save_figure
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns
from pyspatavg.io.shapes.patterns import holds_many
from pyspatavg.io.text import printable
from pyspatavg.results.plots.patterns import plot_patterns


def _row(pattern: PointPattern) -> dict[str, Any]:
    window = pattern.window
    pieces = shapely.get_parts(window.geometry)
    return {
        "points": len(pattern),
        "area": f"{window.area:.6g}",
        "of its frame": f"{window.area / (window.size[0] * window.size[1]):.0%}",
        "pieces": len(pieces),
        "holes": int(shapely.get_num_interior_rings(pieces).sum()),
    }


@click.command("windows")
@pattern_options
@click.option("--by", multiple=True, metavar="COLUMN", help="The column that tells patterns apart. Repeatable.")
@click.option("--design", metavar="FILE", help="A sample sheet: a row a pattern.")
@click.option("--window-by", multiple=True, metavar="COLUMN", help="What --window's table calls that column.")
@click.option("--plot", metavar="FILE", help="Draw the patterns in their windows, to a .png, .pdf or .svg file.")
@quiet_option
def command(**options: Any) -> None:
    """Show the points and the windows that the other commands would read from FILE, without fitting anything.

    \b
    Example: pyspatavg windows cells.csv --by image --window tissue --plot windows.png
    """
    import pandas as pd

    outputs = Outputs.take(options | {"out": ()})
    outputs.check(maps=False, inputs=[options["file"], options["window"], options["design"]])
    if outputs.quiet:
        warnings.simplefilter("ignore")
    if options["by"] or holds_many(options["file"], options["layer"]):
        patterns = load_patterns(options, [])
    elif options["design"] or options["window_by"]:
        raise click.UsageError("--design and --window-by are for many patterns. Add --by COLUMN.")
    else:
        patterns = Patterns({"": load_pattern(options)})
    table = pd.DataFrame([_row(each) for each in patterns.values()], index=[printable(name) for name in patterns])
    click.echo(table.to_string())
    if outputs.plot is not None:
        save_figure(lambda: plot_patterns(patterns), outputs.plot)
