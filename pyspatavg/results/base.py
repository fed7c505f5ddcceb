"""What every result has."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

from pyspatavg.diagnostics import Diagnostic
from pyspatavg.errors import InputError
from pyspatavg.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


class Inputs(str):
    """The caption of a table of an average's inputs. A summary shows it only among its details."""


INITIAL_ESTIMATES = Inputs("Initial estimates")


@cache
def _python_versions() -> dict[str, str]:
    packages = ("pyspatavg", "numpy", "scipy", "pandas", "shapely", "quadprog", "joblib")
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}


def make_provenance(procedure: str, versions: Mapping[str, str] | None = None, **settings: Any) -> dict[str, Any]:
    """The record of how a result came about. ``settings`` are plain values: engine, recipe, seed, n_boot, ..."""
    return {"procedure": procedure, **settings, "versions": {**_python_versions(), **(versions or {})}}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The outcome of an averaging procedure.

    Attributes
    ----------
    title : str
    diagnostics : tuple of Diagnostic
        Every warning that the procedure gave.
    provenance : dict
        The procedure, recipe, seed, engine and versions.
    """

    title: str
    diagnostics: tuple[Diagnostic, ...]
    provenance: dict[str, Any]

    @abstractmethod
    def tables(self) -> "dict[str, pd.DataFrame]":
        """The summary's tables, by caption."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON. Any ``"estimate"`` maps parameter to value."""

    def reweight(self, *arguments: Any, **options: Any) -> "Result":
        """The same bootstrap under other weighting options.

        Parameters
        ----------
        *arguments, **options
            As in :meth:`Average.reweight`.

        Returns
        -------
        result
            Only an average has weights. Any other result raises an InputError.
        """
        raise InputError("This result has no weights. Reweight the average, or give a study a further recipe.")

    @abstractmethod
    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the panel ``kind`` on ``ax`` and return the axes. With neither, return a figure of all panels."""

    def remarks(self) -> list[str]:
        """The sentences that the summary puts after its estimates.

        Returns
        -------
        list of str
        """
        return []

    def _conclusion(self) -> list[str]:
        """The sentences with which the summary begins."""
        return []

    def _worded_tables(self, level: float) -> "dict[str, pd.DataFrame]":
        """The tables as the summary prints them: those of :meth:`tables`, perhaps in plainer words and with units."""
        from pyspatavg.results.display import at_level

        return at_level(self.tables, level)

    def _warnings_to_list(self) -> tuple[Diagnostic, ...]:
        """The diagnostics that the summary's own sentences do not cover."""
        return self.diagnostics

    def summary(self, *, details: bool = False) -> str:
        """The estimates in words, the model check and any warnings, as text.

        Parameters
        ----------
        details : bool
            Whether to add each method's estimate and weight, and all settings.

        Returns
        -------
        str
        """
        from pyspatavg.results.display import as_text

        return as_text(self, details=details)

    def save(self, path: PathLike) -> None:
        """Write the whole result to a file that :func:`pyspatavg.load` opens without R.

        Parameters
        ----------
        path : file name
            Usually it ends in .psa.
        """
        from pyspatavg.results.storage import save

        save(self, path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from pyspatavg.results.display import as_html

        return as_html(self)
