"""Summary functions, and cluster and determinantal models, without R."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.two_types import Mask
from pyspatavg.engines.convergence import with_runaways_marked
from pyspatavg.engines.native.cross import pair_curve
from pyspatavg.engines.native.likelihood.fits import likelihood_of
from pyspatavg.engines.native.pixels import inside
from pyspatavg.engines.native.process.fitting import Objectives
from pyspatavg.engines.native.process.kernels import kernels_of
from pyspatavg.engines.native.process.quadrature import points_and_weights
from pyspatavg.engines.native.summaries import KTally, PcfTally, run_tallies
from pyspatavg.engines.protocol import SPACINGS, Curve, SummaryEngine, intensity_at_points
from pyspatavg.errors import InputError, UnsupportedError, check_positive
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess, Process
from pyspatavg.trend.sandwich import Quadrature, quadrature_of


class NativeProcesses(SummaryEngine):
    """The native engine's half of :class:`ProcessEngine`."""

    def _curve(self, pattern: PointPattern, statistic: str, rmax: float | None, intensity: Any, **tuning: Any) -> Curve:
        intensity = intensity_at_points(pattern, intensity)
        if statistic in SPACINGS:
            # scipy's trees and distance maps are slow to import, and a bootstrap needs neither.
            from pyspatavg.engines.native.spacings import spacing_curve

            return spacing_curve(pattern, statistic, None if rmax is None else check_positive("rmax", rmax), **tuning)
        # Making an estimator checks the options.
        Estimator(statistic, rmax=rmax, **tuning)
        tally_class = KTally if statistic == "K" else PcfTally
        tally = tally_class(pattern, intensity, rmax=rmax, **tuning)
        run_tallies(pattern, [tally], intensity)
        if statistic == "pcf" and not tally.sums.any():
            # Without a pair there is no pole at 0 either.
            return Curve(tally.r.copy(), np.zeros(len(tally.r)))
        return Curve(tally.r.copy(), tally.values())

    def cross_function(
        self,
        pattern: PointPattern,
        is_first: Mask,
        statistic: str,
        *,
        rmax: float,
        correction: str | None,
        intensity: FloatArray | None = None,
        half_width: float | None = None,
        divisor: str = "r",
    ) -> Curve:
        """K, the pair correlation or G between two types."""
        if statistic in SPACINGS:
            from pyspatavg.engines.native.spacings import cross_g

            return cross_g(pattern, is_first, rmax, str(correction))
        return pair_curve(pattern, is_first, rmax, correction, intensity, half_width, divisor)

    def require(self, family: Family, estimators: Sequence[Estimator], *, simulate: bool) -> None:
        """Refuse, by name, the models that only spatstat has."""
        if any(estimator.spatstat for estimator in estimators):
            raise UnsupportedError("Only spatstat takes an estimator's further arguments. Use engine='spatstat'.")
        if any(estimator.is_full for estimator in estimators):
            likelihood_of(family)
        if family.definition.repels and any(each.sweeps or each.seed is not None for each in estimators):
            raise UnsupportedError("A DPP's likelihood needs no Markov chain. Leave sweeps and seed out.")
        if kernels_of(family).start is None and any(estimator.start for estimator in estimators):
            raise UnsupportedError(
                "A DPP's alpha is searched over its whole range, so it takes no start. Leave it out."
            )

    def fit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[FittedProcess]:
        """One fit for each estimator, from a single pass over the pairs.

        The Markov chains of a full likelihood run until their mean is precise.
        """
        return with_runaways_marked(pattern, self._fit(pattern, family, estimators, is_draw=False))

    def refit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[FittedProcess]:
        """:meth:`fit` for a bootstrap draw. A full likelihood gets one short chain, and convergence is not checked."""
        return self._fit(pattern, family, estimators, is_draw=True)

    def _fit(
        self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator], *, is_draw: bool
    ) -> list[FittedProcess]:
        self.require(family, estimators, simulate=False)
        pair_estimators = [each for each in estimators if not each.is_full]
        pair_fits = Objectives(pattern, family, pair_estimators).fits() if pair_estimators else []
        fits = dict(zip(pair_estimators, pair_fits, strict=True))
        return [fits.get(each) or likelihood_of(family)(pattern, family, each, fits, is_draw) for each in estimators]

    def trend_quadrature(self, pattern: PointPattern, model: Process) -> Quadrature:
        """The points and weights on which the trend is fitted."""
        return quadrature_of(model, *points_and_weights(pattern))

    def simulate(self, model: Process, rng: np.random.Generator) -> PointPattern:
        """A stationary pattern of the highest intensity in boxes that cover the window, thinned and cut to it."""
        family = model.family
        window = model.window
        peak = check_positive("peak_intensity", model.peak_intensity)
        if family.parts:
            from pyspatavg.engines.native.parts.simulation import simulator_of

            return PointPattern.unchecked(simulator_of(model)(family.definition.checked(model.values), rng), window)
        for name, (_, high) in zip(family.parameters, model.limits().values(), strict=False):
            value = check_positive(name, model.values[name])
            if value > high * (1 + 1e-6):
                raise InputError(f"At this intensity the model exists for {name} up to {high:.6g}; got {value:.6g}.")
        xy = kernels_of(family).simulate(model, rng)
        xy += window.bounds[::2]
        if not family.stationary:
            xy = xy[rng.random(len(xy)) * peak < model.intensity_at(xy)]
        return PointPattern.unchecked(xy if window.kind == "rectangle" else xy[inside(window, xy)], window)
