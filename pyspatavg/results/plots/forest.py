"""The forest plot of many patterns."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pyspatavg.data.patterns import natural
from pyspatavg.results.plots import drawing
from pyspatavg.results.plots.drawing import INK, colour, literal
from pyspatavg.results.pooled import Density, Pools

# Heights are in lines of text. A pool takes three: a gap, its label and its counts.
_LINE_INCHES = 0.17
_POOL_LINES = 3.0
_MOST_NAMES = 70
# Patterns that have no line of their own share this many.
_SHARED_LINES = 35
# What a panel's title, axis and margins take.
_FRAME_INCHES = 1.4
# The colour of a pattern that has little weight in its pool.
_FAINT = "0.7"


class _Block(NamedTuple):
    """Patterns that stand together, with the name of their unit if it is shown, and the lines that they take."""

    unit: str | None
    names: list[str]
    lines: float


def _layout(pools: Pools, parameter: str, most_lines: float) -> dict[str, list[_Block]]:
    """Each condition's blocks: one a unit if their labels fit in ``most_lines``, and else one for all its patterns."""
    readings = pools.quantities[parameter].readings
    drawn = {condition: [name for name in names if name in readings] for condition, names in pools.groups.items()}
    step = min(1.0, _SHARED_LINES / max(sum(map(len, drawn.values())), 1))
    named: dict[str, list[_Block]] = {}
    for condition, names in drawn.items():
        members: dict[str, list[str]] = {}
        for name in sorted(names, key=lambda name: natural(pools.units[name])):
            members.setdefault(pools.units[name], []).append(name)
        named[condition] = [_Block(unit, own, max(1.0, step * len(own))) for unit, own in members.items()]
    if sum(map(len, named.values())) <= _MOST_NAMES and _height(named) <= most_lines:
        return named
    # Squeeze the patterns and not the pools, whose labels remain.
    step *= np.clip((most_lines - _POOL_LINES * len(drawn)) / _SHARED_LINES, 0.1, 1.0)
    return {condition: [_Block(None, names, step * len(names))] * bool(names) for condition, names in drawn.items()}


def _height(layout: dict[str, list[_Block]]) -> float:
    return sum(_POOL_LINES + sum(block.lines for block in blocks) for blocks in layout.values())


def _room(rows: pd.DataFrame, pooled: pd.DataFrame, on_log: bool, *, whole: bool) -> Any:
    """The range to show. Unless it is ``whole``, a pattern that would squeeze the rest may run off the axes."""
    values, ends = (each[["estimate", "lower", "upper"]].to_numpy(dtype=float) for each in (rows, pooled))
    with np.errstate(divide="ignore", invalid="ignore"):
        values, ends = (np.log(values), np.log(ends)) if on_log else (values, ends)
        widths = np.nan_to_num(values[:, 2] - values[:, 1], nan=np.inf)
    usual = np.quantile(widths, 0.4, method="lower") if len(widths) and not whole else np.inf
    # A pool of few replicates may be as vague as any pattern.
    ends = np.append(ends[:, 0], ends[ends[:, 2] - ends[:, 0] <= 3 * usual])
    core = np.append(values[widths <= 3 * usual], ends)
    core = core[np.isfinite(core)] if np.isfinite(core).any() else np.zeros(1)
    room = np.array([core.min(), core.max()]) + 0.06 * (np.ptp(core) or 1.0) * np.array([-1, 1])
    return np.exp(room) if on_log else room


def _draw_rows(ax: Any, rows: pd.DataFrame, places: Any, room: Any, shade: str, size: float) -> None:
    values = rows[["lower", "estimate", "upper"]].to_numpy()
    shown = np.clip(values, *room)
    ax.hlines(places, shown[:, 0], shown[:, 2], color=shade, linewidth=size / 4)
    faces = np.where(rows["warnings"].str.contains("NoClustering|NoRepulsion"), "white", shade)
    inside = shown[:, 1] == values[:, 1]
    ax.scatter(values[inside, 1], places[inside], size**2, faces[inside].tolist(), edgecolors=shade, zorder=3)
    look = {"color": shade, "markersize": 0.8 * size, "clip_on": False, "in_layout": False}
    for end, arrow, cut in ((room[0], "<", values[:, 0] < room[0]), (room[1], ">", values[:, 2] > room[1])):
        ax.plot(np.full(cut.sum(), end), places[cut], arrow, **look)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _draw_forest(table: pd.DataFrame, pools: Pools, parameter: str, level: float, fixed_size: bool, ax: Any) -> None:
    """Each condition's patterns, by unit, above its pooled value."""
    quantity, pooled = pools.quantities[parameter], pools.table(level).loc[[parameter]]
    pooled = pooled.rename(columns={"n_fits": "n_patterns"})
    inches = ax.get_position().height * ax.figure.get_figheight()
    layout = _layout(pools, parameter, inches / _LINE_INCHES if fixed_size else np.inf)
    drawn = [name for blocks in layout.values() for block in blocks for name in block.names]
    rows, on_log = table[table["parameter"] == parameter].loc[drawn], quantity.scale.logged
    room = _room(rows, pooled, on_log, whole=isinstance(quantity, Density))
    ticks: dict[float, str] = {}
    top = 0.0
    ax.set_xscale("log" if on_log else "linear")
    for number, ((condition, blocks), pool) in enumerate(zip(layout.items(), pooled.itertuples(), strict=True)):
        start, shade = top, colour(number)
        for unit, names, lines in blocks:
            step, own = lines / len(names), rows.loc[names].sort_values("estimate")
            places, faint = top + step * (np.arange(len(own)) + 0.5), own.index.isin(pools.faint[parameter])
            for chosen, ink in ((~faint, shade), (faint, _FAINT)):
                if chosen.any():
                    _draw_rows(ax, own[chosen], places[chosen], room, ink, np.clip(6 * step, 2.0, 4.5))
            if unit is not None and names == [unit]:
                ticks[top + lines / 2] = literal(unit)
            elif unit is not None:
                ticks[top + lines / 2] = f"{literal(unit)} ({len(names):,})"
                mean = pools.found[parameter][condition].means[unit]
                ax.vlines(np.exp(mean) if on_log else mean, top, top + lines, color=INK, linewidth=1.4, zorder=4)
                ax.axhline(top + lines, color="0.85", linewidth=0.6, zorder=0)
            top += lines
        place, ends = top + 0.4 * _POOL_LINES, np.clip([pool.lower, pool.upper], *room)
        ax.fill_betweenx([start, place + 0.5], *ends, color=shade, alpha=0.1, linewidth=0)
        ax.plot(ends, [place, place], color=INK, linewidth=2.5, solid_capstyle="butt")
        ax.plot(pool.estimate, place, "D", color=INK, markersize=7, markeredgecolor="white")
        units = f"{_counted(pool.n_units, 'unit')}, " * (pool.n_units != pool.n_patterns)
        ticks[place] = f"{literal(f'pooled {condition}'.strip())}\n{units}{_counted(pool.n_patterns, pools.noun)}"
        top += _POOL_LINES
    _finish_x_axis(ax, room, on_log, quantity.scale.positive)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize="small")
    total = table.index.nunique()
    ax.set(
        xlim=room,
        ylim=(top - 0.5, -0.5),
        title=f"{literal(parameter)}: {len(drawn):,} of {_counted(total, pools.noun)}",
    )
    ax.set_xlabel(f"estimate and {100 * level:g}% interval")
    drawing.tidy(ax)


def _finish_x_axis(ax: Any, room: Any, on_log: bool, positive: bool) -> None:
    """Few enough ticks that long numbers do not run into each other."""
    if not positive and room[0] < 0 < room[1]:
        ax.axvline(0, color=INK, linewidth=0.7, linestyle=":")
    decades = np.log10(room[1] / room[0]) if on_log else 0.0
    if decades > 0.7:
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 3), numticks=5))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
    ax.tick_params(axis="x", labelsize="small")


def plot_forest(title: str, table: pd.DataFrame, pools: Pools, level: float, kind: str | None, ax: Any) -> Any:
    """A panel for each pooled quantity. Hollow marks show no interaction, and grey ones have little weight."""
    panels = {
        name: partial(_draw_forest, table.set_index("pattern"), pools, name, level, ax is not None)
        for name in pools.quantities
    }
    # The panels count what they draw, so the title need not count.
    drawn = drawing.draw_panels(panels, kind, ax, title=title.rpartition(", ")[0] or title)
    if ax is None:
        figure, lines = drawn.figure, max(_height(_layout(pools, name, np.inf)) for name in panels)
        figure.set_figwidth(max(1.1 * figure.get_figwidth(), 1.4 * drawing.PANEL_INCHES[0]))
        taller = (_FRAME_INCHES + _LINE_INCHES * lines) / drawing.PANEL_INCHES[1]
        figure.set_figheight(figure.get_figheight() * max(1, taller))
    return drawn
