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
from pyspatavg.results.wording import counted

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
    n_drawn = sum(len(names) for names in drawn.values())
    lines_per_pattern = min(1.0, _SHARED_LINES / max(n_drawn, 1))

    by_unit: dict[str, list[_Block]] = {}
    for condition, names in drawn.items():
        members: dict[str, list[str]] = {}
        for name in sorted(names, key=lambda name: natural(pools.units[name])):
            members.setdefault(pools.units[name], []).append(name)
        by_unit[condition] = [
            _Block(unit, own, max(1.0, lines_per_pattern * len(own))) for unit, own in members.items()
        ]
    n_labels = sum(len(blocks) for blocks in by_unit.values())
    if n_labels <= _MOST_NAMES and _height(by_unit) <= most_lines:
        return by_unit

    # Squeeze the patterns and not the pools, whose labels remain.
    lines_per_pattern *= np.clip((most_lines - _POOL_LINES * len(drawn)) / _SHARED_LINES, 0.1, 1.0)
    return {
        condition: [_Block(None, names, lines_per_pattern * len(names))] if names else []
        for condition, names in drawn.items()
    }


def _height(layout: dict[str, list[_Block]]) -> float:
    return sum(_POOL_LINES + sum(block.lines for block in blocks) for blocks in layout.values())


def _x_limits(rows: pd.DataFrame, pooled: pd.DataFrame, on_log: bool, *, whole: bool) -> Any:
    """The range to show. Unless it is ``whole``, an interval of over three times the usual width may run off it."""
    columns = ["estimate", "lower", "upper"]
    of_patterns = rows[columns].to_numpy(dtype=float)
    of_pools = pooled[columns].to_numpy(dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if on_log:
            of_patterns = np.log(of_patterns)
            of_pools = np.log(of_pools)
        widths = np.nan_to_num(of_patterns[:, 2] - of_patterns[:, 1], nan=np.inf)
    widest = np.inf
    if len(widths) and not whole:
        # The usual width is taken a little below the median.
        widest = 3 * np.quantile(widths, 0.4, method="lower")
    # A pool's estimate is always shown. Its interval, if from few replicates, may be as wide as any pattern's, so it
    # may run off too if its upper half alone exceeds that width.
    pooled_estimates, _, pooled_uppers = of_pools.T
    narrow_pools = of_pools[pooled_uppers - pooled_estimates <= widest]
    shown = np.concatenate([of_patterns[widths <= widest].ravel(), pooled_estimates, narrow_pools.ravel()])
    shown = shown[np.isfinite(shown)]
    if not len(shown):
        shown = np.zeros(1)
    margin = 0.06 * (np.ptp(shown) or 1.0)
    limits = np.array([shown.min() - margin, shown.max() + margin])
    return np.exp(limits) if on_log else limits


def _draw_rows(ax: Any, rows: pd.DataFrame, places: Any, limits: Any, shade: str, size: float) -> None:
    """Each pattern's estimate and interval, with an arrow where the interval runs off the axes."""
    values = rows[["lower", "estimate", "upper"]].to_numpy()
    lower, estimate, upper = values.T
    shown_lower, shown_estimate, shown_upper = np.clip(values, *limits).T
    ax.hlines(places, shown_lower, shown_upper, color=shade, linewidth=size / 4)
    faces = np.where(rows["warnings"].str.contains("NoClustering|NoRepulsion"), "white", shade)
    inside = shown_estimate == estimate
    ax.scatter(estimate[inside], places[inside], size**2, faces[inside].tolist(), edgecolors=shade, zorder=3)
    look = {"color": shade, "markersize": 0.8 * size, "clip_on": False, "in_layout": False}
    left, right = limits
    for end, arrow, is_cut in ((left, "<", lower < left), (right, ">", upper > right)):
        ax.plot(np.full(is_cut.sum(), end), places[is_cut], arrow, **look)


def _draw_block(
    ax: Any, block: _Block, rows: pd.DataFrame, faint: set[str], top: float, limits: Any, shade: str
) -> None:
    """A block's patterns in the order of their estimates. The ``faint`` ones are grey."""
    lines_per_pattern = block.lines / len(block.names)
    ordered = rows.loc[block.names].sort_values("estimate")
    places = top + lines_per_pattern * (np.arange(len(ordered)) + 0.5)
    size = np.clip(6 * lines_per_pattern, 2.0, 4.5)
    is_faint = ordered.index.isin(faint)
    for chosen, ink in ((~is_faint, shade), (is_faint, _FAINT)):
        if chosen.any():
            _draw_rows(ax, ordered[chosen], places[chosen], limits, ink, size)


def _draw_unit_mean(ax: Any, mean: float, top: float, bottom: float) -> None:
    ax.vlines(mean, top, bottom, color=INK, linewidth=1.4, zorder=4)
    ax.axhline(bottom, color="0.85", linewidth=0.6, zorder=0)


def _draw_pool(ax: Any, pool: Any, top: float, place: float, limits: Any, shade: str) -> None:
    """The pooled value at ``place``, and its interval as a band that reaches up to ``top``."""
    ends = np.clip([pool.lower, pool.upper], *limits)
    ax.fill_betweenx([top, place + 0.5], *ends, color=shade, alpha=0.1, linewidth=0)
    ax.plot(ends, [place, place], color=INK, linewidth=2.5, solid_capstyle="butt")
    ax.plot(pool.estimate, place, "D", color=INK, markersize=7, markeredgecolor="white")


def _pool_label(condition: str, pool: Any, noun: str) -> str:
    name = literal(f"pooled {condition}".strip())
    sizes = counted(pool.n_patterns, noun)
    if pool.n_units != pool.n_patterns:
        sizes = f"{counted(pool.n_units, 'unit')}, {sizes}"
    return f"{name}\n{sizes}"


def _draw_forest(table: pd.DataFrame, pools: Pools, parameter: str, level: float, fixed_size: bool, ax: Any) -> None:
    """Each condition's patterns, by unit, above its pooled value.

    With ``fixed_size`` the axes are the user's and cannot grow, so the layout must fit their height.
    """
    quantity = pools.quantities[parameter]
    on_log = quantity.scale.logged
    pooled = pools.table(level).loc[[parameter]].rename(columns={"n_fits": "n_patterns"})
    inches = ax.get_position().height * ax.figure.get_figheight()
    layout = _layout(pools, parameter, inches / _LINE_INCHES if fixed_size else np.inf)
    drawn = [name for blocks in layout.values() for block in blocks for name in block.names]
    rows = table[table["parameter"] == parameter].loc[drawn]
    limits = _x_limits(rows, pooled, on_log, whole=isinstance(quantity, Density))
    ax.set_xscale("log" if on_log else "linear")

    labels: dict[float, str] = {}
    top = 0.0
    for number, (condition, pool) in enumerate(zip(layout, pooled.itertuples(), strict=True)):
        top_of_condition = top
        shade = colour(number)
        for block in layout[condition]:
            _draw_block(ax, block, rows, pools.faint[parameter], top, limits, shade)
            middle = top + block.lines / 2
            # A pattern that is its own unit needs no count, and no bar for the unit's mean.
            if block.names == [block.unit]:
                labels[middle] = literal(block.unit)
            elif block.unit is not None:
                labels[middle] = f"{literal(block.unit)} ({len(block.names):,})"
                mean = pools.pooled[parameter][condition].means[block.unit]
                _draw_unit_mean(ax, np.exp(mean) if on_log else mean, top, top + block.lines)
            top += block.lines
        place = top + 0.4 * _POOL_LINES
        _draw_pool(ax, pool, top_of_condition, place, limits, shade)
        labels[place] = _pool_label(condition, pool, pools.noun)
        top += _POOL_LINES

    _finish_x_axis(ax, limits, on_log, quantity.scale.positive)
    ax.set_yticks(list(labels), list(labels.values()), fontsize="small")
    title = f"{literal(parameter)}: {len(drawn):,} of {counted(table.index.nunique(), pools.noun)}"
    ax.set(xlim=limits, ylim=(top - 0.5, -0.5), title=title)
    ax.set_xlabel(f"estimate and {100 * level:g}% interval")
    drawing.tidy(ax)


def _finish_x_axis(ax: Any, limits: Any, on_log: bool, positive: bool) -> None:
    """A line at 0 for an effect, and few enough ticks that long numbers do not run into each other."""
    left, right = limits
    if not positive and left < 0 < right:
        ax.axvline(0, color=INK, linewidth=0.7, linestyle=":")
    decades = np.log10(right / left) if on_log else 0.0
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
        figure = drawn.figure
        lines = max(_height(_layout(pools, name, np.inf)) for name in panels)
        figure.set_figwidth(max(1.1 * figure.get_figwidth(), 1.4 * drawing.PANEL_INCHES[0]))
        taller = (_FRAME_INCHES + _LINE_INCHES * lines) / drawing.PANEL_INCHES[1]
        figure.set_figheight(figure.get_figheight() * max(1, taller))
    return drawn
