"""Summary functions, and cluster and determinantal models, by spatstat."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pair_distances import Law, distance_law
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import default_rmax, is_narrow, shortened_rmax
from pyspatavg.diagnostics import RWarning, collect, notify
from pyspatavg.engines.convergence import with_runaways_marked
from pyspatavg.engines.protocol import SPACINGS, Curve, SummaryEngine
from pyspatavg.engines.spatstat.frame import Frame, frame_of, padded_to_cover
from pyspatavg.engines.spatstat.session import call
from pyspatavg.engines.spatstat.simulation import named_in_r, require_simulator, simulate
from pyspatavg.engines.spatstat.whole_fit import check_further_arguments, fit_whole
from pyspatavg.errors import FitError, RError, UnsupportedError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess, Process
from pyspatavg.trend.pixel_fit import PixelFit
from pyspatavg.trend.sandwich import Quadrature
from pyspatavg.trend.terms import Factor


class SpatstatProcesses(SummaryEngine):
    """The :class:`ProcessEngine` half of the spatstat engine."""

    name: str

    def _curve(self, pattern: PointPattern, statistic: str, rmax: float | None, intensity: Any, **tuning: Any) -> Curve:
        """``Kest``, ``Kinhom``, ``pcf``, ``pcfinhom``, ``Gest``, ``Fest`` or ``Jest``."""
        frame = frame_of(pattern.window)
        at_points = None if intensity is None else np.asarray(intensity) * frame.unit**2
        if rmax is None and statistic not in SPACINGS:
            rmax = shortened_rmax(pattern.window, pattern.intensity)
        if statistic == "pcf" and _has_no_pair_to_smooth(pattern, rmax, tuning["stoyan"]):
            r = self.k_function(pattern, correction=tuning["correction"], rmax=rmax).r
            return Curve(r, np.zeros(len(r)))
        curve = call("summary_curve", frame.pattern(pattern), statistic, at_points, frame.length(rmax), tuning)
        # K is an area. The other functions have no unit.
        values = curve["values"] * frame.unit**2 if statistic == "K" else curve["values"]
        return Curve(curve["r"] * frame.unit, values)

    def require(self, family: Family, estimators: Sequence[Estimator], *, simulate: bool) -> None:
        """Refuse what the installed spatstat cannot do."""
        if simulate:
            require_simulator(family)
        if any(each.is_full for each in estimators):
            raise UnsupportedError("spatstat has no full likelihood. Use fit_cluster, fit_dpp or the native engine.")
        if any(each.start and (family.definition.repels or each.method in ("palm", "clik2")) for each in estimators):
            raise UnsupportedError("spatstat takes start only for a cluster model's contrasts. Leave it out.")
        for estimator in estimators:
            if estimator.spatstat:
                check_further_arguments(family, estimator)

    def fit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[FittedProcess]:
        """``kppm`` or ``dppm`` or, if their quadrature is too coarse for the trend, the route of ``refit``."""
        return with_runaways_marked(pattern, self._fit("fit_model", pattern, family, estimators))

    def refit(self, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]) -> list[FittedProcess]:
        """The same values by a leaner route, for bootstrap draws."""
        return self._fit("refit_model", pattern, family, estimators)

    def _fit(
        self, route: str, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]
    ) -> list[FittedProcess]:
        """One fit for each estimator. Only ``kppm`` and ``dppm`` themselves take further arguments."""
        usual = [each for each in estimators if not each.spatstat]
        fits = dict(zip(usual, self._fit_in_frame(route, pattern, family, usual), strict=True)) if usual else {}
        return [fits.get(each) or fit_whole(pattern, family, each) for each in estimators]

    @staticmethod
    def _fit_in_frame(
        route: str, pattern: PointPattern, family: Family, estimators: Sequence[Estimator]
    ) -> list[FittedProcess]:
        """Fit by the R function named ``route``, in local coordinates, and return the fits in the user's units."""
        frame = frame_of(pattern.window, unit_side=family.definition.periodic_in_spatstat)
        units = [frame.unit ** family.definition.parameters[name] for name in family.parameters]
        shortened = shortened_rmax(pattern.window, pattern.intensity)
        options = [
            {
                **vars(estimator),
                "rmin": frame.length(estimator.rmin),
                "rmax": frame.length(estimator.rmax or shortened),
                "start": np.divide(estimator.start, units) if estimator.start else None,
            }
            for estimator in estimators
        ]
        if family.quadrature == "pixels":
            beta, fits = _fit_with_pixel_trend(pattern, family, frame, estimators, options)
        else:
            if family.stationary and family.parameters and is_narrow(pattern.window):
                # kppm would take the law of distances from pixels, and cannot be given another.
                route = "refit_model"
                for option, estimator in zip(options, estimators, strict=True):
                    option["law"] = _law_in_frame(partial(distance_law, pattern), pattern, frame, estimator)
            beta, fits = _fit_with_spatstat_trend(route, pattern, family, frame, options)
        return [
            FittedProcess(
                family,
                pattern.window,
                {name: v * unit for name, v, unit in zip(family.parameters, fit["values"], units, strict=True)},
                beta,
                fit["mean_intensity"] / frame.unit**2,
                fit["peak_intensity"] / frame.unit**2,
                "spatstat",
                estimator,
                fit["converged"],
                fit["objective"],
            )
            for estimator, fit in zip(estimators, fits, strict=True)
        ]

    def trend_quadrature(self, pattern: PointPattern, model: Process) -> Quadrature:
        """The points and weights on which ``kppm`` fits the trend, and the reach at which ``vcov.kppm`` stops."""
        family = model.family
        frame = frame_of(pattern.window)
        powers = family.definition.parameters
        values = {name: value / frame.unit ** powers[name] for name, value in model.values.items()}
        with _in_users_names(family):
            found = call("trend_quadrature", frame.pattern(pattern), _describe(family, frame), values)
        design = found["design"].reshape(len(found["xy"]), -1)
        reach = found["reach"] * frame.unit
        return Quadrature(frame.restore(found["xy"]), found["exposure"] * frame.unit**2, design, reach)

    def simulate(self, model: Process, rng: np.random.Generator) -> PointPattern:
        """``rThomas`` and its kin, ``rLGCP`` or ``rdpp``."""
        return simulate(model, rng, self.name, quick=True)


def _fit_with_spatstat_trend(
    route: str, pattern: PointPattern, family: Family, frame: Frame, options: list[dict[str, Any]]
) -> tuple[FloatArray, list[dict[str, Any]]]:
    """The trend's coefficients and R's fits, where spatstat fits the trend as well as the interaction."""
    with _naming_the_cause(pattern), _in_users_names(family):
        answer = call(route, frame.pattern(pattern), _describe(family, frame), options)
    beta = np.array(answer["coefficients"])
    if not np.isfinite(beta).all():
        raise FitError(f"The terms of the trend {family.trend!r} are collinear in this window. Remove one.")
    # The intercept is a log intensity per unit area of the frame.
    beta[0] -= 2 * math.log(frame.unit)
    return beta, answer["fits"]


def _fit_with_pixel_trend(
    pattern: PointPattern, family: Family, frame: Frame, estimators: Sequence[Estimator], options: list[dict[str, Any]]
) -> tuple[FloatArray, list[dict[str, Any]]]:
    """The coefficients and R's fits, where :class:`PixelFit` fits the trend and spatstat only the interaction."""
    trend = PixelFit(pattern, family.predictor)
    given = {"at_points": trend.at_points * frame.unit**2, "levels": np.array(trend.levels()) * frame.unit**2}
    for option, estimator in zip(options, estimators, strict=True):
        option["law"] = _law_in_frame(trend.distance_law, pattern, frame, estimator) if family.parameters else None
    described = {**named_in_r(family), "parameters": family.parameters}
    with _naming_the_cause(pattern):
        answer = call("refit_model", frame.pattern(pattern), described, options, given)
    return trend.beta, answer["fits"]


def _has_no_pair_to_smooth(pattern: PointPattern, rmax: float | None, stoyan: float) -> bool:
    """Whether every pair is beyond the kernel's reach. The pair correlation is then 0, but spatstat would stop."""
    from scipy.spatial import KDTree

    reach = (rmax or default_rmax(pattern.window, pattern.intensity)) + stoyan / math.sqrt(pattern.intensity)
    return bool(KDTree(pattern.xy).query(pattern.xy, [2])[0].min() >= reach)


@contextmanager
def _naming_the_cause(pattern: PointPattern) -> Iterator[None]:
    """spatstat stops if a parameter is 0, at the start of its search or on the way. Say how that came about."""
    try:
        yield
    except RError as error:
        if "par values must be positive" not in str(error):
            raise
        if np.unique(pattern.xy, axis=0, return_counts=True)[1].min() > 1:
            cause = "Every point is duplicated, so clusters have no size. Use pattern.merged() or --merge-duplicates."
        else:
            cause = "The search ran to a parameter of 0, as it can where there is no clustering. Use engine='native'."
        raise RError(f"{error} {cause}") from None


def _law_in_frame(
    law: Callable[[str, float], Law], pattern: PointPattern, frame: Frame, estimator: Estimator
) -> dict[str, Any] | None:
    """The distribution of pair distances that a likelihood of pairs integrates over. A contrast needs none."""
    if estimator.method not in ("palm", "clik2"):
        return None
    step, ratio = law(estimator.method, estimator.rmax or default_rmax(pattern.window, pattern.intensity))
    return {"r": step * np.arange(1, len(ratio) + 1) / frame.unit, "ratio": ratio * frame.unit**2}


@contextmanager
def _in_users_names(family: Family) -> Iterator[None]:
    """R knows the covariates by number. Put their names back into its warnings and errors."""
    names = {f"Z{number}": name for number, name in enumerate(family.covariates, start=1)}

    def renamed(message: str) -> str:
        return re.sub(r"\bZ\d+\b", lambda match: names.get(match[0], match[0]), message)

    try:
        with collect(quiet=True) as found:
            yield
    except RError as error:
        raise RError(renamed(str(error))) from None
    finally:
        for finding in found:
            notify(RWarning, renamed(finding.message))


def _describe(family: Family, frame: Frame) -> dict[str, Any]:
    """The family for R. Variables go by number, and x and y are mapped back from the frame to the trend's own."""
    variables = ["x", "y", *family.covariates]

    def describe_factor(factor: Factor, offset: bool = False) -> dict[str, Any]:
        """One factor of a term, as ``trend_formula`` takes it in R."""
        index = variables.index(factor.variable)
        times = 1.0
        plus = 0.0
        # A coordinate in R, times `times` and plus `plus`, is the coordinate that the trend uses.
        if index < 2:
            times = frame.unit
            plus = frame.origin[index] - family.origin[index]
        return {
            "index": index + 1,
            "times": times,
            "plus": plus,
            "log": factor.log,
            "power": factor.power,
            "level": family.levels[factor.variable].index(factor.level) if factor.level else None,
            "offset": offset,
        }

    terms = [[describe_factor(factor) for factor in term] for term in family.terms]
    offsets = [[describe_factor(factor, offset=True)] for factor in family.formula.offsets]
    return {
        **named_in_r(family),
        "parameters": family.parameters,
        "stationary": family.stationary,
        "terms": terms + offsets,
        "covariates": [padded_to_cover(frame.image(image), frame.window) for image in family.covariates.values()],
    }
