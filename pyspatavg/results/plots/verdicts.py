"""Which models fit which patterns: a bar for each model, and a grid of patterns and models."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pyspatavg.results.plots import drawing
from pyspatavg.results.plots.drawing import INK, literal
from pyspatavg.results.verdicts import AS_GOOD, BEST, FITS, MISFITS, NO_GAIN, NOT_FITTED, Verdict

Verdicts = Mapping[str, Mapping[str, Verdict]]
"""By pattern, and then by model."""
Groups = Mapping[str, list[str]]

_NOT_TRIED = "not tried"
_COLOURS = {FITS: "#66aadd", MISFITS: "#cc6677", NO_GAIN: "#ddcc77", NOT_FITTED: "#888888", _NOT_TRIED: "#eeeeee"}
_FACES_OF_RANKS = {BEST: INK, AS_GOOD: "white"}
_MOST_NAMES = 70
_ROW_INCHES = 0.2
# What the titles, the models' names and the legends take.
_FRAME_INCHES = 2.4


def _outcome(verdicts: Verdicts, name: str, model: str) -> str:
    return verdicts[name][model].outcome if model in verdicts[name] else _NOT_TRIED


def _label(name: str, condition: str) -> str:
    return literal(f"{name} ({condition})" if condition else name)


def _legend(ax: Any, outcomes: set[str], marks: list[Any]) -> None:
    patches = [Patch(color=shade, label=outcome) for outcome, shade in _COLOURS.items() if outcome in outcomes]
    ax.legend(handles=patches + marks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _draw_tally(verdicts: Verdicts, models: list[str], groups: Groups, ax: Any) -> None:
    """A bar for each model and condition, divided by outcome."""
    labels = []
    outcomes_by_bar = []
    for model in models:
        for condition, names in groups.items():
            labels.append(_label(model, condition))
            outcomes_by_bar.append([_outcome(verdicts, name, model) for name in names])
    places = np.arange(len(labels))
    starts = np.zeros(len(labels))
    for outcome, shade in _COLOURS.items():
        counts = np.array([outcomes.count(outcome) for outcomes in outcomes_by_bar])
        ax.barh(places, counts, left=starts, height=0.7, color=shade, label=outcome)
        starts = starts + counts
    ax.set_yticks(places, labels, fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel="patterns", title="How many each model fits")
    _legend(ax, set().union(*outcomes_by_bar), [])
    drawing.tidy(ax)


def _draw_patterns(verdicts: Verdicts, models: list[str], groups: Groups, ax: Any) -> None:
    """A cell for each pattern and model, coloured by outcome and marked by rank."""
    rows = [(name, condition) for condition, names in groups.items() for name in names]
    outcomes = [[_outcome(verdicts, name, model) for model in models] for name, _ in rows]
    colours = np.array([[to_rgb(_COLOURS[outcome]) for outcome in row] for row in outcomes])
    ax.imshow(colours.reshape(len(rows), len(models), 3), aspect="auto", interpolation="nearest")

    has_names = len(rows) <= _MOST_NAMES
    look = {"marker": "o", "linestyle": "", "markeredgecolor": INK}
    marks = []
    for rank, face in _FACES_OF_RANKS.items():
        cells = [
            (models.index(model), row)
            for row, (name, _) in enumerate(rows)
            for model, verdict in verdicts[name].items()
            if verdict.rank == rank
        ]
        x, y = np.reshape(cells, (-1, 2)).T
        ax.plot(x, y, markerfacecolor=face, markersize=5 if has_names else 1.5, label=rank, **look)
        marks.append(Line2D([], [], markerfacecolor=face, markersize=5, label=rank, **look))  # type: ignore[arg-type]

    ax.set_xticks(range(len(models)), map(literal, models), rotation=40, ha="right", fontsize="small")
    for column in range(1, len(models)):
        ax.axvline(column - 0.5, color="white", linewidth=1)
    if has_names:
        ax.set_yticks(range(len(rows)), [_label(*row) for row in rows], fontsize="small")
        for row in range(1, len(rows)):
            ax.axhline(row - 0.5, color="white", linewidth=1)
    else:
        _name_conditions(ax, groups)
    ax.spines[:].set_visible(False)
    ax.set_title("Which it fits")
    _legend(ax, set().union(*outcomes), marks)


def _name_conditions(ax: Any, groups: Groups) -> None:
    """Label each condition's block of rows, where the patterns are too many to name."""
    sizes = np.array([len(names) for names in groups.values()])
    ends = np.cumsum(sizes) - 0.5
    labels = [_label(f"{len(names):,} patterns", condition) for condition, names in groups.items()]
    ax.set_yticks(ends - sizes / 2, labels, fontsize="small")
    for end in ends[:-1]:
        ax.axhline(end, color=INK, linewidth=1)


def plot_verdicts(title: str, verdicts: Verdicts, models: list[str], groups: Groups, kind: str | None, ax: Any) -> Any:
    """The panels "tally" and "patterns", for the patterns in ``groups``."""
    panels = {
        "tally": partial(_draw_tally, verdicts, models, groups),
        "patterns": partial(_draw_patterns, verdicts, models, groups),
    }
    drawn = drawing.draw_panels(panels, kind, ax, title=title)
    if ax is None:
        figure = drawn.figure
        n_rows = max(min(len(verdicts), _MOST_NAMES), len(models) * len(groups))
        figure.set_figwidth(1.3 * figure.get_figwidth())
        figure.set_figheight(max(figure.get_figheight(), _FRAME_INCHES + _ROW_INCHES * n_rows))
    return drawn
