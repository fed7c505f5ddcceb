"""Windows for patterns that were given none, from all the points that were observed together with each."""

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.shapes.folders import FILE
from pyspatavg.io.shapes.parts import Part
from pyspatavg.io.shapes.samples import names_images


def _frames(parts: list[Part]) -> list[list[Part]]:
    """The patterns that seem to have been observed together: those of one image, or all if they overlap."""
    if images := [name for name in parts[0].labels if name == FILE or names_images(name)]:
        frames: dict[tuple[str, ...], list[Part]] = {}
        for part in parts:
            frames.setdefault(tuple(part.labels[name] for name in images), []).append(part)
        return list(frames.values())
    boxes = np.array([systems.extent(part.sample.xy) for part in parts])
    counts = [len(part.sample.xy) for part in parts]
    covered, whole = np.ptp(boxes, axis=1).prod(axis=1) @ counts, np.ptp(boxes, axis=(0, 1)).prod() * sum(counts)
    return [parts] if 2 * covered > whole else [[part] for part in parts]


def in_own_extents(parts: list[Part]) -> dict[str, PointPattern]:
    """Projected points that have no window, in the bounding rectangles of their frames."""
    frames = _frames(parts)
    patterns: dict[str, PointPattern] = {}
    everything = systems.extent(np.vstack([part.sample.xy for part in parts]))
    for frame in frames:
        box = systems.extent(np.vstack([part.sample.xy for part in frame]))
        # A point or two span no area. They are too few for any procedure, which will say so.
        window = Window((box if np.ptp(box, axis=0).all() else everything).T.ravel(), frame[0].sample.table.crs)
        patterns |= {name: PointPattern.unchecked(sample.xy[sample.chosen], window) for name, _, sample in frame}
    whose = "each pattern's" if len(frames) == len(parts) else "all" if len(frames) == 1 else "each image's"
    notify(
        InputWarning,
        f"No window was given, so it is the bounding rectangle of {whose} points. Every estimate depends on the "
        "window, and empty land inside it looks like clustering: give the true ones with window= (--window).",
    )
    return patterns
