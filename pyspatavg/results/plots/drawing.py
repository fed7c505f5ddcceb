"""The matplotlib pieces that every result's plots share."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError, check_choice
from pyspatavg.io.text import printable

Panel = Callable[[Any], object]
"""Draws on the axes that it is given."""

INK = "#1a1a1a"
"""The colour of data and of the average."""
PANEL_INCHES = (4.6, 3.7)
# Adapted from Paul Tol's "muted" scheme, with a grey: colours that colour-blind readers can tell apart.
_COLOURS = (
    "#332288",
    "#cc6677",
    "#117733",
    "#ddaa33",
    "#44aa99",
    "#882255",
    "#66aadd",
    "#999933",
    "#aa4499",
    "#888888",
)
# For a ``kind`` that a plot does not have, the panel to try in its place.
_OTHER_SPELLINGS = {"error": "std_error", "estimates": "estimate", "estimate": "estimates"}
_LONGEST_LABEL = 90
# More dots than this are rasterised, which keeps a PDF or an SVG small.
_MANY_POINTS = 5000


def literal(text: Any) -> str:
    """``text`` such that matplotlib prints it as it is, not as mathematics. Pass all users' text through this."""
    shown = printable(text)
    if len(shown) > _LONGEST_LABEL:
        shown = shown[: _LONGEST_LABEL - 1] + "…"
    if shown.startswith("_"):
        # A legend leaves out a label that begins so.
        shown = "\N{ZERO WIDTH SPACE}" + shown
    return shown.replace("$", r"\$")


def colour(index: int) -> str:
    """The colour of method number ``index``, the same in every panel."""
    return _COLOURS[index % len(_COLOURS)]


def new_figure(width: float, height: float, title: str = "") -> Any:
    """An empty pyplot figure of that many inches."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.07)  # type: ignore[union-attr, call-arg]
    if title:
        figure.suptitle(literal(title), fontweight="bold")
    return figure


def draw_panels(
    panels: Mapping[str, Panel],
    kind: str | None,
    ax: Any,
    *,
    title: str = "",
    overview: Sequence[str] | None = None,
) -> Any:
    """What ``plot(kind, ax=ax)`` does.

    With ``kind`` or ``ax``, draw that panel (the first, by default) and return the axes. With neither, return a
    figure of the panels named in ``overview`` (all, by default).
    """
    if kind is None and ax is None:
        return _figure_of_panels(panels, list(overview or panels), title)
    if kind is None:
        kind = next(iter(panels))
    elif kind not in panels:
        kind = _OTHER_SPELLINGS.get(str(kind), kind)
    panel = panels[check_choice("kind", kind, panels)]
    if ax is None:
        ax = new_figure(1.4 * PANEL_INCHES[0], 1.2 * PANEL_INCHES[1]).subplots()
    elif not hasattr(ax, "inset_axes"):
        raise InputError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    panel(ax)
    return ax


def _figure_of_panels(panels: Mapping[str, Panel], names: list[str], title: str) -> Any:
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    figure = new_figure(columns * PANEL_INCHES[0], rows * PANEL_INCHES[1], title)
    for place, name in enumerate(names, start=1):
        panels[name](figure.add_subplot(rows, columns, place))
    return figure


def tidy(ax: Any) -> None:
    """Take off the top and right frame lines."""
    ax.spines[["top", "right"]].set_visible(False)


def draw_window(ax: Any, window: Window, *, fill: str = "none") -> Any:
    """Outline the window, holes and all, and fit the axes to it at equal scale. Returns the patch."""
    outline = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in window.rings()))
    patch = PathPatch(outline, facecolor=fill, edgecolor=INK, linewidth=0.9, zorder=2 if fill == "none" else 0)
    ax.add_artist(patch)
    xmin, xmax, ymin, ymax = window.bounds
    margin = 0.02 * max(window.size)
    ax.set(xlim=(xmin - margin, xmax + margin), ylim=(ymin - margin, ymax + margin))
    _as_map(ax)
    return patch


def _as_map(ax: Any) -> None:
    ax.set_aspect("equal")
    ax.spines[:].set_visible(False)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small")


def draw_points(ax: Any, xy: Any, *, over_image: bool = False) -> Any:
    """Dots at the ``(n, 2)`` locations, the smaller the more there are. Returns the collection."""
    size = float(np.clip(120 / np.sqrt(len(xy) + 1), 0.3, 14))
    look: dict[str, Any] = {"c": INK, "linewidths": 0}
    if over_image:
        look = {"c": "white", "edgecolors": INK, "linewidths": size / 40}
        size *= 0.6
    return ax.scatter(xy[:, 0], xy[:, 1], s=size, zorder=3, rasterized=len(xy) > _MANY_POINTS, **look)


def draw_image(ax: Any, image: Image, *, label: str | None = "", **style: Any) -> Any:
    """Show an image the right way up. ``label=None`` leaves out the colour bar; ``style`` goes to ``imshow``."""
    shown = ax.imshow(image.values, origin="lower", extent=image.bounds, **{"interpolation": "nearest", **style})
    _as_map(ax)
    if label is not None:
        bar = ax.figure.colorbar(shown, cax=ax.inset_axes((1.03, 0.02, 0.04, 0.96)))
        bar.set_label(literal(label))
        bar.outline.set_visible(False)
        bar.ax.tick_params(labelsize="small")
    return shown


def draw_weights(ax: Any, weights: pd.Series, *, title: str = "Weights") -> Any:
    """One labelled horizontal bar for each method of the index, in order from the top. Returns the bars."""
    places = range(len(weights))
    bars = ax.barh(places, weights.fillna(0).to_numpy(), height=0.65, color=[colour(place) for place in places])
    labels = ["" if np.isnan(weight) else f"{round(weight, 2) + 0.0:.2f}" for weight in weights]
    ax.bar_label(bars, labels, padding=3, fontsize="small")
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(places, [literal(method) for method in weights.index])
    low = min(weights.min(), 0.0)
    high = max(weights.max(), 0.0)
    label_room = 0.2 * (high - low or 1.0)
    left = low - label_room if low < 0 else low
    ax.set(xlim=(left, high + label_room), ylim=(len(weights) - 0.4, -0.6), title=literal(title))
    tidy(ax)
    return bars
