"""The panels of a :class:`MeanDensityAverage`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from pyspatavg.data.region import Region, ends_of
from pyspatavg.data.replicates import Replicates
from pyspatavg.data.window import Window
from pyspatavg.results.plots.drawing import (
    INK,
    colour,
    draw_image,
    draw_panels,
    draw_points,
    draw_weights,
    draw_window,
    tidy,
)

if TYPE_CHECKING:
    from pyspatavg.results.mean_density import MeanDensityAverage

# The panel of the data shows about so many points or lines and, in one dimension, at most so many replicates.
_MOST_ITEMS = 400
_MOST_ROWS = 30
# Up to so many places get a mark each, in place of a curve or a map.
_FEW_PLACES = 12
_TITLES = {"estimate": "Average", "std_error": "Standard error"}


def plot_mean_density(result: "MeanDensityAverage", kind: str | None, ax: Any, level: float) -> Any:
    """What ``MeanDensityAverage.plot`` does."""
    table = result.to_frame(level)
    panels: dict[str, Any] = {name: partial(_draw_column, result, table, name) for name in (*_TITLES, *result.methods)}
    panels["data"] = partial(_draw_data, result.data)
    panels["weights"] = partial(draw_weights, weights=result.weights)
    return draw_panels(panels, kind, ax, title=result.title, overview=("data", "estimate", "std_error", "weights"))


def _frame(ax: Any, region: Region) -> None:
    """Outline the region or, for a box in space, its extent in x and y."""
    draw_window(ax, region if isinstance(region, Window) else Window(region[:4]))


def _draw_data(data: Replicates, ax: Any) -> None:
    # Only the first replicates are drawn, until there are enough points or lines.
    shown = min(int(np.searchsorted(np.cumsum(data.counts), _MOST_ITEMS)) + 1, len(data))
    if data.dimension == 1:
        shown = min(shown, _MOST_ROWS)
    items = data.items[: data.counts[:shown].sum()]
    if data.dimension == 1:
        ax.scatter(items[:, 0], data.owners[: len(items)], marker="|", color=INK, linewidths=0.8)
        ax.set(xlim=ends_of(data.window)[0], xlabel="x", ylabel="replicate")
        tidy(ax)
    else:
        _frame(ax, data.window)
        if data.kind == "lines":
            ax.add_collection(LineCollection(list(items), colors=INK, linewidths=0.6), autolim=False)
        else:
            draw_points(ax, items)
    title = "Data" if shown == len(data) else f"{shown} of {len(data):,} replicates"
    if data.dimension == 3:
        title += ", from above"
    ax.set_title(title)


def _draw_column(result: "MeanDensityAverage", table: pd.DataFrame, name: str, ax: Any) -> None:
    """One column of the result's table: as an image, a few marks, a curve or coloured dots, as suits the places."""
    places = result.places
    title = _TITLES.get(name, name)
    style = {"cmap": "magma"} if name == "std_error" else {"cmap": "viridis", "vmin": min(table[name].min(), 0)}
    if places.is_map:
        draw_image(ax, places.shaped(table[name].to_numpy(), name), **style)
        _frame(ax, places.region)
    elif len(table) <= _FEW_PLACES:
        _draw_marks(result, table, name, ax)
    elif "y" not in table:
        _draw_curve(result, table, name, ax)
    else:
        if "z" in table and places.inside is not None:
            # Of a grid in space, the middle layer is drawn.
            height = np.unique(table["z"])[len(places.inside) // 2]
            table = table[table["z"] == height]
            title = f"{title} at z = {height:.4g}"
        _frame(ax, places.region)
        size = float(np.clip(25_000 / len(table), 2, 80))
        dots = ax.scatter(table["x"], table["y"], c=table[name], s=size, linewidths=0, zorder=3, clip_on=False, **style)
        ax.figure.colorbar(dots, cax=ax.inset_axes((1.05, 0.02, 0.04, 0.96))).outline.set_visible(False)
    ax.set_title(title)


def _draw_curve(result: "MeanDensityAverage", table: pd.DataFrame, name: str, ax: Any) -> None:
    """A curve along the line. The average comes with its band and the initial estimates."""
    table = table.sort_values("x")
    ax.plot(table["x"], table[name], color=INK, zorder=3, label="average")
    if name == "estimate":
        ax.fill_between(table["x"], table["lower"], table["upper"], color=INK, alpha=0.15, label="interval")
        for index, method in enumerate(result.methods):
            ax.plot(table["x"], table[method], color=colour(index), linewidth=0.8, label=method)
        ax.legend(frameon=False, fontsize="small")
    ax.set_xlabel("x")
    tidy(ax)


def _draw_marks(result: "MeanDensityAverage", table: pd.DataFrame, name: str, ax: Any) -> None:
    """One mark for each of a few places. The average comes with its interval and the initial estimates."""
    positions = np.arange(len(table))
    ax.plot(positions, table[name], "o", color=INK, zorder=3, label="average")
    if name == "estimate":
        ax.vlines(positions, table["lower"], table["upper"], color=INK, label="interval")
        for index, method in enumerate(result.methods):
            ax.plot(positions + 0.08 * (index + 1), table[method], "o", color=colour(index), markersize=4, label=method)
        ax.legend(frameon=False, fontsize="small")
    labels = [", ".join(f"{value:.4g}" for value in point) for point in result.places.points]
    ax.set_xticks(positions, labels, rotation=45 if len(table) > 3 else 0, fontsize="small")
    ax.set_xlim(-0.5, len(table) - 0.3)
    tidy(ax)
