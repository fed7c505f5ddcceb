"""The map of a pattern's clusters."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm, to_rgba_array

from pyspatavg.results.answers import unit_of_area
from pyspatavg.results.plots.drawing import (
    Panel,
    colour,
    draw_image,
    draw_panels,
    draw_points,
    draw_window,
    new_figure,
    tidy,
)
from pyspatavg.results.wording import counted

if TYPE_CHECKING:
    from pyspatavg.results.clusters import FoundClusters

# The last of the scheme's colours is grey, and is the background's.
_HUES = 9
# Up to so many clusters have their labels written beside them.
_MOST_NAMED = 40
_FIGURE_INCHES = 7.5


def _hues(centres: np.ndarray) -> np.ndarray:
    """For each cluster in turn, the colour whose nearest use so far is farthest away. The centres are x + iy."""
    hues = np.zeros(len(centres), int)
    for number, centre in enumerate(centres):
        nearest = np.full(_HUES, np.inf)
        np.minimum.at(nearest, hues[:number], np.abs(centres[:number] - centre))
        hues[number] = nearest.argmax()
    return hues


def _shades(hues: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """What is sure is opaque, and what is as likely as not is pale."""
    shades = to_rgba_array([colour(hue) for hue in range(_HUES + 1)])[hues]
    shades[:, 3] = 0.2 + 0.8 * probability**2
    return shades


def _draw_clusters(found: "FoundClusters", ax: Any) -> None:
    columns = found.columns
    labels = found.labels
    hues = _hues(columns["x"] + 1j * columns["y"])
    frame = draw_window(ax, found.data.window)
    dots = draw_points(ax, found.data.xy)
    # The background's label, -1, picks the grey that is appended.
    dots.set_facecolor(_shades(np.append(hues, _HUES)[labels], found.probability))
    dots.set_sizes(dots.get_sizes()[0] * np.where(labels < 0, 0.8, 1.8))
    rings = [shapely.get_coordinates(each) for each in found.outlines]
    outlines = PolyCollection(
        rings, facecolors="none", edgecolors=_shades(hues, columns["probability"]), linewidths=0.9
    )
    ax.add_collection(outlines, autolim=False).set_clip_path(frame)
    if len(rings) <= _MOST_NAMED:
        _write_numbers(found, rings, hues, ax)
    title = f"{counted(len(rings), 'cluster')}; paler is less certain, grey is background" if rings else "No clusters"
    ax.set_title(title, fontsize="medium")


def _write_numbers(found: "FoundClusters", rings: list[np.ndarray], hues: np.ndarray, ax: Any) -> None:
    """Write each cluster's label at the top of its outline in the window, or else at one of its points."""
    for number, ring in enumerate(rings):
        visible = ring[found.data.window.contains(ring)]
        place = visible[visible[:, 1].argmax()] if len(visible) else found.data.xy[found.labels == number][0]
        ax.text(*place, str(number), color=colour(hues[number]), fontsize="x-small", ha="center", va="bottom")


def _draw_intensity(found: "FoundClusters", ax: Any) -> None:
    label = f"points per {unit_of_area(found.data.crs)}"
    draw_image(ax, found.intensity().estimate, label=label, norm=PowerNorm(0.5, vmin=0))
    draw_window(ax, found.data.window)
    ax.set_title("Realised intensity")


def _draw_number(found: "FoundClusters", ax: Any) -> None:
    numbers, draws = np.unique(found.figures["clusters"], return_counts=True)
    ax.bar(numbers, draws / draws.sum(), color=colour(0))
    ax.set(xlabel="number of clusters", ylabel="probability", xlim=(numbers[0] - 1.5, numbers[-1] + 1.5))
    ax.locator_params(axis="x", integer=True)
    tidy(ax)


def plot_clusters(found: "FoundClusters", kind: str | None, ax: Any) -> Any:
    """See :meth:`FoundClusters.plot`."""
    if kind is None and ax is None:
        width, height = found.data.window.size
        figure = new_figure(_FIGURE_INCHES, _FIGURE_INCHES * min(height / width, 1.2) + 0.7, found.title)
        _draw_clusters(found, figure.subplots())
        return figure
    panels: dict[str, Panel] = {
        "clusters": lambda axes: _draw_clusters(found, axes),
        "intensity": lambda axes: _draw_intensity(found, axes),
        "number": lambda axes: _draw_number(found, axes),
    }
    return draw_panels(panels, kind, ax)
