"""The data sets of R's spatstat.data package. Each one's credit is on its R help page, such as ``?redwood``."""

import difflib

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.spatstat.session import call
from pyspatavg.errors import InputError
from pyspatavg.set_datasets import load_binary_image, load_lines

__all__ = ["covariates", "load", "load_binary_image", "load_lines"]


def _check_name(name: str) -> str:
    known = call("dataset_names")
    if name not in known:
        similar = difflib.get_close_matches(str(name).lower(), known) or ["redwood", "swedishpines", "bei"]
        raise InputError(f"spatstat.data has no data set {name!r}. Try {' or '.join(map(repr, similar))}.")
    return name


def load(name: str, *, mark: str | None = None) -> PointPattern:
    """A point pattern of spatstat.data. This needs R.

    Parameters
    ----------
    name : str
        Such as ``"redwood"``. Where a data set holds several patterns, add the part: ``"murchison/gold"``.
    mark : str, optional
        Keep only the points of this type. By default all points are kept, without their marks.
    """
    dataset, _, part = str(name).partition("/")
    parts = call("dataset_parts", _check_name(dataset))
    if not parts:
        raise InputError(f"The data set {dataset!r} holds no planar point pattern. Choose another.")
    if part not in parts and (part or len(parts) > 1):
        options = ", ".join(repr(f"{dataset}/{each}".rstrip("/")) for each in parts[:12])
        raise InputError(f"{name!r} is not one point pattern. Choose from {options}{', ...' * (len(parts) > 12)}.")
    found = call("dataset_pattern", dataset, part or parts[0])
    pattern, types = found["pattern"], found["types"] or []
    if mark is None:
        return pattern
    if mark not in types:
        raise InputError(f"{name!r} has no points of type {mark!r}. Its types are: {sorted(set(types)) or 'none'}.")
    return PointPattern.unchecked(pattern.xy[np.array(types) == mark], pattern.window)


def covariates(name: str) -> dict[str, Image]:
    """The numeric images that come with a data set, such as ``elev`` and ``grad`` for ``"bei"``. Often none."""
    return dict(call("dataset_covariates", _check_name(str(name).partition("/")[0])))
