"""The values of ``window`` that ask for it to be estimated from the points."""

import re
from typing import Any

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.extents import convex_outline, tissue_outline
from pyspatavg.data.window import Window
from pyspatavg.errors import InputError

_NAME = re.compile(r"convex|tissue(?::(?P<gap>[^.]*(?:\.\d+)?))?", re.IGNORECASE)


def is_estimated(window: Any) -> bool:
    """Whether ``window`` is "convex", "tissue", or such as "tissue:50"."""
    return isinstance(window, str) and _NAME.fullmatch(window.strip()) is not None


def estimated_window(name: str, xy: FloatArray, crs: str | None) -> Window:
    """The window of that name around ``(n, 2)`` planar points."""
    kind, colon, text = name.strip().lower().partition(":")
    if kind == "convex":
        return Window(convex_outline(xy), crs)
    if colon and not (re.fullmatch(r"\d*\.?\d+", text) and float(text) > 0):
        raise InputError(f"After 'tissue:' comes the width of the narrowest hole, as in 'tissue:50'; got {name!r}.")
    return Window(tissue_outline(xy, float(text) if colon else None), crs)
