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


def _frames(parts: list[Part], images: list[str]) -> list[list[Part]]:
    """The patterns that seem to have been observed together: those of one image, or all if they overlap."""
    if images:
        frames: dict[tuple[str, ...], list[Part]] = {}
        for part in parts:
            frames.setdefault(tuple(part.labels[name] for name in images), []).append(part)
        return list(frames.values())
    boxes = np.array([systems.extent(part.sample.xy) for part in parts])
    counts = [len(part.sample.xy) for part in parts]
    # They overlap if a pattern's bounding box covers over half of the common one, on average over the points.
    covered = np.ptp(boxes, axis=1).prod(axis=1) @ counts
    whole = np.ptp(boxes, axis=(0, 1)).prod() * sum(counts)
    return [parts] if 2 * covered > whole else [[part] for part in parts]


def _window(frame: list[Part], estimate: str | None, everything: FloatArray) -> Window:
    xy = np.vstack([part.sample.xy for part in frame])
    crs = frame[0].sample.table.crs
    if estimate is None:
        # A point or two span no area. They are too few for any procedure, which will say so.
        box = systems.extent(xy) if np.ptp(xy, axis=0).all() else everything
        return Window(box.T.ravel(), crs)
    return estimated_window(estimate, xy, crs)


def in_own_extents(parts: list[Part], estimate: str | None, window_by: Any) -> dict[str, PointPattern | Windowless]:
    """Projected points that have no window, in the ``estimate`` of that name or else in bounding rectangles."""
    patterns: dict[str, PointPattern | Windowless] = {}
    images = _image_columns(parts, window_by)
    frames = _frames(parts, images)
    everything = systems.extent(np.vstack([part.sample.xy for part in parts]))
    for frame in frames:
        try:
            window = _window(frame, estimate, everything)
        except InputError as error:
            patterns |= {part.name: Windowless(int(part.sample.chosen.sum()), str(error)) for part in frame}
            continue
        for name, _, (table, xy, chosen) in frame:
            patterns[name] = PointPattern.unchecked(xy[chosen], window, table.positions()[chosen])
    if estimate is None:
        if len(frames) == len(parts):
            whose = "each pattern's"
        elif len(frames) == 1:
            whose = "all"
        else:
            whose = "each image's"
        notify(
            InputWarning,
            f"No window was given, so it is the bounding rectangle of {whose} points. Every estimate depends on the "
            "window, and empty land inside it looks like clustering: give the true ones with window= (--window), or "
            "estimate them with window='tissue' or 'convex'.",
        )
    elif not images and len(frames) < len(parts):
        notify(
            InputWarning,
            f"The {len(parts):,} patterns overlap, so they share one window, estimated from all their points. If they "
            "come from different images, name the column that says which with window_by= (--window-by).",
        )
    return patterns
