"""A collection of intensity estimators, run together on one pattern."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, map_of, on_grid
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.smoothers import SELECTORS, IntensityEngine, Smoother
from pyspatavg.errors import FitError, InputError, check_choice
from pyspatavg.procedures.intensity.detail import Detail, Sharp, find_detail
from pyspatavg.procedures.intensity.polynomial import LogPolynomial, PolynomialFitter
from pyspatavg.procedures.labelled import call_users_function

Method = Smoother | Sharp | LogPolynomial | Callable[[PointPattern], Any]

NAMED: dict[str, Method] = {
    **{selector: Smoother(selector) for selector in SELECTORS},
    "ppl-narrow": Smoother("ppl", 2**-0.5),
    "ppl-wide": Smoother("ppl", 2**0.5),
    "ppl-double": Smoother("ppl", 2.0),
    "ppl-sharp": Sharp(),
    "adaptive": Smoother("ppl", adaptive=True),
    "constant": LogPolynomial((0,)),
    "log-linear": LogPolynomial((1,)),
    "log-quadratic": LogPolynomial((2,)),
    "trend": LogPolynomial((1, 2)),
}


class Estimate(NamedTuple):
    """One estimator's image. ``bandwidth`` and ``end`` are as in :class:`Smoothed`, for a kernel estimate."""

    values: FloatArray
    bandwidth: float = np.nan
    end: float = 0.0


def read_method(method: Any, label: str) -> Method:
    """An estimator from a name, a bandwidth, a Smoother or a function."""
    if isinstance(method, str):
        return NAMED[check_choice(label, method, NAMED)]
    if isinstance(method, Smoother | Sharp | LogPolynomial) or callable(method):
        return method
    return Smoother(method)


class Collection:
    """Named estimators on one grid. The first pattern that it meets fixes the window and the ``detail``."""

    def __init__(self, methods: Mapping[str, Method], engine: IntensityEngine, shape: Shape) -> None:
        self.methods = dict(methods)
        self.engine = engine
        self.shape = shape
        self.detail: Detail | None = None
        self.trends: PolynomialFitter | None = None

    def run(self, pattern: PointPattern, *, quick: bool) -> list[Estimate]:
        """Every estimate, in order. ``quick`` is set for bootstrap draws, and is passed on to the engine."""
        smoothers = [method for method in self.methods.values() if isinstance(method, Smoother)]
        # The engine says which pixels are inside, so it is asked for an image even if none is wanted.
        made = self.engine.smooth(pattern, smoothers or [Smoother()], shape=self.shape, quick=quick)
        kernels = map(Estimate, *made)
        estimates = []
        for name, method in self.methods.items():
            if isinstance(method, Smoother):
                estimates.append(next(kernels))
            elif isinstance(method, Sharp):
                # The search for detail starts from the "ppl" bandwidth, which is chosen here if no estimator has it.
                selected = dict(zip(smoothers, made.bandwidths, strict=False))
                wide = selected.get(Smoother("ppl")) or self.engine.bandwidth(pattern, "ppl")
                grid = map_of(pattern.window, made.values[0])
                self.detail = find_detail(pattern, grid, float(wide))
                # On every later pattern it is a kernel with this fixed bandwidth.
                self.methods[name] = Smoother(self.detail.bandwidth)
                estimates.append(self._kernel(pattern, self.detail.bandwidth, quick))
            elif isinstance(method, LogPolynomial):
                self.trends = self.trends or PolynomialFitter(map_of(pattern.window, made.values[0]).shares)
                estimates.append(Estimate(self.trends.fit(pattern, method.degrees)))
            else:
                answer = call_users_function(method, f"Estimator {name!r}", pattern)
                estimates.append(self._from_user(answer, name, pattern, ~np.isnan(made.values[0]), quick))
        return estimates

    def _from_user(
        self, answer: Any, name: str, pattern: PointPattern, inside: NDArray[np.bool_], quick: bool
    ) -> Estimate:
        if isinstance(answer, Image):
            return Estimate(on_grid(answer, pattern.window, inside, f"The image of estimator {name!r}"))
        if not isinstance(answer, Real):
            raise InputError(f"Estimator {name!r} must give an Image or a bandwidth; got {type(answer).__name__}.")
        if not 0 < float(answer) < np.inf:
            raise FitError(f"Estimator {name!r} gave the bandwidth {answer}, which is not a positive number.")
        return self._kernel(pattern, float(answer), quick)

    def _kernel(self, pattern: PointPattern, bandwidth: float, quick: bool) -> Estimate:
        made = self.engine.smooth(pattern, [Smoother(bandwidth)], shape=self.shape, quick=quick)
        return Estimate(made.values[0], bandwidth)
