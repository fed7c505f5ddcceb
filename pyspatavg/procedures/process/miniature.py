"""The bootstrap of a large pattern draws on a miniature: the same window and trend, with fewer and wider clusters.

Up to the unit of length that is the pilot in a smaller window of the same shape. Where the window is many clusters
wide, an estimator's variance is inversely proportional to the area, so the miniature's errors tell the pattern's.
Workers import this, so it does without pandas.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyspatavg.averaging.combine import from_working, to_working
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import capped
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import correction_reach, default_rmax, usable_side
from pyspatavg.data.rounding import Grid
from pyspatavg.models.process import Process
from pyspatavg.procedures.methods.base import EngineFit
from pyspatavg.procedures.pipeline.method import Method, Values
from pyspatavg.procedures.pipeline.problem import Start
from pyspatavg.trend.covariates import read_near

FEWEST_POINTS = 2_000
"""A miniature has at least so many points, so a pattern with no more is drawn whole."""
# With fewer clusters, or fewer of their widths along the window's side, the errors are far from normal.
_FEWEST_CLUSTERS = 200
_FEWEST_WIDTHS = 40
# A fit's range is at most this share of the window's shorter side, so that the edge correction still holds.
_LONGEST_RANGE = 0.4
# Each category of a covariate keeps about so many points.
_FEWEST_IN_CATEGORY = 50
# A mean error within so many of its standard errors is taken for noise, and not for bias.
_NOISE = 2.0


@dataclass(frozen=True)
class Miniature:
    """It has this ``share`` of the pattern's points. With the share 1 it is the pattern's own size."""

    share: float = 1.0

    @property
    def is_whole(self) -> bool:
        """Whether it changes nothing."""
        return self.share == 1

    @property
    def magnification(self) -> float:
        """The factor on every length but those of the window and the trend."""
        return self.share**-0.5

    def model(self, model: Process) -> Process:
        """The model with its lengths magnified."""
        return model if self.is_whole else _magnified(model, self.magnification)

    def grid(self, grid: Grid | None) -> Grid | None:
        """The grid with its steps magnified."""
        if grid is None:
            return None
        return grid._replace(step=grid.step * self.magnification, spacing=grid.spacing * self.magnification)

    def method(self, method: Method, start: Start) -> Method:
        """The method with the ranges that it has on the data, magnified."""
        if self.is_whole:
            return method
        assert isinstance(method, EngineFit)
        estimator = method.estimator
        factor = self.magnification
        if estimator.is_full:
            lengths = {"resolution": estimator.resolution and tuple(factor * step for step in estimator.steps)}
        else:
            lengths = {"rmin": estimator.rmin and factor * estimator.rmin, "rmax": factor * _range_of(method, start)}
        if estimator.start:
            powers = start.problem.family.definition.parameters.values()
            lengths["start"] = tuple(each * factor**power for each, power in zip(estimator.start, powers, strict=True))
        return replace(method, estimator=replace(estimator, **lengths))  # type: ignore[arg-type]

    def values(self, fit: Process) -> Values:
        """The parameters of a fit to the miniature, in the data's unit of length."""
        return (fit if self.is_whole else _magnified(fit, 1 / self.magnification)).all_values()

    def scaled_up(self, evidence: Evidence) -> Evidence:
        """The evidence, with draws that vary as those of the pattern's own size would.

        Their variance shrinks by the share. A bias does not, such as that from smoothing or from rounding. So it is
        kept as far as the draws show one, and the variance of their mean is added for any that they cannot show. The
        full likelihood is consistent, so whatever bias it has in the miniature shrinks too.
        """
        if self.is_whole:
            return evidence
        assert evidence.draws is not None and evidence.pilot is not None
        is_positive = (evidence.limits[evidence.groups, 0] >= 0) & (evidence.draws > 0).all(axis=0)
        truth = to_working(evidence.pilot[evidence.groups], is_positive)
        errors = to_working(evidence.draws, is_positive) - truth
        is_robust = ~evidence.is_efficient
        bias = is_robust * _clear_means(capped(errors))
        variance_factor = self.share + is_robust * (1 - self.share) / len(errors)
        scaled = bias + np.sqrt(variance_factor) * (errors - bias)
        return replace(evidence, draws=from_working(truth + scaled, is_positive))


def _clear_means(errors: FloatArray) -> FloatArray:
    """Each column's mean, shrunk toward 0 by its noise, as in the non-negative garrote."""
    means = errors.mean(axis=0)
    noise = _NOISE**2 * errors.var(axis=0) / len(errors)
    return means - np.divide(noise, means, out=means.copy(), where=means**2 > noise)


def _magnified(model: Process, factor: float) -> Process:
    powers = model.family.definition.parameters
    values = {name: value * factor ** powers[name] for name, value in model.values.items()}
    return model.with_values(values).with_mean_intensity(model.mean_intensity / factor**2)


def _range_of(method: EngineFit, start: Start) -> float:
    """The longest distance at which a fit to the pairs looks, on the data."""
    pattern = start.problem.pattern
    # Under a trend, spatstat takes the pair correlation's range from the highest intensity.
    by_peak = method.estimator.method == "pcf" and not start.problem.family.stationary
    intensity = start.pilot.model.peak_intensity if by_peak else pattern.intensity
    return method.estimator.rmax or default_rmax(pattern.window, intensity)


def _can_be_magnified(methods: Sequence[Method]) -> bool:
    """Whether all their lengths are known. The user's functions, and further arguments of spatstat, may hide some."""
    return all(isinstance(method, EngineFit) and not method.estimator.spatstat for method in methods)


def _rarest_category(pattern: PointPattern, pilot: Process) -> float:
    """The fewest points in any category of a covariate. Infinite if there is none."""
    family = pilot.family
    counts = [
        np.unique(read_near(family.covariates[name], pattern.xy), return_counts=True)[1] for name in family.levels
    ]
    return min((float(each.min()) for each in counts), default=math.inf)


def miniature_for(start: Start) -> Miniature:
    """The smallest miniature whose errors scale. It grows smoothly into the whole as clusters get fewer or wider."""
    problem = start.problem
    family = problem.family
    pattern = problem.pattern
    is_suited = problem.draws_miniatures and family.definition.attracts and not family.parts
    if not (is_suited and _can_be_magnified(start.methods)) or len(pattern) <= FEWEST_POINTS:
        return Miniature()
    pilot = start.pilot.model
    window = pattern.window
    ranges = [
        _range_of(each, start) for each in start.methods if isinstance(each, EngineFit) and not each.estimator.is_full
    ]
    longest_allowed = min(_LONGEST_RANGE * min(window.size), correction_reach(window))
    least_shares = [
        FEWEST_POINTS / len(pattern),
        _FEWEST_CLUSTERS / family.definition.clusters_in(pilot.values, window.area),
        (_FEWEST_WIDTHS * family.cluster_sigma(pilot.values) / usable_side(window)) ** 2,
        (max(ranges, default=0.0) / longest_allowed) ** 2,
        _FEWEST_IN_CATEGORY / _rarest_category(pattern, pilot),
    ]
    return Miniature(min(max(least_shares), 1.0))
