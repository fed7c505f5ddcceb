"""Compiling the kernels of a cluster model's default average ahead of need, by running them on a small pattern."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.chain import run_chain
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.posterior import Effort, posterior_of
from pyspatavg.engines.native.likelihood.sampler import ChainSetup
from pyspatavg.engines.native.nearest import distances_in
from pyspatavg.engines.native.process.engine import NativeProcesses
from pyspatavg.engines.native.process.fitting import Objectives
from pyspatavg.jit import awaits_compiling
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process

_SQUARE = Window((0, 1, 0, 1))
_THOMAS = Family("cluster", "thomas")
_PATTERN = PointPattern(np.random.default_rng(0).random((40, 2)), _SQUARE)
_IN_ANOTHER_PROCESS = f"import sys; sys.path[:] = sys.argv[1:]; import {__spec__.name} as it; it.compile_chain()"


def compile_chain() -> None:
    """Compile one half of the kernels: the Markov chain, the simulator, and the model check's distances."""
    posterior_of(ChainSetup(_PATTERN, NORMAL, None, (0.0, 0.0)), 10.0, 0.05, Effort(1), 0)
    model = Process(_THOMAS, _SQUARE, {"kappa": 10.0, "sigma2": 0.0025}, np.log([40.0]), 40.0, 40.0, "native")
    NativeProcesses().simulate(model, np.random.default_rng(0))
    distances_in(_PATTERN.xy, _SQUARE, _PATTERN.xy, 1)


def _compile_pair_fits() -> None:
    """Compile the other half: the fits that use pairs of points."""
    Objectives(_PATTERN, _THOMAS, [Estimator(method) for method in ("K", "pcf", "palm", "clik2")]).fits()


def _start_compiling_chain() -> "subprocess.Popen[bytes] | None":
    """A process that puts the first half in the cache, or None if none can start."""
    if not sys.executable:
        return None
    command = [sys.executable, "-c", _IN_ANOTHER_PROCESS, *map(str, sys.path)]
    try:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    except OSError:
        return None


@contextmanager
def compiling_default(*, two_cores: bool) -> Iterator[None]:
    """While the block runs, compile the pair fits in a thread, or load them if they are cached. Then wait for that.

    numba compiles on one core. So with ``two_cores`` another process runs :func:`compile_chain` meanwhile, to fill the
    cache. What fails in either is compiled again when it is needed, and raises its error then. If the block raises an
    exception, neither is waited for.
    """
    if run_chain.signatures:
        yield
        return
    process = _start_compiling_chain() if two_cores and awaits_compiling(run_chain) else None
    thread = ThreadPoolExecutor(1)
    try:
        thread.submit(_compile_pair_fits)
        yield
        thread.shutdown()
        if process is not None:
            process.wait()
    finally:
        thread.shutdown(wait=False)
        if process is not None:
            process.kill()
            process.wait()


def compile_default() -> None:
    """Compile or load all kernels of a cluster model's default average, in this process."""
    _compile_pair_fits()
    compile_chain()
