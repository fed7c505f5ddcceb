"""``--by`` and its companions, with which the commands of one pattern take many."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from pyspatavg import datasets
from pyspatavg.cli.options import TABLE_OPTIONS, stack, take
from pyspatavg.cli.patterns import load_covariates, load_near, run_model
from pyspatavg.cli.run import run
from pyspatavg.data.design import Design
from pyspatavg.data.patterns import Patterns
from pyspatavg.io.shapes.patterns import holds_many, read_patterns
from pyspatavg.results.base import Result

collection_options = stack(
    click.option("--by", multiple=True, metavar="COLUMN", help="Each group of points is a pattern. Repeatable."),
    click.option("--design", metavar="FILE", help="A sample sheet: a row a pattern, with its condition and unit."),
    click.option("--window-by", multiple=True, metavar="COLUMN", help="What --window's table calls that column."),
)
unit_option = click.option("--unit", metavar="COLUMN", help="The replicate, such as the animal. [default: the pattern]")
many_options = stack(
    collection_options,
    click.option(
        "--contrast",
        metavar="COLUMN",
        help="Compare the conditions that this column gives the patterns, with the first or --reference COLUMN=LEVEL.",
    ),
    unit_option,
    click.option("--checkpoint", metavar="FOLDER", help="Keep each pattern's result there, to resume. Needs --seed."),
)
joint_option = click.option(
    "--joint",
    multiple=True,
    is_flag=False,
    flag_value="",
    metavar="[COLUMN]",
    help="One joint fit for the patterns with each value of COLUMN. Repeatable. With no COLUMN, one for each --unit "
    "and condition, or else one for all patterns.",
)
_OPTIONS = ("by", "design", "window_by", "contrast", "unit", "checkpoint", "joint")
Check = Callable[[Patterns], None]
"""Is given many patterns once they are read, and may refuse them before anything is computed."""


def load_patterns(options: dict[str, Any], design: list[str]) -> Patterns:
    """Remove ``pattern_options`` and ``collection_options``, and read the patterns with these ``design`` columns."""
    merge, patterns = options.pop("merge_duplicates", False), _read_patterns(options, design)
    return replace(patterns, members={name: each.merged() for name, each in patterns.items()}) if merge else patterns


def _read_patterns(options: dict[str, Any], design: list[str]) -> Patterns:
    file, dataset, by = options.pop("file", None), options.pop("dataset", None), list(options.pop("by"))
    reading = take(options, "window", *TABLE_OPTIONS)
    if window_by := options.pop("window_by"):
        reading["window_by"] = window_by
    if sheet := options.pop("design", None):
        reading["design"] = Path(sheet)
    if (file is None) == (dataset is None):
        raise click.UsageError("Give either a FILE of points, a folder of them, or --dataset NAME.")
    if dataset is None:
        sheets = take(reading, "design").values()
        return read_patterns(file, by, design=[*sheets, *design], **reading)
    if others := [name for name in reading if name != "select"]:
        raise click.UsageError(f"--{others[0].replace('_', '-')} does not apply to the many patterns of a --dataset.")
    return datasets.load_patterns(dataset, by or None, select=reading.get("select"))


def _covariates(
    options: dict[str, Any], patterns: Patterns, dataset: str | None, near: dict[str, Any]
) -> dict[str, Any] | None:
    """Each pattern's covariates, as ``load_covariates`` takes them from the options. Those of one window are shared."""
    given = dict(options)
    by_window = {id(pattern.window): pattern for pattern in patterns.values()}
    read = {}
    for window, pattern in by_window.items():
        options.update(given)
        read[window] = load_covariates(options, pattern, dataset, {}) or {}
    own = {name: read[id(each.window)] | {key: near[key][name] for key in near} for name, each in patterns.items()}
    return own if any(own.values()) else None


def _joint_columns(given: tuple[str, ...], design: Design, unit: str | None, contrast: str | None) -> list[str]:
    """The columns of ``--joint``. Without any it means the unit, and the condition too if a unit has several."""
    if columns := list(filter(None, given)):
        return columns
    if unit is None:
        raise click.UsageError("With --contrast, name the replicates that each get a joint fit: --joint COLUMN.")
    return [unit, contrast] if contrast is not None and contrast in design.joined(unit)[1].mixed else [unit]


def _average_many(procedure: str, average: Callable[..., Any], options: dict[str, Any], check: Check | None) -> Result:
    # This imports every procedure, which a run on one pattern can do without.
    from pyspatavg.procedures.each import average_each

    contrast, unit, dataset = options.pop("contrast", None), options.pop("unit", None), options.get("dataset")
    references = options["reference"] = dict(options["reference"])
    question = {"conditions": contrast, "reference": references.pop(contrast, None), "unit": unit}
    if references and "trend" not in options:
        raise click.UsageError(f"--reference {min(references)}=... needs --contrast {min(references)}, or a --trend.")
    joint = options.pop("joint", ())
    is_one_fit = joint and not any([*joint, unit, contrast])
    if is_one_fit and "checkpoint" in options:
        raise click.UsageError("One joint fit of all patterns has nothing to resume. Leave --checkpoint out.")
    given, columns = dict(options), list(dict.fromkeys(filter(None, (contrast, unit, *joint))))
    patterns = load_patterns(options, columns)
    design = Design(list(patterns), patterns.columns)
    if joint and not is_one_fit:
        options["joint"] = _joint_columns(joint, design, unit, contrast)
        design = design.joined(options["joint"])[1]
    design.check(**question)
    if check is not None:
        check(patterns)
    near = load_near(given, patterns, lambda changed: load_patterns(changed, columns))
    covariates = _covariates(options, patterns, dataset, near)
    if is_one_fit:
        return average(patterns, covariates=covariates, **options)
    return replace(average_each(patterns, procedure, covariates=covariates, **options), question=question)


def run_either(procedure: str, average: Callable[..., Any], options: dict[str, Any], check: Check | None = None) -> Any:
    """Run a command that has ``many_options``: on each of many patterns if they or a folder ask for it, else on one."""
    if options["by"] or options["contrast"] or options["unit"] or holds_many(options["file"], options["layer"]):
        if options.get("effects") and not options["trend"]:
            raise click.UsageError("--effects of many patterns needs a --trend.")
        return run(lambda **keywords: _average_many(procedure, average, keywords, check), options)
    if idle := [name for name in _OPTIONS if options.pop(name, None)]:
        raise click.UsageError(f"--{idle[0].replace('_', '-')} is for many patterns. Add --by COLUMN.")
    return run_model(average, options)
