"""Windows for patterns that were given none, from all the points that were observed together with each."""

from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Windowless
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.shapes.estimated import estimated_window
from pyspatavg.io.shapes.folders import FILE
from pyspatavg.io.shapes.parts import Part
from pyspatavg.io.shapes.samples import names_images
from pyspatavg.io.shapes.splitting import as_columns


def _image_columns(parts: list[Part], window_by: Any) -> list[str]:
    """The design columns that say which patterns were observed together."""
    known = list(parts[0].labels)
    if window_by is None:
        return [name for name in known if name == FILE or names_images(name)]
    if absent := [column for column in as_columns("window_by", window_by) if column not in known]:
        raise InputError(f"With an estimated window, window_by names columns of by or design; got {absent[0]!r}.")
    return [str(column) for column in as_columns("window_by", window_by)]


def _observed_together(parts: list[Part], images: list[str]) -> list[list[Part]]:
    """The patterns, in groups that are to share a window: those of one image, or all if they overlap."""
    if images:
        groups: dict[tuple[str, ...], list[Part]] = {}
        for part in parts:
            groups.setdefault(tuple(part.labels[name] for name in images), []).append(part)
        return list(groups.values())
    boxes = np.array([systems.extent(part.sample.xy) for part in parts])
    counts = [len(part.sample.xy) for part in parts]
    # They overlap if a pattern's bounding box covers over half of the common one, on average over the points.
    covered = np.ptp(boxes, axis=1).prod(axis=1) @ counts
    whole = np.ptp(boxes, axis=(0, 1)).prod() * sum(counts)
    return [parts] if 2 * covered > whole else [[part] for part in parts]


def _window(group: list[Part], estimate: str | None, everything: FloatArray) -> Window:
    """The window of one group of patterns. ``everything`` is the extent of the points of all groups."""
    xy = np.vstack([part.sample.xy for part in group])
    crs = group[0].sample.table.crs
    if estimate is None:
        # A point or two span no area. They are too few for any procedure, which will say so.
        box = systems.extent(xy) if np.ptp(xy, axis=0).all() else everything
        return Window(box.T.ravel(), crs)
    return estimated_window(estimate, xy, crs)


def in_own_extents(parts: list[Part], estimate: str | None, window_by: Any) -> dict[str, PointPattern | Windowless]:
    """The patterns of projected parts, in bounding rectangles or in the windows that ``estimate`` names."""
    patterns: dict[str, PointPattern | Windowless] = {}
    images = _image_columns(parts, window_by)
    groups = _observed_together(parts, images)
    everything = systems.extent(np.vstack([part.sample.xy for part in parts]))
    for group in groups:
        try:
            window = _window(group, estimate, everything)
        except InputError as error:
            patterns |= {part.name: Windowless(int(part.sample.chosen.sum()), str(error)) for part in group}
            continue
        for name, _, (table, xy, chosen) in group:
            patterns[name] = PointPattern.unchecked(xy[chosen], window, table.positions()[chosen])
    if estimate is None:
        if len(groups) == len(parts):
            whose = "each pattern's"
        elif len(groups) == 1:
            whose = "all"
        else:
            whose = "each image's"
        notify(
            InputWarning,
            f"No window was given, so it is the bounding rectangle of {whose} points. Every estimate depends on the "
            "window, and empty land inside it looks like clustering: give the true ones with window= (--window), or "
            "estimate them with window='tissue' or 'convex'.",
        )
    elif not images and len(groups) < len(parts):
        notify(
            InputWarning,
            f"The {len(parts):,} patterns overlap, so they share one window, estimated from all their points. If they "
            "come from different images, name the column that says which with window_by= (--window-by).",
        )
    return patterns
