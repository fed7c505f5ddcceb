"""The ``pyspatavg`` command: finds the sub-command, and turns every outcome into a line and an exit status."""

import contextlib
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from pyspatavg.diagnostics import PyspatavgWarning
from pyspatavg.errors import PyspatavgError
from pyspatavg.io.text import printable
from pyspatavg.version import __version__

# The summaries stand here so that `--help` imports no sub-command.
QUESTIONS = {
    "cluster": "How do points cluster, and which covariates matter?",
    "dpp": "How far do they avoid each other?",
    "compare": "Which model fits?",
    "curves": "Do groups of samples differ, whatever the model?",
    "find-clusters": "Which points form clusters, and how surely?",
    "intensity": "Where are the points densest?",
    "boolean": "How many overlapping patches are there?",
    "mean-density": "How much fibre is there at a place?",
}
TOOLS = {
    "windows": "Show the points and windows that are read from a file.",
    "show": "Open a saved result, and reweight or export it.",
    "doctor": "Check the installation, and name the cure for what is missing.",
    "crosscheck": "Compare the native engine with spatstat.",
    "reproduce": "Reproduce the published tables.",
    "study": "Measure a result's errors by simulation.",
}
COMMANDS = QUESTIONS | TOOLS
# Exit statuses.
MISTAKE = 2
INTERRUPTED = 130
BROKEN_PIPE = 141
# The number of new objects after which the garbage collector runs.
_GC_THRESHOLD = 50_000


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}. The commands are {', '.join(COMMANDS)}.")
        return importlib.import_module(f"pyspatavg.cli.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in (("Commands that answer a question", QUESTIONS), ("Other commands", TOOLS)):
            with formatter.section(title):
                formatter.write_dl(list(commands.items()))


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="pyspatavg")
@click.pass_context
def group(ctx: click.Context) -> None:
    """One better estimate, with an interval, from several competing estimators of spatial data.

    \b
    Example: pyspatavg cluster trees.csv --window 0,100,0,50 --plot fit.png
    To compare samples or species, add --by COLUMN.
    """
    if ctx.invoked_subcommand is None:
        click.echo(ctx.get_help())


def _say(label: str, message: Any) -> None:
    one_line = " ".join(str(message).split())
    click.echo(f"{label}: {printable(one_line)}", err=True)


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    _say("warning", message if issubclass(category, PyspatavgWarning) else f"{category.__name__}: {message}")


def _run(arguments: list[str]) -> int:
    try:
        with group.make_context("pyspatavg", arguments) as ctx:
            group.invoke(ctx)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "pyspatavg"
        _say("error", f"{error.format_message()} See '{command} --help'.")
    except click.ClickException as error:
        _say("error", error.format_message())
    except PyspatavgError as error:
        _say("error", error)
    except MemoryError:
        _say("error", "Out of memory. Use fewer --jobs, fewer pixels or a smaller data set.")
    else:
        return 0
    return MISTAKE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PyspatavgWarning)
        warnings.showwarning = _show_warning
        try:
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
            sys.stdout.flush()
        except (KeyboardInterrupt, click.Abort):
            _say("error", "Interrupted.")
            return INTERRUPTED
        except BrokenPipeError:
            # Python flushes stdout once more on its way out, which would fail again.
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return BROKEN_PIPE
        except OSError as error:
            _say("error", error)
            return MISTAKE
    return status


def run() -> NoReturn:
    """The command as a process of its own, in which the garbage collector runs seldom.

    Imports and compiled code make many objects and little garbage. Searching them over and over, and once more on the
    way out, would take a fifth of a small job's time.
    """
    gc.set_threshold(_GC_THRESHOLD)
    status = main()
    gc.freeze()
    sys.exit(status)
