"""``pyspatavg crosscheck``."""

import importlib
from typing import Any

import click

from pyspatavg.cli.options import jobs_option, quiet_option, seed_option
from pyspatavg.engines.registry import ENGINES
from pyspatavg.io.text import as_json
from pyspatavg.studies.crosscheck import crosscheck, export_crosscheck
from pyspatavg.studies.crosscheck.cases import MODELS
from pyspatavg.studies.crosscheck.run import REFERENCES


def _load_engine(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    """A built-in engine's name, or the object or class at ``module:name``."""
    if text is None or text in ENGINES:
        return text
    module, _, name = text.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise click.BadParameter(f"write native, spatstat or MODULE:NAME; got {text!r}.")
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise click.BadParameter(f"{error}. Install the module, or add its folder to PYTHONPATH.") from error
    return found() if isinstance(found, type) else found


@click.command("crosscheck")
@click.option(
    "--engine", metavar="NAME|MODULE:NAME", callback=_load_engine, help="The engine to check. [default: native]"
)
@click.option("--against", type=click.Choice(REFERENCES), help="The engine that it must match. [default: spatstat]")
# Another spelling of --against. It is hidden, because in the other commands --reference names a category.
@click.option("--reference", type=click.Choice(REFERENCES), hidden=True)
@click.option("--model", "models", multiple=True, type=click.Choice(MODELS), help="Only these models. Repeatable.")
@click.option("--dataset", "datasets", multiple=True, metavar="NAME", help="Only these data sets. Repeatable.")
@click.option("--patterns", "n_patterns", type=int, metavar="N", help="Simulated patterns a model. [default: 20]")
@click.option(
    "--simulations", "n_simulations", type=int, metavar="N", help="Patterns that judge a simulator. [default: 1000]"
)
@click.option("--folder", metavar="DIR", help="Keep the patterns and the reference's answers here, and reuse them.")
@click.option("--export", is_flag=True, help="Only write the folder, for an implementation in another language.")
@click.option("--answers", metavar="FILE", help="Check this JSON file of answers against the folder.")
@seed_option
@jobs_option
@click.option("--json", "json_output", is_flag=True, help="Print one JSON object instead of the table.")
@quiet_option
@click.pass_context
def command(
    ctx: click.Context, seed: int | None, jobs: int, export: bool, json_output: bool, quiet: bool, **options: Any
) -> None:
    """Compare an engine with spatstat, stage by stage. The exit status is 0 if it passes and 1 if it fails.

    With neither --model nor --dataset, all six models and eleven data sets are used.
    """
    options["reference"] = options.pop("against") or options["reference"]
    given = {name: value for name, value in {**options, "rng": seed}.items() if value is not None and value != ()}
    if (export or "answers" in given) and "folder" not in given:
        ctx.fail("--export and --answers need --folder.")
    if export and given.keys() & {"engine", "answers", "n_simulations"}:
        ctx.fail("--export checks nothing, so it takes no --engine, --answers or --simulations.")
    if "answers" in given and given.keys() - {"answers", "folder"}:
        ctx.fail("--answers takes the patterns and the reference from --folder. Leave out the options that set them.")
    if options["models"] or options["datasets"]:
        # Naming only models means no data sets, and the reverse.
        given.update(models=options["models"], datasets=options["datasets"])
    given.update(n_jobs=jobs, progress=False if quiet else None)
    if export:
        names = export_crosscheck(**given)
        click.echo(as_json({"cases": names}) if json_output else f"The folder holds {len(names)} cases.")
        return
    report = crosscheck(**given)
    click.echo(as_json(report.to_dict()) if json_output else report.summary())
    ctx.exit(0 if report.passed else 1)
