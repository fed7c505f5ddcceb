"""The spatstat engine."""

from importlib import metadata

from pyspatavg.engines.spatstat.intensity import SpatstatIntensity
from pyspatavg.engines.spatstat.processes import SpatstatProcesses
from pyspatavg.engines.spatstat.session import call, start


class SpatstatEngine(SpatstatIntensity, SpatstatProcesses):
    """Fits and simulations by R's spatstat. It holds no state: each process starts its own R on first use."""

    name = "spatstat"
    threads = False

    @classmethod
    def started(cls) -> "SpatstatEngine":
        """The engine, once R is known to work."""
        start()
        return cls()

    def versions(self) -> dict[str, str]:
        """The versions of R, the spatstat packages and rpy2."""
        return {**call("package_versions"), "rpy2": metadata.version("rpy2")}
