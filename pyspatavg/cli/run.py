"""The course of every procedure's command: check the outputs, compute, write, print."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from pyspatavg.diagnostics import collect
from pyspatavg.errors import InputError
from pyspatavg.files import atomic_path, check_writable
from pyspatavg.io.text import as_json, write_csv, write_json

# The endings of the files that can be written. The first kind holds the whole result, which `show` can open.
_SAVED: tuple[str, ...] = (".psa", ".zip")
_TEXTS = (".json", ".csv", ".txt", ".html")
_GEOTIFFS = (".tif", ".tiff")
_MAPS = (*_GEOTIFFS, ".asc")
_PLOTS = (".png", ".pdf", ".svg")
_PLOT_DPI = 150
_OUTPUT_FILE_OPTIONS = ("out", "plot", "effects")


def check_target(flag: str, path: str, endings: Sequence[str], inputs: Sequence[Any]) -> None:
    """Refuse a file that cannot be written, has none of the ``endings``, or is one of the ``inputs``."""
    target = check_writable(path)
    if target.suffix.lower() not in endings:
        raise InputError(f"{flag} {path!r} must end in one of {', '.join(endings)}.")
    sources = [source for source in inputs if isinstance(source, str) and os.path.isfile(source)]
    if target.exists() and any(target.samefile(source) for source in sources):
        raise InputError(f"{flag} {path!r} would overwrite an input. Choose another name.")
    if target.suffix.lower() in _GEOTIFFS:
        from pyspatavg.io.sources import require

        require("rasterio", "Writing a GeoTIFF")


def possible_inputs(options: Mapping[str, Any]) -> list[Any]:
    """Every value of these options, including those of ``NAME=VALUE`` pairs. Any of them may name an input file.

    A folder of patterns or of windows stands for its files.
    """
    from pyspatavg.io.shapes.folders import files_in, is_folder

    values: list[Any] = []
    for source in (options.get("file"), options.get("window")):
        if is_folder(source):
            values.extend(map(str, files_in(source)))
    for value in options.values():
        if isinstance(value, dict):
            values.extend(value.values())
        else:
            values.append(value)
    return values


@dataclass(frozen=True)
class Outputs:
    """What ``output_options`` ask for."""

    level: float
    details: bool
    as_json: bool
    out: tuple[str, ...]
    plot: str | None
    quiet: bool
    effects: str | None

    @classmethod
    def take(cls, options: dict[str, Any]) -> "Outputs":
        """Remove the output options from a command's options."""
        return cls(**{name: options.pop(name, None) for name in cls.__dataclass_fields__})

    def check(self, *, maps: bool, inputs: Sequence[Any] = ()) -> None:
        """Refuse now what could not be written later, or would overwrite one of the ``inputs``."""
        out_endings = _SAVED + _TEXTS
        if maps:
            out_endings += _MAPS
        for path in self.out:
            check_target("--out", path, out_endings, inputs)
        if self.plot is not None:
            check_target("--plot", self.plot, _PLOTS, inputs)
        if self.effects is not None:
            check_target("--effects", self.effects, (".csv",), inputs)

    def deliver(self, result: Any) -> None:
        """Write the files, the whole result first, and print. What was computed is printed even if a write fails."""
        from pyspatavg.results.display import as_text

        try:
            for path in sorted(self.out, key=lambda path: not path.lower().endswith(_SAVED)):
                self._write(result, Path(path))
            if self.effects is not None:
                write_csv(result.effects(self.level), self.effects)
            if self.plot is not None:
                save_figure(lambda: self._at_level(result.plot), self.plot)
        finally:
            if self.as_json:
                click.echo(as_json(self._at_level(result.to_dict)))
            else:
                click.echo(as_text(result, self.level, details=self.details))

    def _at_level(self, method: Callable[..., Any]) -> Any:
        from pyspatavg.results.display import at_level

        return at_level(method, self.level)

    def _write(self, result: Any, path: Path) -> None:
        """Write one file of ``--out``, in the format that its ending names."""
        from pyspatavg.data.image import Image
        from pyspatavg.results.display import as_html, as_text
        from pyspatavg.results.functions import FunctionAverage

        ending = path.suffix.lower()
        if ending in _SAVED:
            result.save(path)
        elif ending == ".json":
            write_json(self._at_level(result.to_dict), path)
        elif ending == ".txt":
            _write_text(as_text(result, self.level, details=True), path)
        elif ending == ".html":
            _write_text(f'<!doctype html>\n<meta charset="utf-8">\n{as_html(result, self.level)}', path)
        elif ending == ".csv" and hasattr(result, "to_frame") and not isinstance(result, FunctionAverage):
            write_csv(self._at_level(result.to_frame), path)
        elif ending in _MAPS or isinstance(getattr(result, "estimate", None), Image):
            from pyspatavg.io.images.maps import write_map

            make_map = map_maker(result)
            if make_map is None:
                write_map(result, path)
            elif ending in _GEOTIFFS:
                write_map(make_map().layers(self.level), path)
            else:
                write_map(make_map(), path)
        else:
            tables = self._at_level(result.tables)
            first_table = next(iter(tables.values()))
            write_csv(tables.get("Average", first_table), path)


def _write_text(text: str, path: Path) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text + "\n", "utf-8")


def map_maker(result: Any) -> Callable[[], Any] | None:
    """The result's method that makes a map: a model's predicted intensity, or that of found clusters. Else None."""
    return getattr(result, "predict", None) or getattr(result, "intensity", None)


def save_figure(draw: Callable[[], Any], path: str) -> None:
    """Draw a figure without a screen, and write it."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = draw()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=_PLOT_DPI)
    pyplot.close(figure)


def workers(scheduler: str | None) -> AbstractContextManager[Any]:
    """A context in which the work goes to the Dask cluster of ``--scheduler``, if one is given."""
    if scheduler is None:
        return nullcontext()
    from pyspatavg.parallel.dask import dask_scheduler

    return dask_scheduler(scheduler)


@contextmanager
def _warnings_shown_once(outputs: Outputs) -> Iterator[set[str]]:
    """Where the summary and the warnings share a terminal, hold the warnings back.

    The caller adds to the set the messages that the summary will give. The others are shown at the end.
    """
    in_summary: set[str] = set()
    if outputs.as_json or not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield in_summary
        return
    try:
        with warnings.catch_warnings(record=True) as held:
            yield in_summary
    finally:
        for each in held:
            if str(each.message) not in in_summary:
                warnings.showwarning(each.message, each.category, each.filename, each.lineno)


def run(compute: Callable[..., Any], options: dict[str, Any], *, maps: bool = False) -> Any:
    """Run a command that has ``procedure_options``, and return its result.

    ``compute(**keywords)`` reads the data and returns the result. It gets the options that are left in
    ``options`` and are not None, under the procedures' names: ``--seed`` as ``rng``, ``--jobs`` as ``n_jobs``, and
    ``progress``. What reading the data warned of is added to the result's diagnostics. ``maps`` allows raster files.
    """
    all_options = click.get_current_context().params
    given = {name: value for name, value in all_options.items() if name not in _OUTPUT_FILE_OPTIONS}
    outputs = Outputs.take(options)
    outputs.check(maps=maps, inputs=possible_inputs(given))
    if outputs.quiet:
        warnings.simplefilter("ignore")
    scheduler = options.pop("scheduler")
    options["rng"] = options.pop("seed")
    options["n_jobs"] = options.pop("jobs")
    options["progress"] = False if outputs.quiet else None
    with workers(scheduler), collect() as found, _warnings_shown_once(outputs) as in_summary:
        result = compute(**{name: value for name, value in options.items() if value is not None})
        distinct_diagnostics = tuple(dict.fromkeys([*found, *result.diagnostics]))
        result = replace(result, diagnostics=distinct_diagnostics)
        in_summary.update(each.message for each in result.diagnostics)
    outputs.deliver(result)
    return result
