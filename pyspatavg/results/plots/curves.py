"""The plots of a summary function that is pooled by condition."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspatavg.results.plots.drawing import INK, colour, draw_panels, literal, tidy
from pyspatavg.results.wording import counted

if TYPE_CHECKING:
    from pyspatavg.results.curves import PooledCurves

_LABELS = {"L": "L(r) − r", "K": "K(r) − πr²", "pcf": "g(r)"}
# The pair correlation is erratic near 0, so this first share of the distances may run off the axes.
_ERRATIC = 0.1
# So may a unit that has less than this share of the median weight.
_SLIGHT = 0.1


def _centred(table: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """The table with a column of conditions, and K or L less its Poisson value."""
    table = table.assign(condition=table.get("condition", ""))
    if statistic != "pcf":
        columns = table.columns.intersection([statistic, "lower", "upper", "poisson"])
        table[columns] = table[columns].sub(table["poisson"], axis=0)
    return table


def _shade(result: "PooledCurves", condition: Any) -> str:
    return colour(list(result.groups).index(condition))


def _finish(ax: Any, result: "PooledCurves", table: pd.DataFrame, title: str) -> None:
    """Label the axes, and fit them to the curves in ``table``."""
    ax.axhline(table["poisson"].iloc[0], color=INK, linewidth=0.7, linestyle=":")
    steady = table[table["r"] >= _ERRATIC * result.r[-1]] if result.statistic == "pcf" else table
    values = steady.filter([result.statistic, "lower", "upper", "poisson"]).to_numpy()
    low = np.nanmin(values)
    high = np.nanmax(values)
    ax.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    ax.set(xlim=(0, result.r[-1]), xlabel="r", ylabel=_LABELS[result.statistic], title=title)
    tidy(ax)


def _draw_pooled(result: "PooledCurves", level: float, ax: Any) -> None:
    table = _centred(result.to_frame(level), result.statistic)
    lines = []
    labels = []
    for condition, curve in table.groupby("condition", sort=False):
        shade = _shade(result, condition)
        ax.fill_between(curve["r"], curve["lower"], curve["upper"], color=shade, alpha=0.15, linewidth=0)
        lines += ax.plot(curve["r"], curve[result.statistic], color=shade)
        n_units = result.conditions.count(str(condition))
        labels.append(f"{literal(condition or 'all')} ({counted(n_units, 'unit')})")
    ax.legend(lines, labels, frameon=False, fontsize="small")
    test = "" if np.isnan(result.p_value) else f"; p = {result.p_value:.3g}"
    _finish(ax, result, table, f"Pooled, with {100 * level:g}% bands{test}")


def _draw_units(result: "PooledCurves", ax: Any) -> None:
    table = _centred(result.by_unit(), result.statistic)
    widths = 0.3 + 1.7 * np.sqrt(result.weights / result.weights.max())
    for width, ((condition, _), curve) in zip(widths, table.groupby(["condition", "unit"], sort=False), strict=True):
        ax.plot(curve["r"], curve[result.statistic], color=_shade(result, condition), linewidth=width, alpha=0.8)
    sets_the_axes = np.repeat(result.weights >= _SLIGHT * np.median(result.weights), len(result.r))
    _finish(ax, result, table[sets_the_axes], "Each unit, thicker with more weight")


def plot_curves(result: "PooledCurves", level: float, kind: str | None, ax: Any) -> Any:
    """The panels "pooled" and "units". The dotted line is a Poisson process's."""
    panels = {"pooled": partial(_draw_pooled, result, level), "units": partial(_draw_units, result)}
    return draw_panels(panels, kind, ax, title=result.title)
