"""The engines as users get them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.protocol import Engine
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.results.fit import Fit, as_fit


@dataclass(frozen=True)
class _PublicEngine:
    """An engine whose fits are the public :class:`Fit`, which can also simulate, report and plot."""

    engine: Any

    def fit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[Fit]:
        """One fit for each estimator, in order."""
        return [as_fit(each) for each in self.engine.fit(pattern, family, estimators)]

    def refit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[Fit]:
        """The same by the quicker route that bootstrap draws take."""
        return [as_fit(each) for each in self.engine.refit(pattern, family, estimators)]

    def __getattr__(self, name: str) -> Any:
        # pickle asks an empty instance for its special methods.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.engine, name)

    def __dir__(self) -> list[str]:
        return dir(self.engine)


def get_engine(engine: Any = "auto") -> Engine:
    """The engine that fits, smooths and simulates.

    Parameters
    ----------
    engine : "auto", "native", "spatstat", "spatstat-plain" or Engine
        "auto" is spatstat wherever R works; elsewhere it is the native engine, with one warning. In the default
        recipe of a cluster or DPP average, it also has the native engine refit the bootstrap's draws, wherever that
        reproduces spatstat's fits of the data. Those averages and their comparison are all native in a window that
        fills under a twentieth of its bounds. A named engine never falls back.
        "spatstat-plain" puts every bootstrap draw through ``kppm``, ``dppm`` or ``density.ppp``, where
        "spatstat" takes a quicker route to the same values. An object is returned as it is.

    Returns
    -------
    Engine

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.get_engine("native").name
    'native'
    """
    chosen = choose_engine(engine)
    return chosen if chosen is engine else cast(Engine, _PublicEngine(chosen))
