"""The plots of a single fit."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.choice import choose_engine
from pyspatavg.results.fit import Fit
from pyspatavg.results.plots import drawing
from pyspatavg.results.plots.parameters import draw_curves, draw_data
from pyspatavg.results.plots.trend import trend_panels

if TYPE_CHECKING:
    from pyspatavg.results.fit import FitReport


def _draw_summary(fit: Fit, pattern: PointPattern, name: str, ax: Any) -> None:
    engine = choose_engine(fit.engine)
    intensity = None if fit.family.stationary else fit.intensity_at(pattern.xy)
    summary_function = engine.pcf if name == "pcf" else engine.k_function
    r, observed = summary_function(pattern, intensity=intensity)
    draw_curves(r, np.asarray(observed), {"fitted": (fit, {"color": drawing.INK, "linewidth": 2})}, name, ax)


def plot_fit(report: "FitReport", kind: str | None, ax: Any, level: float) -> Any:
    """See :meth:`Fit.plot`."""
    fit = report.fit
    panels = {} if fit.family.stationary else trend_panels(fit, level)
    if fit.pattern is not None:
        panels["data"] = partial(draw_data, fit.pattern)
        panels |= {name: partial(_draw_summary, fit, fit.pattern, name) for name in ("K", "L", "pcf")}
    overview = [name for name in panels if name != "L"]
    return drawing.draw_panels(panels, kind, ax, title=report.title, overview=overview)
