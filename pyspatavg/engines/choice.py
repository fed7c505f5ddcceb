"""The choice of engine."""

import threading
from typing import Any

from pyspatavg.diagnostics import EngineFallbackWarning, notify
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import MissingDependencyError, check_choice

ENGINES = ("auto", "spatstat", "native")
_fell_back = threading.Event()


def get_engine(engine: Any = "auto") -> Engine:
    """The engine of that name. An object that follows the :class:`Engine` protocol is returned as it is.

    ``"auto"`` is spatstat wherever R works; elsewhere it is the native engine, with one warning. A named engine
    never falls back.
    """
    if not isinstance(engine, str) and hasattr(engine, "name"):
        return engine
    if check_choice("engine", engine, ENGINES) != "native" and not (engine == "auto" and _fell_back.is_set()):
        from pyspatavg.engines.spatstat.engine import SpatstatEngine

        try:
            return SpatstatEngine.started()
        except MissingDependencyError as error:
            if engine == "spatstat":
                raise
            _fell_back.set()
            notify(
                EngineFallbackWarning,
                f"Using the native engine, because spatstat does not work here. {error}",
            )
    from pyspatavg.engines.native.engine import NativeEngine

    return NativeEngine()
