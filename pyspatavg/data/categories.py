"""Images of categories, such as soil types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.zones import Zones
from pyspatavg.errors import InputError

MOST_LEVELS = 50


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Categories(Image):
    """An :class:`Image` whose values number its ``levels`` from 0. A trend compares each level with the first.

    Parameters
    ----------
    values, bounds, crs, outline, zones
        As in :class:`Image`.
    levels : list of str
        The categories' names.

    Attributes
    ----------
    levels : tuple of str

    Notes
    -----
    As in R, a trend has one coefficient for each level but the first. Levels that are not in the window are left out.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> soil = psa.Image([[10, 30], [30, 10]], (0, 1, 0, 1))
    >>> psa.Categories.from_codes(soil, {30: "sand", 10: "clay"}).levels
    ('sand', 'clay')
    """

    levels: tuple[str, ...] = ()

    def __init__(
        self,
        values: Any,
        bounds: Any,
        crs: str | None = None,
        outline: Any = None,
        levels: Sequence[str] = (),
        *,
        zones: Zones | None = None,
    ) -> None:
        super().__init__(values, bounds, crs, outline, zones=zones)
        names = tuple(map(str, levels))
        if not all(names) or len(set(names)) < len(names):
            raise InputError(f"levels must be distinct names, none of them empty; got {names!r:.80}.")
        if not (np.isin(self.values, np.arange(len(names))) | np.isnan(self.values)).all():
            raise InputError(
                f"values must number the {len(names)} levels from 0. For other codes use Categories.from_codes."
            )
        self.__dict__.update(levels=names)

    @classmethod
    def from_codes(cls, image: Image, names: Mapping[float, str] | None = None) -> "Categories":
        """The categories of an image of whole numbers.

        ``names`` gives each code's name, in the order of the levels. Codes with one name are merged. By default the
        codes name themselves, the lowest first.
        """
        codes = np.unique(image.values[~np.isnan(image.values)])
        if names is None:
            not_whole = codes[~np.isfinite(codes) | (codes != np.rint(codes))]
            if len(not_whole):
                raise InputError(f"The codes of categories must be whole numbers, and one is {not_whole[0]:g}.")
            names = {code: f"{code + 0.0:.0f}" for code in codes}  # adding 0.0 turns -0.0 into 0.0
        unnamed = [code for code in codes if code not in names]
        if unnamed:
            raise InputError(f"The image has the code {unnamed[0]:g}, which names lacks. Name every code.")
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names.values()))}
        return _recoded(image, codes, [numbers[names[code]] for code in codes], list(numbers))

    def with_levels(self, levels: Sequence[str]) -> "Categories":
        """The same map with the levels in this order. A pixel of a level that is left out has no value."""
        wanted = {level: number for number, level in enumerate(levels)}
        return _recoded(self, np.arange(len(self.levels)), [wanted.get(level, np.nan) for level in self.levels], levels)

    def with_reference(self, level: str) -> "Categories":
        """The same map with ``level`` first, so that the others are compared with it."""
        if level not in self.levels:
            raise InputError(f"There is no level {level!r}. The levels are {', '.join(map(repr, self.levels))}.")
        return self.with_levels([level, *(other for other in self.levels if other != level)])

    def __reduce__(self) -> tuple[Any, ...]:
        state = None if self.zones is None else {"zones": self.zones}
        return Categories, (self.values, self.bounds, self.crs, self.outline, self.levels), state

    def __repr__(self) -> str:
        return f"Categories({self.shape[0]} rows × {self.shape[1]} columns, levels={self.levels})"


def _recoded(image: Image, codes: np.ndarray, numbers: Sequence[float], levels: Sequence[str]) -> Categories:
    """The image with each of the sorted ``codes`` replaced by its level's number, and with no value elsewhere."""

    def recode(values: np.ndarray) -> np.ndarray:
        # A value beyond the last code, such as NaN, gets the place after it.
        places = np.searchsorted(codes, values)
        return np.where(np.isin(values, codes), np.append(numbers, np.nan)[places], np.nan)

    made = image.mapped(recode)
    return Categories(made.values, made.bounds, made.crs, made.outline, levels, zones=made.zones)
