"""The states that the chains keep, and what follows from them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.field import PROPOSED_SUM, PointGrid, make_point_grid
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.parents import COLUMNS, ELONGATION_COS, ELONGATION_SIN, RADIUS, SIZE, X, Y
from pyspatavg.engines.native.likelihood.varied.chain import CUTOFF, OWNER, read_state

MARKS = [X, Y, SIZE, RADIUS, ELONGATION_COS, ELONGATION_SIN]
"""The columns of a parent's row from which the others follow."""


@dataclass(frozen=True, eq=False)
class States:
    """Posterior draws. Lengths are in units of the root of the window's area, from the corner of its bounds.

    ``parents`` has the ``MARKS`` of all states' parents, and those of state k lie from ``starts[k]`` to the next start.
    Each state has the background's intensity at each node, and a level by which all its intensities are multiplied.
    """

    parents: NDArray[np.floating]
    starts: NDArray[np.intp]
    backgrounds: FloatArray
    levels: FloatArray

    def _each(self) -> Iterator[tuple[FloatArray, FloatArray, float]]:
        for start, end, background, level in zip(
            self.starts[:-1], self.starts[1:], self.backgrounds, self.levels, strict=True
        ):
            rows = np.zeros((end - start, COLUMNS))
            rows[:, MARKS] = self.parents[start:end]
            yield rows, np.array(background), level

    def _point_grid(self, xy: FloatArray, size: FloatArray, recorded: FloatArray | None = None) -> PointGrid:
        radius = np.exp(self.parents[:, MARKS.index(RADIUS)].mean()) if len(self.parents) else 1.0
        return make_point_grid(xy, (size[0], size[1]), NORMAL.reach * float(radius) / 2, recorded)

    def intensities(self, xy: FloatArray, size: FloatArray) -> FloatArray:
        """Each state's intensity without the trend, at places in a rectangle of ``size``."""
        grid = self._point_grid(xy, size)
        found = np.empty((len(self.levels), len(xy)))
        for k, (rows, background, level) in enumerate(self._each()):
            read_state(grid, tuple(size), background, rows, False)
            found[k] = grid.table[PROPOSED_SUM, grid.columns] * level
        return found

    def draw_owners(
        self, xy: FloatArray, size: FloatArray, rng: np.random.Generator, recorded: FloatArray | None = None
    ) -> NDArray[np.int32]:
        """Allocate the points at random: in each state, the number of each point's parent, or -1 for the background.

        The background's intensity is taken at the places ``recorded``, if they are given.
        """
        grid = self._point_grid(xy, size, recorded)
        owners = np.empty((len(self.levels), len(xy)), np.int32)
        for k, (rows, background, _) in enumerate(self._each()):
            read_state(grid, tuple(size), background, rows, False)
            # Inversion: the point goes to the component at which the cumulated intensity passes a uniform cutoff.
            cutoffs = rng.random(len(xy)) * grid.table[PROPOSED_SUM, grid.columns]
            grid.table[CUTOFF, grid.columns] = cutoffs
            grid.table[OWNER] = -1
            read_state(grid, tuple(size), background, rows, True)
            owners[k] = grid.table[OWNER, grid.columns]
        return owners

    def blurred(self, pixel: FloatArray) -> "States":
        """The states whose intensity at a place is nearly these states' mean over a ``pixel`` of that width and height.

        No cluster is left narrower than half a pixel, since it could then fall between the pixels' centres.
        """
        x, y, size, radius, elongation_cos, elongation_sin = self.parents.astype(float).T
        elongation = elongation_cos + 1j * elongation_sin
        length = np.abs(elongation)
        variance = np.exp(2 * radius)
        # Add a uniform pixel's variance along each axis, or more if that leaves the short axis below half a pixel.
        added_x, added_y = (np.maximum(side**2 / 12, side**2 / 4 - variance * np.exp(-2 * length)) for side in pixel)
        # A covariance matrix is written as (xx + yy) / 2 and the complex number (xx - yy) / 2 + i xy.
        mean = variance * np.cosh(2 * length) + (added_x + added_y) / 2
        vector = variance * np.sinh(2 * length) * np.exp(1j * np.angle(elongation)) + (added_x - added_y) / 2
        elongation = np.arctanh(np.abs(vector) / mean) / 2 * np.exp(1j * np.angle(vector))
        radius = np.log(mean**2 - np.abs(vector) ** 2) / 4
        parents = np.column_stack([x, y, size, radius, elongation.real, elongation.imag])
        return replace(self, parents=parents.astype(np.float32))
