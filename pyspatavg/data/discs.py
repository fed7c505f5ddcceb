"""Unions of discs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray, frozen_array, list_rows
from pyspatavg.data.window import Window, as_window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.limits import MAX_POINTS, check_limit


@documented
@dataclass(frozen=True, eq=False, init=False, repr=False)
class DiscSet:
    """A union of discs, seen through a window.

    Only the part of the union inside the window is ever measured, so hidden discs change nothing.

    Parameters
    ----------
    centres : array of shape (n, 2)
        A centre may lie outside the window. Include every disc that reaches into it.
    radii : array of shape (n,), or one number
        In the unit of the coordinates.
    window

    Attributes
    ----------
    centres, radii : arrays
    window : Window

    Examples
    --------
    >>> import pyspatavg as psa
    >>> len(psa.DiscSet([[0.2, 0.3], [1.02, 0.1]], [0.1, 0.05], window=(0, 1, 0, 1)))
    2
    """

    centres: FloatArray
    radii: FloatArray
    window: Window

    def __init__(self, centres: Any, radii: Any, window: Any) -> None:
        check_limit("discs", len(centres) if hasattr(centres, "__len__") else 0, MAX_POINTS, "Split the window.")
        xy = frozen_array(centres, "centres")
        sizes = frozen_array(radii, "radii")
        if not xy.size:
            xy = xy.reshape(0, 2)
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise InputError(f"centres must have shape (n, 2), one row a disc; got {xy.shape}.")
        if sizes.ndim == 0:
            sizes = frozen_array(np.full(len(xy), sizes), "radii")
        if sizes.shape != (len(xy),):
            raise InputError(f"radii must be one number or have shape ({len(xy)},), one a disc; got {sizes.shape}.")
        valid = np.isfinite(xy).all(axis=1) & np.isfinite(sizes) & (sizes >= 0)
        wrong = np.flatnonzero(~valid)
        if len(wrong):
            raise InputError(
                f"A centre or a radius is NaN or infinite, or a radius is negative, in rows {list_rows(wrong)} "
                "(counted from 0). Correct or remove these rows."
            )
        self.__dict__.update(centres=xy, radii=sizes, window=as_window(window))

    def __reduce__(self) -> tuple[Any, ...]:
        return DiscSet, (self.centres, self.radii, self.window)

    def __len__(self) -> int:
        return len(self.radii)

    def __repr__(self) -> str:
        return f"DiscSet({len(self)} discs, {self.window!r})"
