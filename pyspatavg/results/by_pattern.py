"""What the results of ``average_each`` have in common."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pyspatavg.data.arrays import list_rows
from pyspatavg.data.patterns import Columns, design_frame, name_of
from pyspatavg.results.base import Result
from pyspatavg.results.listing import PATTERN


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultsByPattern(Result):
    """Each pattern's result under its name, or the cause of its having none. The subclasses describe the fields."""

    counts: dict[str, int]
    results: dict[str, Any]
    causes: dict[str, str]
    columns: Columns = field(default_factory=dict)
    question: dict[str, Any] = field(default_factory=dict)

    @property
    def noun(self) -> str:
        """What each entry is."""
        return PATTERN

    def __getitem__(self, name: Any) -> Any:
        key = name_of(name)
        if key in self.causes:
            raise KeyError(f"{key!r} has no result. {self.causes[key]}")
        if key not in self.results:
            raise KeyError(f"There is no {self.noun} {key!r}. There are {list_rows(list(map(repr, self.counts)))}.")
        return self.results[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __contains__(self, name: Any) -> bool:
        return name_of(name) in self.results

    @property
    def design(self) -> pd.DataFrame:
        """What is known of each pattern, such as its treatment or its animal: pattern × column."""
        return design_frame(list(self.counts), self.columns)
