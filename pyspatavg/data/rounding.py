"""The grid to which a pattern's coordinates were rounded."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import InputError, check_positive

# A coordinate is on the grid if it is within this share of a step.
_SLACK = 0.02
# Real files have a few coordinates off the grid. This share must be on it, and on at least this many of its lines.
_LEAST_SHARE = 0.9
_FEWEST_LINES = 5
# The gaps between the distinct coordinates at these quantiles are the first guesses of the step.
_GUESS_QUANTILES = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.5])
# A step below this share of the distance between neighbours changes nothing.
_NEGLIGIBLE = 0.02


class Grid(NamedTuple):
    """The steps in x and y, one node, and the pattern's median distance to the nearest neighbour.

    If the pattern's duplicates were ``merged``, so are those that the rounding makes.
    """

    step: FloatArray
    node: FloatArray
    spacing: float
    merged: bool = False

    def snapped(self, pattern: PointPattern, intensity: Callable[[FloatArray], Any] | None = None) -> PointPattern:
        """The pattern with each point at its nearest node, unless the window or the ``intensity`` rules that out."""
        xy = np.rint((pattern.xy - self.node) / self.step) * self.step + self.node
        possible = pattern.window.contains(xy)
        if intensity is not None:
            possible &= intensity(xy) > 0
        rounded = PointPattern.unchecked(np.where(possible[:, None], xy, pattern.xy), pattern.window)
        return rounded.merged() if self.merged else rounded


def _node(values: FloatArray, step: float) -> float:
    """The value that lies best on a grid through all the others, whatever their order."""
    values = np.sort(values)
    # On a circle whose circumference is the step, it is the value nearest to the circular mean.
    phases = np.exp(2j * np.pi * (values - values.min()) / step)
    return float(values[np.argmax((phases * phases.mean().conjugate()).real)])


def _step(values: FloatArray) -> float:
    """The longest step of a grid that holds nearly all the values; 0 if there is none."""
    lines = np.unique(values)
    gaps = np.diff(lines)
    gaps = np.sort(gaps[gaps > 1e-9 * np.ptp(lines)])
    if len(gaps) < _FEWEST_LINES - 1:
        return 0.0
    guesses = np.unique(gaps[(len(gaps) * _GUESS_QUANTILES).astype(int)])
    for guess in guesses[::-1]:
        steps = np.rint(gaps / guess)
        # The gaps that are nearly a whole number of steps refine the guess.
        whole = (steps > 0) & (np.abs(gaps / guess - steps) < 0.1)
        # The median is proof against a stray point, and the mean against gaps that few decimals have blurred.
        for step in (np.median(gaps[whole] / steps[whole]), gaps[whole].sum() / steps[whole].sum()):
            positions = (values - _node(values, step)) / step
            held = np.abs(positions - np.rint(positions)) <= _SLACK
            if held.mean() >= _LEAST_SHARE and len(np.unique(np.rint(positions[held]))) >= _FEWEST_LINES:
                return float(step)
    return 0.0


def _is_lattice(pattern: PointPattern, step: FloatArray) -> bool:
    """Whether the points were laid out on the grid, as trees are in an orchard, and not rounded to it.

    Most of them then have three of the four adjoining nodes occupied. Rounding would fill so many nodes only by
    putting several points on some.
    """
    from scipy.spatial import KDTree

    in_steps = (pattern.xy - pattern.window.origin) / step
    distances = KDTree(in_steps).query(in_steps, 4)[0]
    # No two points share a node, and the third neighbour is mostly on an adjoining one. Column 0 is the point itself.
    return bool(distances[:, 1].min() > 0.5 and np.median(distances[:, 3]) < 1.2)


def _given_steps(resolution: Any, pattern: PointPattern) -> list[float]:
    """The user's steps in x and y, checked. Both are 0 or neither is."""
    given = resolution if np.shape(resolution) == (2,) else [resolution] * 2
    steps = [check_positive("resolution", step, zero=True) for step in given]
    if any(steps) and not all(steps):
        raise InputError(f"resolution must be above 0 in both x and y, or be 0; got {resolution!r}.")
    if (np.array(steps) * 2 > pattern.window.size).any():
        raise InputError(f"resolution is {resolution!r}, over half of the window's side. Check its unit.")
    return steps


def grid_of(pattern: PointPattern, resolution: Any) -> Grid | None:
    """The grid to which the pattern was rounded, or None if it was not.

    ``resolution`` is the user's step or steps, 0 for no rounding, or None to find them from the coordinates.
    """
    from scipy.spatial import KDTree

    if isinstance(resolution, Grid):
        return resolution
    is_detected = resolution is None
    steps = [_step(values) for values in pattern.xy.T] if is_detected else _given_steps(resolution, pattern)
    if not all(steps):
        return None
    spacing = float(np.median(KDTree(pattern.xy).query(pattern.xy, 2)[0][:, 1]))
    if is_detected and (max(steps) < _NEGLIGIBLE * spacing or _is_lattice(pattern, np.array(steps))):
        return None
    node = [_node(values, step) for values, step in zip(pattern.xy.T, steps, strict=True)]
    return Grid(np.array(steps), np.array(node), spacing)


def common_step(patterns: Sequence[PointPattern], resolution: Any) -> FloatArray | None:
    """The steps in x and y to which all these patterns were rounded, if there are any. See :func:`grid_of`."""
    fullest = max(patterns, key=len)
    # Each pattern's grid may have another origin, so the points are measured from the first of their pattern.
    shifts = np.concatenate([pattern.xy[1:] - pattern.xy[:1] for pattern in patterns])
    grid = grid_of(PointPattern.unchecked(shifts, fullest.window), resolution)
    if grid is None or (resolution is None and _is_lattice(fullest, grid.step)):
        return None
    return grid.step
