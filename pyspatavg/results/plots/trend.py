"""The forest plot of a trend's effects, and the maps of its prediction."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.data.image import Image
from pyspatavg.results.plots import drawing
from pyspatavg.results.plots.drawing import INK, colour, literal
from pyspatavg.trend.lattice import lattice_of

if TYPE_CHECKING:
    from pyspatavg.results.prediction import Prediction
    from pyspatavg.results.trend import TrendEstimate

_LABELS = {"poisson": "Poisson fit", "quasi": "nearby"}
# An effect curve is shown down to this far below the lower limit at its peak, in log intensity.
_LOG_RANGE = 8


def _steps(trend: "TrendEstimate", spreads: np.ndarray | None) -> tuple[np.ndarray, list[str]]:
    """For each term, the step whose effect is drawn, and its label.

    So that effects can be compared, a step is the term's standard deviation in the window, to two digits, or 1 for a
    category. A joint fit gives those deviations as ``spreads``.
    """
    if spreads is None:
        # The inverse of the basis writes each term in orthogonal columns of mean square 1, of which the first is
        # constant. So the length of the other coordinates is the term's standard deviation.
        spreads = np.linalg.norm(np.linalg.inv(lattice_of(trend.model).basis)[1:, 1:], axis=0)
    family = trend.model.family
    steps = []
    labels = []
    for term, name, spread in zip(family.terms, family.coefficient_names[1:], spreads, strict=True):
        categorical = all(factor.level for factor in term)
        steps.append(1.0 if categorical else float(f"{spread:.2g}"))
        labels.append(literal(name) if categorical else f"{literal(name)} +{steps[-1]:g}")
    return np.array(steps), labels


def draw_effects(trend: "TrendEstimate", level: float, ax: Any, spreads: np.ndarray | None = None) -> None:
    """The factor by which each term multiplies the intensity, with its interval, and the inputs of an average."""
    steps, labels = _steps(trend, spreads)
    places = np.arange(len(steps))

    def as_factor(coefficients: Any) -> Any:
        # The clipping keeps a runaway coefficient from overflowing the axis.
        return np.exp(np.clip(coefficients * steps, -30, 30))

    def draw(estimate: Any, ends: Any, *, shift: float, width: float, **look: Any) -> None:
        ax.hlines(places + shift, as_factor(ends[0]), as_factor(ends[1]), color=look["color"], linewidth=width)
        ax.plot(as_factor(estimate), places + shift, linestyle="", **look)

    if trend.initial is not None:
        for number, (method, rows) in enumerate(trend.initial.groupby("method", sort=False)):
            estimate, error = rows[["estimate", "std_error"]].to_numpy()[1:].T
            ends = estimate + np.outer([-1, 1], normal_quantile(level) * error)
            look = {"color": colour(number), "marker": "o", "markersize": 3, "label": _LABELS.get(method, method)}
            draw(estimate, ends, shift=-0.14 * (number + 1), width=1, **look)
    slopes = trend.effects(level).iloc[1:]
    look = {"color": INK, "marker": "D", "markeredgecolor": "white", "label": "average"}
    draw(slopes["estimate"].to_numpy(), slopes[["lower", "upper"]].to_numpy().T, shift=0.04, width=2.6, **look)

    bottom = len(places) - 0.5
    if trend.initial is not None:
        ax.legend(frameon=False, fontsize="small", ncols=4, loc="lower center", handletextpad=0, columnspacing=0.8)
        bottom += 0.07 * len(places)
    ax.axvline(1, color=INK, linewidth=0.7, linestyle=":")
    ax.set_yticks(places, labels)
    xlabel = f"factor on the intensity and {100 * level:g}% interval"
    ax.set(xscale="log", ylim=(bottom, -0.6), title="Effects", xlabel=xlabel)
    left, right = ax.get_xlim()
    decades = np.log10(right / left)
    if decades < 0.7:
        ax.xaxis.set_major_locator(MaxNLocator(5))
    else:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.3 else (1,), numticks=8))
    ax.minorticks_off()
    ax.xaxis.set_major_formatter("{x:.3g}")
    drawing.tidy(ax)


def draw_effect_curve(result: Any, variable: str, level: float, ax: Any) -> None:
    """The effect along one variable, with its pointwise band."""
    curve = result.effect_curve(variable, level)
    ax.fill_between(curve.index, curve["lower"], curve["upper"], color=colour(0), alpha=0.2, linewidth=0)
    ax.plot(curve.index, curve["estimate"], color=INK, linewidth=2)
    ax.axhline(0, color=INK, linewidth=0.7, linestyle=":")
    ax.set(title=f"Effect of {literal(variable)}", xlabel=literal(variable))
    ax.set_ylabel(f"log intensity and {100 * level:g}% band")
    # Where there are no points the band has hardly a lower end, and would flatten the rest.
    best = curve.loc[curve["estimate"].idxmax()]
    ax.set_ylim(bottom=max(ax.get_ylim()[0], best["lower"] - _LOG_RANGE))
    drawing.tidy(ax)


def prediction_panels(prediction: "Prediction", level: float) -> dict[str, drawing.Panel]:
    """The maps of a prediction. The few highest pixels do not stretch the colours."""

    def draw(name: str, title: str, ax: Any) -> None:
        image: Image = getattr(prediction.conf_int(level) if name in ("lower", "upper") else prediction, name)
        top = float(np.nanquantile(image.values, 0.995))
        colours = "magma" if name == "std_error" else "viridis"
        bar = drawing.draw_image(ax, image, label="points per unit area", cmap=colours, vmin=0, vmax=top).colorbar
        bar.formatter.set_powerlimits((-2, 5))
        drawing.draw_window(ax, prediction.window)
        ax.set_title(title)

    titles = {"estimate": "Predicted intensity", "std_error": "Standard error"}
    titles |= {end: f"{end.title()} {100 * level:g}% limit" for end in ("lower", "upper")}
    return {name: partial(draw, name, title) for name, title in titles.items()}


def plot_prediction(prediction: "Prediction", kind: str | None, ax: Any, level: float) -> Any:
    """See :meth:`Prediction.plot`."""
    return drawing.draw_panels(
        prediction_panels(prediction, level), kind, ax, title=prediction.trend.model.family.trend
    )


def effect_panels(result: Any, level: float, spreads: np.ndarray | None = None) -> dict[str, drawing.Panel]:
    """The panel "effects" of a trend, and a curve for each variable whose effect is not a line."""
    family = result.trend_estimate.model.family
    panels: dict[str, drawing.Panel] = {}
    if family.terms:
        panels["effects"] = partial(draw_effects, result.trend_estimate, level, spreads=spreads)
    factors = [factor for term in family.terms for factor in term]
    nonlinear = [factor for factor in factors if factor.expression or factor.log or factor.power > 1]
    for name in dict.fromkeys(name for factor in nonlinear for name in factor.variables):
        panels[f"{name} curve"] = partial(draw_effect_curve, result, name, level)
    return panels


def trend_panels(result: Any, level: float) -> dict[str, drawing.Panel]:
    """The panels of a trend's effects, and "intensity"."""
    panels = effect_panels(result, level)
    if not result.trend_estimate.model.family.stationary:
        panels["intensity"] = prediction_panels(result.predict(), level)["estimate"]
    return panels
