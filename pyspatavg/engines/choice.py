"""The choice of engine."""

import math
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from pyspatavg.data.window import Window
from pyspatavg.diagnostics import EngineFallbackWarning, notify
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import MissingDependencyError, check_choice
from pyspatavg.parallel.workers import count_workers, warming_up

ENGINES = ("auto", "spatstat", "native", "spatstat-plain")
_fell_back = threading.Event()
# spatstat simulates in the whole of a window's bounds, of which the window should fill at least this share.
_LEAST_FILL = 1 / 20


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
    if not isinstance(engine, str) and hasattr(engine, "name"):
        return engine
    if check_choice("engine", engine, ENGINES) != "native" and not (engine == "auto" and _fell_back.is_set()):
        from pyspatavg.engines.spatstat.engine import PlainSpatstatEngine, SpatstatEngine

        try:
            return (PlainSpatstatEngine if engine == PlainSpatstatEngine.name else SpatstatEngine).started()
        except MissingDependencyError as error:
            if engine != "auto":
                raise
            _fell_back.set()
            notify(
                EngineFallbackWarning,
                f"Using the native engine, because spatstat does not work here. {error}",
            )
    from pyspatavg.engines.native.engine import NativeEngine

    return NativeEngine()


def simulating_in(window: Window, engine: Any) -> Any:
    """The ``engine`` that the user asked for. "auto" is the native one where the window fills little of its bounds."""
    if engine == "auto" and window.area < _LEAST_FILL * math.prod(window.size):
        return "native"
    return engine


def _start_r() -> None:
    get_engine("spatstat")


def _compiling(n_jobs: int | None) -> AbstractContextManager[None]:
    from pyspatavg.engines.native.warmup import compiling_default

    return compiling_default(two_cores=count_workers(n_jobs) > 1)


@contextmanager
def engine_with_workers(
    engine: Any, n_jobs: int | None, *, assisted: bool = False, chains: bool = False
) -> Iterator[Engine]:
    """:func:`get_engine` for a procedure. R takes seconds to start, so whoever does the draws gets ready meanwhile.

    Those are workers with an R of their own or, if spatstat is ``assisted``, the native engine in this process. A
    procedure that runs Markov ``chains`` has their code compiled meanwhile.
    """
    from pyspatavg.engines.spatstat.startup import r_is_present

    needs_r = engine in ENGINES and engine != "native" and not _fell_back.is_set() and r_is_present()
    with warming_up(_start_r, n_jobs if needs_r and not assisted else 1):
        with _compiling(n_jobs) if chains else nullcontext():
            chosen = get_engine(engine)
        yield chosen
