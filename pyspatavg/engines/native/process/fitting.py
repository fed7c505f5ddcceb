"""Several fits of one model to one pattern, which share the trend, the pairs and the summaries."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pair_distances import distance_law
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import default_rmax, is_narrow
from pyspatavg.engines.native.pairs import mean_nearest_distance
from pyspatavg.engines.native.pixels import pixels_of
from pyspatavg.engines.native.process.distances import DistanceLaw, law_from_points, law_within
from pyspatavg.engines.native.process.kernels import kernels_of, table_of
from pyspatavg.engines.native.process.likelihood import PairTally
from pyspatavg.engines.native.process.loglinear import QuadratureFit
from pyspatavg.engines.native.process.objective import METHOD_CODES, Problem, evaluate, raise_to
from pyspatavg.engines.native.process.optimise import search_interval, search_simplex
from pyspatavg.engines.native.process.quadrature import total_weight
from pyspatavg.engines.native.summaries import KTally, PcfTally, run_tallies
from pyspatavg.errors import FitError
from pyspatavg.models.estimator import STOYAN, Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess
from pyspatavg.trend.pixel_fit import PixelFit

_LIKELIHOODS = ("palm", "clik2")


class Objectives:
    """The objectives of some estimators on one pattern. Making one runs the only pass over the pairs.

    Attributes
    ----------
    theory : (int, array)
        The model's code and table, as :func:`fill_theory` takes them.
    trend : PixelFit, QuadratureFit or None
        The fitted trend. A stationary family has none, but a constant intensity ``level``.
    at_points, log_intensity : (n,) arrays or None
        The trend at the points: the intensity for the contrasts, and its logarithm for the likelihoods.
    tallies : list
        Each estimator, with the sums over the pairs that it needs.
    """

    def __init__(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> None:
        if len(pattern) < 2:
            raise FitError(f"A fit needs at least 2 points; the pattern has {len(pattern)}.")
        self.pattern = pattern
        self.family = family
        self.kernels = kernels_of(family)
        self.theory = self.kernels.code, table_of(self.kernels.code, family.definition)
        self.rmax = default_rmax(pattern.window, pattern.intensity)
        self.log_intensity: FloatArray | None = None
        self.trend: PixelFit | QuadratureFit | None = None
        self.at_points: FloatArray | None = None
        self._laws: dict[str, DistanceLaw] = {}
        self._curves: dict[Any, FloatArray] = {}
        if family.stationary:
            self.level = len(pattern) / total_weight(pattern)
            self.beta = np.array([math.log(self.level)])
        else:
            fitter = PixelFit if family.quadrature == "pixels" else QuadratureFit
            self.trend = fitter(pattern, family.predictor)
            self.beta = self.trend.beta
            self.log_intensity = self.trend.log_intensity
            if any(estimator.method not in _LIKELIHOODS for estimator in estimators):
                self.at_points = self.trend.at_points
        self.beta.flags.writeable = False
        shared: dict[tuple[Any, ...], Any] = {}
        self.tallies = [
            (estimator, self._tally(estimator, shared) if family.parameters else None) for estimator in estimators
        ]
        if shared:
            run_tallies(pattern, shared.values(), self.at_points)

    def fits(self) -> list[FittedProcess]:
        """One fit for each estimator."""
        return [self._fit(estimator, tally) for estimator, tally in self.tallies]

    def objective(self, index: int) -> Callable[..., float]:
        """The objective of estimator number ``index``, as a function of the family's parameters."""
        problem, constant = self._problem(*self.tallies[index])
        # A DPP has one parameter, so a placeholder stands for kappa.
        unused = (1.0,) if self.family.definition.repels else ()
        return lambda *values: evaluate(problem, *unused, *map(float, values)) + constant

    def _tally(self, estimator: Estimator, shared: dict[tuple[Any, ...], Any]) -> Any:
        """The tally of pairs that the estimator needs. Those that need the same one find it in ``shared``."""
        rmax = estimator.rmax
        key: tuple[Any, ...]
        if estimator.method in _LIKELIHOODS:
            reach = float(rmax or self.rmax)
            weight = estimator.weight or "threshold"
            key = (PairTally, reach, weight)
            if key not in shared:
                shared[key] = PairTally(reach, weight, self.log_intensity, math.hypot(*self.pattern.window.size))
            return shared[key]
        # A contrast that ends before the default rmax uses a part of the default estimate.
        # The key is also the tally's arguments.
        key = (estimator.correction, rmax if rmax and rmax > self.rmax else None)
        if estimator.method == "pcf":
            key += (estimator.stoyan or STOYAN, estimator.divisor or "r")
        if key not in shared:
            tally_class = KTally if estimator.method == "K" else PcfTally
            shared[key] = tally_class(self.pattern, self.at_points, *key)
        return shared[key]

    def _problem(self, estimator: Estimator, tally: Any) -> tuple[Problem, float]:
        """The function to minimise, and the constant that makes it spatstat's objective."""
        if estimator.method not in _LIKELIHOODS:
            return self._contrast(estimator, tally), 0
        method = METHOD_CODES[estimator.method]
        masses, constant = self._integral(estimator.method, tally)
        scratch = np.empty(len(masses))
        return Problem(*self.theory, method, 1.0, 1.0, tally.r, tally.counts, masses, scratch), constant

    def _contrast(self, estimator: Estimator, tally: Any) -> Problem:
        """The minimum contrast problem, over the distances from rmin to rmax at which the estimate is finite."""
        if tally not in self._curves:
            self._curves[tally] = tally.values()
        curve = self._curves[tally]
        if self.pattern.window.mask is not None and np.isnan(curve).all():
            raise FitError(
                "The mask is so few pixels wide that its edge correction holds at no distance. Give its outline as a "
                "polygon: Window(mask.geometry)."
            )
        first_finite = 0 if math.isfinite(curve[0]) else 1
        rmin = estimator.rmin or 0
        rmax = min(estimator.rmax or tally.end, tally.last)
        first = max(math.ceil(rmin / tally.step - 1e-9), first_finite)
        stop = min(math.floor(rmax / tally.step + 1e-9) + 1, len(curve))
        if math.isnan(curve[stop - 1]):
            stop = first + np.count_nonzero(np.isfinite(curve[first:stop]))
        if stop - first < 2:
            raise FitError("The contrast's range holds fewer than two distances. Lower rmin or raise rmax.")
        q = float(estimator.q or self.family.definition.contrast_power)
        p = float(estimator.p or 2)
        observed = curve[first:stop].copy()
        raise_to(observed, q)
        scratch = np.empty(stop - first)
        method = METHOD_CODES[estimator.method]
        return Problem(*self.theory, method, q, p, tally.r[first:stop], observed, scratch, scratch)

    def _integral(self, method: str, tally: PairTally) -> tuple[FloatArray, float]:
        """The weights of a likelihood's integral of the pair correlation, and its term that has no parameter."""
        law = self._distance_law(method, tally)
        if method == "clik2":
            if not tally.counts.any():
                raise FitError("No two points are close enough for the composite likelihood. Raise rmax.")
            return tally.masses(law, 1.0), 0.0
        n = len(self.pattern)
        if self.trend is None:
            return tally.masses(law, float(n * n)), -math.log(self.pattern.intensity) * float(tally.counts.sum())
        expected_count: float = n
        if not isinstance(self.trend, PixelFit):
            expected_count = float(self.trend.image.sum()) * pixels_of(self.pattern.window).pixel_area
        return tally.masses(law, float(n * expected_count)), -tally.sum_log_intensity

    def _distance_law(self, method: str, tally: PairTally) -> DistanceLaw:
        """The distribution of distances over which a likelihood integrates the pair correlation."""
        pattern = self.pattern
        if isinstance(self.trend, PixelFit):
            return DistanceLaw(*self.trend.distance_law(method, tally.rmax))
        if self.trend is None and is_narrow(pattern.window):
            return DistanceLaw(*distance_law(pattern, method, tally.reach))
        if method not in self._laws:
            density = None if self.trend is None else self.trend.image
            if method == "palm":
                self._laws[method] = law_from_points(pattern, density)
            else:
                self._laws[method] = law_within(pattern.window, density)
        return self._laws[method]

    @cached_property
    def _spacing(self) -> float:
        """Twice the mean nearest-neighbour distance; if every point is duplicated, 1 / √intensity."""
        xy = self.pattern.xy - self.pattern.window.bounds[::2]
        size = self.pattern.window.size
        return 2 * mean_nearest_distance(xy, *size) or 1 / math.sqrt(self.pattern.intensity)

    def _fit(self, estimator: Estimator, tally: Any) -> FittedProcess:
        family = self.family
        likelihood = estimator.method in _LIKELIHOODS
        if self.trend is None:
            mean = peak = self.pattern.intensity if likelihood else self.level
        else:
            mean, peak = self.trend.levels(for_likelihood=likelihood)
        if not family.parameters:
            return FittedProcess(
                family, self.pattern.window, {}, self.beta, mean, peak, "native", estimator, True, math.nan
            )
        problem, constant = self._problem(estimator, tally)
        if self.kernels.start is None:
            _, largest = family.definition.limits(peak)[family.parameters[0]]
            *found, value = search_interval(problem, largest)
            converged = True
        else:
            start = estimator.start or self.kernels.start(self.pattern.intensity, self._spacing)
            *found, value, converged = search_simplex(problem, *start)
        values = dict(zip(family.parameters, found, strict=True))
        if not math.isfinite(value):
            raise FitError(f"The objective of method {estimator.method!r} is not finite here. Try another start.")
        window = self.pattern.window
        return FittedProcess(
            family, window, values, self.beta, mean, peak, "native", estimator, converged, value + constant
        )
