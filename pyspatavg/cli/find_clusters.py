"""``pyspatavg find-clusters``."""

from pathlib import Path
from typing import Any

import click

from pyspatavg.cli.help import GroupedCommand
from pyspatavg.cli.many import many_options, run_either
from pyspatavg.cli.options import jobs_option, output_options, resolution_option, scheduler_option, seed_option
from pyspatavg.cli.patterns import covariate_options, pattern_options
from pyspatavg.cli.run import check_target, possible_inputs
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns
from pyspatavg.io.beside import check_beside
from pyspatavg.io.point_files import check_points_file
from pyspatavg.io.text import write_csv
from pyspatavg.procedures.clusters.find import find_clusters
from pyspatavg.results.clusters import FoundClusters

# The options with which --labels reads FILE again, to copy its rows.
_READING = ("x", "y", "crs", "layer", "separator", "decimal", "encoding")


@click.command("find-clusters", cls=GroupedCommand)
@pattern_options
@many_options
@covariate_options
@resolution_option
@click.option(
    "--labels",
    metavar="FILE",
    help="Write the rows of FILE that were used, each with its cluster and probability, to .csv, .gpkg or .geojson.",
)
@click.option("--clusters", metavar="FILE", help="Write a row for each cluster to a .csv file.")
@seed_option
@jobs_option
@scheduler_option
@output_options
def command(labels: str | None, clusters: str | None, **options: Any) -> None:
    """Find the clusters among the points in FILE, and give each point a label with its probability.

    \b
    Example: pyspatavg find-clusters cells.csv --window tissue --labels labelled.csv --plot clusters.png
    """
    source = options["file"]
    reading = {name: options[name] for name in _READING}
    inputs = possible_inputs(options)
    if labels is not None:
        check_target("--labels", labels, (check_points_file(labels),), inputs)
    if clusters is not None:
        check_target("--clusters", clusters, (".csv",), inputs)
    written = [Path(path).resolve() for path in (labels, clusters, *options["out"]) if path is not None]
    if len(set(written)) < len(written):
        raise click.UsageError("Give --labels, --clusters and each --out a file of its own.")

    def check_rows(patterns: Patterns) -> None:
        """Refuse now a FILE whose rows could not be written with their labels later."""
        if labels is not None:
            check_beside(patterns, source, reading)

    def find(pattern: PointPattern, n_jobs: int, progress: bool | None = None, **keywords: Any) -> FoundClusters:
        """The procedure for one pattern, which has no use for the workers and the progress bar."""
        check_rows(Patterns({"all": pattern}))
        return find_clusters(pattern, **keywords)

    result = run_either("find_clusters", find, options, check_rows)
    if clusters is not None:
        write_csv(result.table if isinstance(result, FoundClusters) else result.clusters, clusters)
    if labels is not None:
        result.write_labels(labels, source, **reading)
