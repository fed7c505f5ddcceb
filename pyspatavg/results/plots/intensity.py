"""The maps of an averaged intensity."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.results.plots.drawing import (
    Panel,
    draw_image,
    draw_panels,
    draw_points,
    draw_weights,
    draw_window,
    literal,
)

if TYPE_CHECKING:
    from pyspatavg.results.intensity import IntensityAverage

# Up to so many points are drawn opaque on a map.
_OPAQUE_POINTS = 250


def plot_intensity(result: "IntensityAverage", kind: str | None, ax: Any, level: float) -> Any:
    """See :meth:`IntensityAverage.plot`."""

    def draw_map(image: Image, title: str, axes: Any, *, points: bool = False, colours: str = "viridis") -> None:
        top = float(np.nanmax(image.values)) or result.data.intensity
        draw_image(axes, image, label="points per unit area", cmap=colours, vmin=0, vmax=top)
        draw_window(axes, result.data.window)
        if points:
            # Points crowd where the map is highest, so the more there are, the more must show through them.
            opacity = float(np.clip(_OPAQUE_POINTS / len(result.data), 0.1, 1))
            draw_points(axes, result.data.xy, over_image=True).set_alpha(opacity)
        axes.set_title(literal(title))

    band = result.conf_int(level)
    panels: dict[str, Panel] = {
        "estimate": partial(draw_map, result.estimate, "Average", points=True),
        "std_error": partial(draw_map, result.std_error, "Pointwise standard error", colours="magma"),
        "weights": lambda axes: draw_weights(axes, result.weights),
        "lower": partial(draw_map, band.lower, f"Lower {100 * level:g}% limit"),
        "upper": partial(draw_map, band.upper, f"Upper {100 * level:g}% limit"),
        "pilot": partial(draw_map, result.pilot, "Pilot"),
    }
    for name, image in result.initial.items():
        panels.setdefault(name, partial(draw_map, image, name, points=True))
    return draw_panels(panels, kind, ax, title=result.title, overview=("estimate", "std_error", "weights"))
