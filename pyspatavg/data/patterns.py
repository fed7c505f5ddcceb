"""Named point patterns, with what is known of each."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, dict[str, str]]
"""Design columns: for each one, every pattern's label by the pattern's name."""


def name_of(key: Any) -> str:
    """A pattern's name as text. A tuple of labels is joined, as in "mouse 3/tumour", and 3.0 is written "3"."""
    if isinstance(key, tuple):
        return "/".join(map(name_of, key))
    return str(int(key) if isinstance(key, float) and key.is_integer() else key)


def normalised_label(label: str) -> str:
    """A label without what a typist varies by accident: its case, the width of its letters and a last full stop."""
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


def natural(name: str) -> tuple[list[Any], str]:
    """The sort key under which "s2" comes before "s10"."""
    # Splitting puts the runs of digits at the odd places.
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def named_patterns(patterns: Any) -> dict[str, PointPattern]:
    """The patterns of a mapping by their names as text, or those of a list by their places."""
    if isinstance(patterns, list | tuple):
        patterns = dict(enumerate(patterns))
    if not isinstance(patterns, Mapping) or not patterns:
        raise InputError(
            f"patterns must be a dict of name to PointPattern, with at least one; got {patterns!r:.60}. "
            "Make one with read_patterns."
        )
    named: dict[str, PointPattern] = {}
    for key, pattern in patterns.items():
        if not isinstance(pattern, PointPattern):
            raise InputError(f"{key!r} is a {type(pattern).__name__}. Make it a PointPattern(xy, window).")
        if name_of(key) in named:
            raise InputError(f"Two patterns are called {name_of(key)!r}. Rename one.")
        named[name_of(key)] = pattern
    return named


def design_frame(names: list[str], columns: Columns) -> "pd.DataFrame":
    """The design as a table, with a row for each pattern."""
    import pandas as pd

    return pd.DataFrame(columns, index=pd.Index(names, name="pattern"))


@dataclass(frozen=True)
class Unavailable:
    """Stands in for the covariate of a pattern that cannot have one. ``cause`` says why, in a sentence."""

    cause: str


@dataclass(frozen=True)
class Windowless:
    """Stands in for a pattern whose ``count`` points do not show its window. ``cause`` says why, in a sentence."""

    count: int
    cause: str


@dataclass(frozen=True, eq=False, repr=False)
class Patterns(Mapping[str, PointPattern]):
    """A mapping of name to :class:`PointPattern`, from :func:`read_patterns` or ``datasets.load_patterns``.

    Attributes
    ----------
    design : DataFrame
        What is known of each pattern, such as its treatment.
    windowless : dict
        The ``count`` of points and the ``cause``, by name, of each pattern whose window could not be estimated.
        These are not in the mapping. :func:`average_each` gives each a row with its cause.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = {"x": [1, 5, 7], "y": [2, 8, 3], "species": ["oak", "ash", "oak"]}
    >>> patterns = psa.read_patterns(trees, by="species", window=(0, 10, 0, 10))
    >>> {name: len(pattern) for name, pattern in patterns.items()}
    {'ash': 1, 'oak': 2}
    """

    members: dict[str, PointPattern]
    columns: Columns = field(default_factory=dict)
    windowless: dict[str, Windowless] = field(default_factory=dict)

    def __getitem__(self, name: Any) -> PointPattern:
        return self.members[name_of(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        sizes = [f"{name!r}: {len(pattern):,} points" for name, pattern in self.items()]
        return f"Patterns({list_rows(sizes, 6)})"

    @property
    def design(self) -> "pd.DataFrame":
        """What is known of each pattern, such as its treatment or its animal: pattern × column."""
        return design_frame(list(self), self.columns)
