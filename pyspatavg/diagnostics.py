"""Named warnings, and the record of them that a result keeps."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple


class PyspatavgWarning(UserWarning):
    """The base class of every warning of this package. A result also keeps each one in its ``diagnostics``.

    To silence them all, use ``warnings.simplefilter("ignore", psa.PyspatavgWarning)``.
    """


class RWarning(PyspatavgWarning):
    """R signalled a warning, which the message repeats. If it concerns a fit, look at that fit's plot."""


class EngineFallbackWarning(PyspatavgWarning):
    """``engine="auto"`` uses the native engine, unconfirmed by spatstat. Install R, or name an engine."""


class InputWarning(PyspatavgWarning):
    """Reading the data took a decision, such as a default window or a projection. Give the option that it names."""


class DuplicatedPointsWarning(PyspatavgWarning):
    """Several points share one location, which biases fits and bandwidths. Remove any that were recorded twice."""


class NoClusteringWarning(PyspatavgWarning):
    """The pattern is no more clustered than a Poisson process. Do not interpret the parameters: try another model."""


class NoRepulsionWarning(PyspatavgWarning):
    """The pattern is no more regular than a Poisson process. Do not interpret ``alpha``: try another model."""


class BoundaryWarning(PyspatavgWarning):
    """A fit or an average lies on the edge of its valid range, or beyond.

    For a DPP the pattern may be more regular than the model allows: read the check. For an average, use convex weights.
    """


class ConvergenceWarning(PyspatavgWarning):
    """An optimiser stopped before it converged, most often as the clustering is weak. Look at ``plot("L")``."""


class BandwidthWarning(PyspatavgWarning):
    """A bandwidth lies at the end of its search range, or below the pixel size. Give one, or use a larger ``shape``."""


class QuadratureWarning(PyspatavgWarning):
    """``kppm``'s quadrature was asked for, and misses detail in the covariates. Use the default recipe and engine."""


class MisfitWarning(PyspatavgWarning):
    """The data are unlike those that the fitted model gives. Follow the message, or run :func:`compare_models`."""


class MonteCarloWarning(PyspatavgWarning):
    """The average depends on the seed by more than a small part of its standard error. Raise ``n_boot``."""


class FailedDrawsWarning(PyspatavgWarning):
    """Some bootstrap draws failed and are not part of the MSE matrix. Read the cause, and try another pilot."""


class FailedPatternsWarning(PyspatavgWarning):
    """Some of many patterns have no result. Read the column ``cause`` of the result's ``table``."""


class DominatingDrawWarning(PyspatavgWarning):
    """One bootstrap draw makes up most of an estimated MSE. Raise ``n_boot``, or use ``reweight(robust=True)``."""


class EstimatorLeftOutWarning(PyspatavgWarning):
    """An estimator makes no sense for these data and is not part of the average. If several are, doubt the model."""


@dataclass(frozen=True)
class Diagnostic:
    """One warning, as a result keeps it in ``diagnostics``.

    Attributes
    ----------
    name : str
        That of its class, such as ``"BoundaryWarning"``.
    message : str

    Examples
    --------
    >>> import pyspatavg as psa
    >>> result = psa.average([1.0, 3.0], [[1.0, 1.9], [1.9, 4.0]], limits={"theta": (0, 10)})
    >>> [each.name for each in result.diagnostics]
    ['BoundaryWarning']
    """

    name: str
    message: str

    def __str__(self) -> str:
        return f"{self.name}: {self.message}"


class _Collector(NamedTuple):
    """An open ``collect`` block: its findings so far, and whether it keeps them from being warned of."""

    found: list[Diagnostic]
    quiet: bool


_collector: ContextVar[_Collector | None] = ContextVar("collector", default=None)


def _levels_to_caller() -> int:
    """The ``stacklevel`` at which ``notify`` blames the first frame outside this package."""
    frame = sys._getframe(1)
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "pyspatavg":
        frame = frame.f_back
        level += 1
    return level


def notify(category: type[PyspatavgWarning], message: str) -> None:
    """Report a finding: record it where a ``collect`` block is open, and warn unless that block is quiet.

    A finding that the block already has is not repeated.
    """
    collector = _collector.get() or _Collector([], quiet=False)
    finding = Diagnostic(category.__name__, message)
    if finding in collector.found:
        return
    collector.found.append(finding)
    if not collector.quiet:
        warnings.warn(message, category, stacklevel=_levels_to_caller())


@contextmanager
def collect(*, quiet: bool = False) -> Iterator[list[Diagnostic]]:
    """Gather this thread's findings in a list. A block inside a quiet block is quiet too."""
    found: list[Diagnostic] = []
    outer = _collector.get()
    outer_is_quiet = outer is not None and outer.quiet
    token = _collector.set(_Collector(found, quiet or outer_is_quiet))
    try:
        yield found
    finally:
        _collector.reset(token)
