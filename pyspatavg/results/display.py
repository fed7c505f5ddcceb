"""A result as text and as HTML. Both show the same cells, and neither lets users' text act as anything else."""

import html
import inspect
import math
import textwrap
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import pandas as pd

from pyspatavg.io.text import printable
from pyspatavg.results.base import Inputs

Section = tuple[str, Any]
"""A caption, and a table or some sentences."""

_WIDTH = 92
_MORE = "For each method's estimate and weight, use summary(details=True) or --details."
_MOST_ROWS = 60
# Columns in the unit of the row's std_error. They are rounded to its second significant digit.
_ENDS = ("lower", "upper")
_SAME_UNIT = ("estimate", "std_error", "mc_error", *_ENDS)
_WEIGHTS = {
    "affine": "weights of any sign (affine)",
    "convex": "weights from 0 to 1 (convex)",
    "subset": "weights on the best {0.subset_size} estimators (subset)",
}
_INTERVALS = {
    "student": "Student intervals",
    "bootstrap": "intervals from the draws' quantiles",
    "semideviation": "intervals from the larger one-sided error",
}


class _Cells(NamedTuple):
    """A table as printable strings. The first ``labels`` columns name the row, and ``words`` are text too."""

    header: list[str]
    rows: list[list[str]]
    labels: int
    words: list[int]


def at_level(method: Callable[..., Any], level: float) -> Any:
    """Call one of a result's methods at a confidence level. Those that show no interval take none."""
    return method(level=level) if "level" in inspect.signature(method).parameters else method()


def format_number(value: float, std_error: float = math.nan, estimate: float = math.nan) -> str:
    """``value`` to the second significant digit of ``std_error`` or, without one, to four of its own.

    An interval's end that lies many errors from its ``estimate``, as on a log scale, is known no better than that far.
    """
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if not value or not 0 < std_error < math.inf:
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    std_error = max(std_error, abs(value - estimate) / 10)
    # Three digits at least, so that estimates which differ by much less than their error can be told apart.
    last = math.floor(math.log10(min(std_error, abs(value) / 10))) - 1
    first = math.floor(math.log10(abs(value)))
    last = max(last, first - 11)
    if first >= 9 or last < -7:
        return f"{value:.{first - last}e}"
    return f"{value:.{max(-last, 0)}f}"


def _cell(value: Any, column: str, std_error: float = math.nan, estimate: float = math.nan) -> str:
    if value is None or isinstance(value, Integral) or not isinstance(value, Real):
        return "" if value is None else printable(value)
    number = float(value)
    if column.startswith("weight") and abs(number) < 1e6:
        return f"{round(number, 3) + 0.0:.3f}"
    estimate = estimate if column.startswith(_ENDS) else math.nan
    return format_number(number, std_error if column.startswith(_SAME_UNIT) else math.nan, estimate)


def _cells(table: pd.DataFrame) -> _Cells:
    columns = [str(name) for name in table.columns]
    rows: list[list[str]] = []
    previous: tuple[Any, ...] = ()
    for label, *values in table.head(_MOST_ROWS).itertuples(name=None):
        path = label if isinstance(table.index, pd.MultiIndex) else (label,)
        repeated = [depth < len(path) - 1 and path[: depth + 1] == previous[: depth + 1] for depth in range(len(path))]
        cells = dict(zip(columns, values, strict=True))
        guides = (
            [float(cells.get(name, math.nan)) for name in ("std_error", "estimate")] if "std_error" in cells else []
        )
        rows.append(["" if same else _cell(part, "") for part, same in zip(path, repeated, strict=True)])
        rows[-1] += [_cell(value, column, *guides) for value, column in zip(values, columns, strict=True)]
        previous = path
    header = [printable(name or "") for name in (*table.index.names, *columns)]
    if len(table) > _MOST_ROWS:
        rows.append([f"({len(table) - _MOST_ROWS:,} more)", *[""] * (len(header) - 1)])
    words = [
        at for at, (_, column) in enumerate(table.items(), table.index.nlevels) if pd.api.types.is_string_dtype(column)
    ]
    return _Cells(header, rows, table.index.nlevels, words)


def _run_settings(known: dict[str, Any], details: bool) -> list[str]:
    parts = [f"{known[name]} {name}" for name in ("recipe", "engine") if known.get(name) is not None]
    if known.get("computed_natively"):
        parts.append(" and ".join(known["computed_natively"]) + " computed natively")
    if known.get("refitted_natively"):
        parts.append("draws refitted natively" + (f" by {', '.join(known['refitted_natively'])}" if details else ""))
    if known.get("n_boot") is not None:
        failed = f" ({known['n_failed']} failed)" if known.get("n_failed") else ""
        parts.append(f"{known['n_boot']} simulated data sets{failed}")
    if details and known.get("resolution"):
        parts.append("draws rounded to " + " by ".join(dict.fromkeys(f"{step:.4g}" for step in known["resolution"])))
    last = ("pilot", "seed") if details else ("seed",)
    return parts + [f"{name} {known[name]}" for name in last if known.get(name) is not None]


def _rule_settings(result: Any) -> list[str]:
    if (rule := getattr(result, "rule", None)) is None:
        return []
    parts = [_WEIGHTS[rule.weights].format(rule)]
    parts += [f"evened out (shrinkage {rule.shrinkage:g})"] * (rule.shrinkage > 0)
    parts += ["corrected by the other parameters' estimators (foreign)"] * rule.foreign
    parts += ["on logarithms"] * (rule.scale == "log" and bool(result.combination.logged.any()))
    parts += ["wild errors capped (robust)"] * rule.robust
    if (bias_factor := getattr(getattr(result, "combination", None), "bias_factor", None)) is not None:
        parts.append(
            f"the likelihood's bias taken to be {math.sqrt(bias_factor):.2g} times its distance from the other fits"
        )
    return parts + ([_INTERVALS[rule.interval]] if rule.interval in _INTERVALS else [])


def _settings(result: Any, details: bool) -> str:
    """How the result came about, in one paragraph."""
    known = result.provenance
    groups = [
        _run_settings(known, details),
        _rule_settings(result) if details else [],
        ["reweighted"] if known.get("reweighted") else [],
    ]
    return f"Settings: {'; '.join(', '.join(group) for group in groups if group)}." if any(groups) else ""


def _sections(result: Any, level: float) -> tuple[list[Section], list[Section]]:
    """The summary below its title, with the answer first, and the tables that are details."""
    tables = list(result._shown(level).items())
    sections = [
        ("", result._conclusion()),
        *((caption, table) for caption, table in tables if not isinstance(caption, Inputs)),
        ("", result.remarks()),
        ("Warnings", list(map(str, result._unsaid()))),
    ]
    inputs = [(f"{caption}, and their weights", table) for caption, table in tables if isinstance(caption, Inputs)]
    return [(caption, body) for caption, body in sections if len(body)], inputs


def _text_table(cells: _Cells) -> list[str]:
    lines = [cells.header, *cells.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    left = [*range(cells.labels), *cells.words]
    layout = "".join(f"  {{:{'<' if at in left else '>'}{width}}}" for at, width in enumerate(widths))
    return [layout.format(*line).rstrip() for line in lines]


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text), _WIDTH, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
    )


def as_text(result: Any, level: float = 0.95, *, details: bool = False) -> str:
    """The answer, the check and the warnings, for a terminal. The ``details`` are the weights and all settings."""
    blocks, (sections, inputs) = [[printable(result.title)]], _sections(result, level)
    for caption, body in sections + inputs if details else sections:
        if isinstance(body, pd.DataFrame):
            lines = _text_table(_cells(body))
        else:
            lines = [line for sentence in body for line in _wrapped(sentence, "  " if caption else "")]
        blocks.append([printable(caption), *lines] if caption else lines)
    blocks.append(_wrapped(_settings(result, details)) + ([_MORE] if inputs and not details else []))
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _escaped(text: Any) -> str:
    # Notebooks typeset what stands between dollar signs or after a backslash. A span apiece keeps them from pairing.
    return html.escape(printable(text)).replace("\\", "<span>\\</span>").replace("$", "<span>$</span>")


def _html_row(row: list[str], cells: _Cells, value_tag: str) -> str:
    def cell(at: int, text: str) -> str:
        tag, side = (
            "th" if at < cells.labels else value_tag,
            "left" if at < cells.labels or at in cells.words else "right",
        )
        return f'<{tag} style="text-align:{side}">{_escaped(text)}</{tag}>'

    return f"<tr>{''.join(cell(at, text) for at, text in enumerate(row))}</tr>"


def _html_table(caption: str, cells: _Cells) -> list[str]:
    return [
        f'<table><caption style="caption-side:top;text-align:left">{_escaped(caption)}</caption>',
        f"<thead>{_html_row(cells.header, cells, 'th')}</thead><tbody>",
        *(_html_row(row, cells, "td") for row in cells.rows),
        "</tbody></table>",
    ]


def _html_section(caption: str, body: Any) -> list[str]:
    if isinstance(body, pd.DataFrame):
        return _html_table(caption, _cells(body))
    if caption:
        return [f"<p>{_escaped(caption)}</p><ul>", *(f"<li>{_escaped(each)}</li>" for each in body), "</ul>"]
    return [f"<p>{_escaped(sentence)}</p>" for sentence in body]


def as_html(result: Any, level: float = 0.95) -> str:
    """The same as :func:`as_text`, for a notebook. The details open at a click."""
    sections, inputs = ([line for each in part for line in _html_section(*each)] for part in _sections(result, level))
    closing = [*inputs, f"<p><small>{_escaped(_settings(result, details=True))}</small></p>"]
    if inputs:
        closing = ["<details><summary>Methods, weights and settings</summary>", *closing, "</details>"]
    return "\n".join(["<div>", f"<p><strong>{_escaped(result.title)}</strong></p>", *sections, *closing, "</div>"])
