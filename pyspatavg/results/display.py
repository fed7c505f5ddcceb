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
_ENDS = ("lower", "upper")
# Columns in the unit of the row's std_error. They are rounded to its second significant digit.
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
    """A table as printable strings. The first ``n_labels`` columns name the row, and ``text_columns`` hold words."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int
    text_columns: list[int]

    def is_left_aligned(self, column: int) -> bool:
        """Labels and words are aligned left, and numbers right."""
        return column < self.n_labels or column in self.text_columns


def at_level(method: Callable[..., Any], level: float) -> Any:
    """Call one of a result's methods at a confidence level. Those that show no interval take none."""
    return method(level=level) if "level" in inspect.signature(method).parameters else method()


def format_number(value: float, std_error: float = math.nan, estimate: float = math.nan) -> str:
    """``value`` to the second significant digit of ``std_error`` or, without one, to four of its own.

    An interval's end that lies many errors from its ``estimate``, as on a log scale, is rounded more coarsely: its
    error is taken to be a tenth of that distance.
    """
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if not value or not 0 < std_error < math.inf:
        if 1e4 <= abs(value) < 1e9:
            # These are written out, since four significant digits would need an exponent.
            return f"{value:.0f}"
        # Adding 0.0 turns -0.0 into 0.0.
        return f"{value + 0.0:.4g}"
    # Without an estimate the second argument is NaN, and max keeps the first.
    std_error = max(std_error, abs(value - estimate) / 10)
    # The powers of ten of the first and the last digit that are shown. There are at most twelve digits, and at least
    # three, so that estimates which differ by much less than their error can be told apart.
    first = math.floor(math.log10(abs(value)))
    last = math.floor(math.log10(min(std_error, abs(value) / 10))) - 1
    last = max(last, first - 11)
    if first >= 9 or last < -7:
        return f"{value:.{first - last}e}"
    return f"{value:.{max(-last, 0)}f}"


def _cell(value: Any, column: str, std_error: float = math.nan, estimate: float = math.nan) -> str:
    """One value as text. The ``std_error`` and ``estimate`` of its row decide how it is rounded."""
    if value is None:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return printable(value)
    number = float(value)
    if column.startswith("weight") and abs(number) < 1e6:
        return f"{round(number, 3) + 0.0:.3f}"
    if column.startswith(_ENDS):
        return format_number(number, std_error, estimate)
    if column.startswith(_SAME_UNIT):
        return format_number(number, std_error)
    return format_number(number)


def _label_cells(labels: tuple[Any, ...], labels_above: tuple[Any, ...]) -> list[str]:
    """A row's labels, from the outermost level in. Outer labels that repeat the row above are left blank."""
    cells = []
    for depth, label in enumerate(labels, start=1):
        is_repeated = depth < len(labels) and labels[:depth] == labels_above[:depth]
        cells.append("" if is_repeated else _cell(label, ""))
    return cells


def _value_cells(values: list[Any], columns: list[str]) -> list[str]:
    row = dict(zip(columns, values, strict=True))
    std_error = float(row.get("std_error", math.nan))
    # Without an error, words may stand in the place of the estimate.
    estimate = math.nan if math.isnan(std_error) else float(row.get("estimate", math.nan))
    return [_cell(value, column, std_error, estimate) for value, column in zip(values, columns, strict=True)]


def _cells(table: pd.DataFrame) -> _Cells:
    columns = [str(name) for name in table.columns]
    header = [printable(name or "") for name in (*table.index.names, *columns)]
    rows = []
    labels_above: tuple[Any, ...] = ()
    for label, *values in table.head(_MOST_ROWS).itertuples(name=None):
        labels = label if isinstance(table.index, pd.MultiIndex) else (label,)
        rows.append(_label_cells(labels, labels_above) + _value_cells(values, columns))
        labels_above = labels
    if len(table) > _MOST_ROWS:
        blanks = [""] * (len(header) - 1)
        rows.append([f"({len(table) - _MOST_ROWS:,} more)", *blanks])
    n_labels = table.index.nlevels
    text_columns = [
        position
        for position, (_, column) in enumerate(table.items(), start=n_labels)
        if pd.api.types.is_string_dtype(column)
    ]
    return _Cells(header, rows, n_labels, text_columns)


def _run_settings(provenance: dict[str, Any], details: bool) -> list[str]:
    """Phrases for how the procedure was run: its recipe, engine, draws and seed."""
    parts = [f"{provenance[name]} {name}" for name in ("recipe", "engine") if provenance.get(name) is not None]
    if provenance.get("checked_on_points"):
        parts.append(f"which agrees with spatstat on a part of {provenance['checked_on_points']:,} points")
    if provenance.get("computed_natively"):
        parts.append(" and ".join(provenance["computed_natively"]) + " computed natively")
    if provenance.get("refitted_natively"):
        methods = f" by {', '.join(provenance['refitted_natively'])}" if details else ""
        parts.append(f"draws refitted natively{methods}")
    if provenance.get("n_boot") is not None:
        failed = f" ({provenance['n_failed']} failed)" if provenance.get("n_failed") else ""
        parts.append(f"{provenance['n_boot']} simulated data sets{failed}")
    if details and provenance.get("resolution"):
        distinct_steps = dict.fromkeys(f"{step:.4g}" for step in provenance["resolution"])
        parts.append("draws rounded to " + " by ".join(distinct_steps))
    last = ("pilot", "seed") if details else ("seed",)
    return parts + [f"{name} {provenance[name]}" for name in last if provenance.get(name) is not None]


def _rule_settings(result: Any) -> list[str]:
    """Phrases for the weighting options, if the result has any."""
    rule = getattr(result, "rule", None)
    if rule is None:
        return []
    parts = [_WEIGHTS[rule.weights].format(rule)]
    if rule.shrinkage > 0:
        parts.append(f"evened out (shrinkage {rule.shrinkage:g})")
    if rule.foreign:
        parts.append("corrected by the other parameters' estimators (foreign)")
    if rule.scale == "log" and result.combination.logged.any():
        parts.append("on logarithms")
    if rule.robust:
        parts.append("wild errors capped (robust)")
    # Only an average of parameters has a combination.
    combination = getattr(result, "combination", None)
    if combination is not None and combination.bias_factor is not None:
        multiple = math.sqrt(combination.bias_factor)
        parts.append(f"the likelihood's bias taken to be {multiple:.2g} times its distance from the other fits")
    if rule.interval in _INTERVALS:
        parts.append(_INTERVALS[rule.interval])
    return parts


def _settings(result: Any, details: bool) -> str:
    """How the result came about, in one paragraph."""
    groups = [_run_settings(result.provenance, details)]
    if details:
        groups.append(_rule_settings(result))
    if result.provenance.get("reweighted"):
        groups.append(["reweighted"])
    clauses = [", ".join(group) for group in groups if group]
    return f"Settings: {'; '.join(clauses)}." if clauses else ""


def _sections(result: Any, level: float) -> tuple[list[Section], list[Section]]:
    """The summary below its title, with the answer first, and the tables that are details."""
    tables = list(result._worded_tables(level).items())
    sections = [
        ("", result._conclusion()),
        *((caption, table) for caption, table in tables if not isinstance(caption, Inputs)),
        ("", result.remarks()),
        ("Warnings", list(map(str, result._warnings_to_list()))),
    ]
    inputs = [(f"{caption}, and their weights", table) for caption, table in tables if isinstance(caption, Inputs)]
    return [(caption, body) for caption, body in sections if len(body)], inputs


def _text_table(cells: _Cells) -> list[str]:
    rows = [cells.header, *cells.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, text: str) -> str:
        return text.ljust(widths[column]) if cells.is_left_aligned(column) else text.rjust(widths[column])

    return ["".join(f"  {padded(column, text)}" for column, text in enumerate(row)).rstrip() for row in rows]


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text), _WIDTH, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
    )


def _text_section(caption: str, body: Any) -> list[str]:
    if isinstance(body, pd.DataFrame):
        lines = _text_table(_cells(body))
    else:
        indent = "  " if caption else ""
        lines = [line for sentence in body for line in _wrapped(sentence, indent)]
    return [printable(caption), *lines] if caption else lines


def as_text(result: Any, level: float = 0.95, *, details: bool = False) -> str:
    """The answer, the check and the warnings, for a terminal. The ``details`` are the weights and all settings."""
    sections, inputs = _sections(result, level)
    closing = _wrapped(_settings(result, details))
    if details:
        sections += inputs
    elif inputs:
        closing.append(_MORE)
    blocks = [[printable(result.title)], *(_text_section(caption, body) for caption, body in sections), closing]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _escaped(text: Any) -> str:
    # Notebooks typeset what stands between dollar signs or after a backslash. A span apiece keeps them from pairing.
    return html.escape(printable(text)).replace("\\", "<span>\\</span>").replace("$", "<span>$</span>")


def _html_row(row: list[str], cells: _Cells, value_tag: str) -> str:
    def cell(column: int, text: str) -> str:
        tag = "th" if column < cells.n_labels else value_tag
        side = "left" if cells.is_left_aligned(column) else "right"
        return f'<{tag} style="text-align:{side}">{_escaped(text)}</{tag}>'

    return f"<tr>{''.join(cell(column, text) for column, text in enumerate(row))}</tr>"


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


def _html_sections(sections: list[Section]) -> list[str]:
    return [line for caption, body in sections for line in _html_section(caption, body)]


def as_html(result: Any, level: float = 0.95) -> str:
    """The same as :func:`as_text`, for a notebook. The details open at a click."""
    sections, inputs = _sections(result, level)
    title = f"<p><strong>{_escaped(result.title)}</strong></p>"
    closing = [*_html_sections(inputs), f"<p><small>{_escaped(_settings(result, details=True))}</small></p>"]
    if inputs:
        closing = ["<details><summary>Methods, weights and settings</summary>", *closing, "</details>"]
    return "\n".join(["<div>", title, *_html_sections(sections), *closing, "</div>"])
