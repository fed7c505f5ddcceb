"""Fits to the distances between pairs of points: minimum contrast, Palm likelihood and composite likelihood."""

import math
from dataclasses import dataclass

from pyspatavg.data.maps import is_thin
from pyspatavg.data.reach import correction_reach
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import InputError, PyspatavgError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.methods.base import EngineFit, PointProblem, PointSample
from pyspatavg.procedures.pipeline.method import Values

# The methods that have a form for many patterns, and the options that it takes.
_JOINT_OPTIONS = {"K": {"q", "p", "rmin", "rmax"}, "palm": {"rmax", "weight"}, "clik2": {"rmax", "weight"}}


def pairs_show_width(family: Family) -> bool:
    """Whether a fit to the pairs finds the clusters' width even though it ignores the family's parts."""
    return not family.parts or all(part.keeps_pair_shape for part in family.with_parts.parts)


def _objection_to_window(estimator: Estimator, window: Window) -> PyspatavgError | None:
    if estimator.correction == "isotropic" and window.kind == "mask":
        return InputError('The isotropic correction needs a rectangle or a polygon. Use correction="translate".')
    if estimator.correction == "translate" and is_thin(window):
        return InputError(
            "The translation correction is measured on 128 × 128 pixels, which are too coarse for this window. "
            'Use correction="isotropic".'
        )
    rmax = estimator.rmax
    diameter = math.hypot(*window.size)
    if rmax is not None and rmax > diameter:
        return InputError(f"rmax is {rmax:g}, but the window is only {diameter:.4g} across. Lower it.")
    return None


def check_suits_window(estimator: Estimator, window: Window) -> None:
    """Refuse a range or an edge correction that does not suit the window, for a summary function or a single fit."""
    objection = _objection_to_window(estimator, window)
    if objection is not None:
        raise objection
    _report_hidden_pairs(estimator, window)


def _report_hidden_pairs(estimator: Estimator, window: Window) -> None:
    """Warn of a contrast whose range is longer than the edge correction reaches in this window."""
    if estimator.method not in ("K", "pcf") or estimator.rmax is None:
        return
    reach = correction_reach(window)
    if estimator.rmax > reach:
        notify(
            InputWarning,
            f"This window hides pairs more than {reach:.3g} apart, and no edge correction makes up for them, so "
            "K and the pair correlation are too low from there on. Lower rmax, or leave it out.",
        )


@dataclass(frozen=True)
class PairFit(EngineFit):
    """One of the methods of ``kppm`` and ``dppm``. They need little of the model, and so are the robust estimators."""

    keys = ("K", "pcf", "palm", "clik2")

    def objection(self, problem: PointProblem) -> PyspatavgError | None:
        if problem.is_collection:
            return self._objection_to_joint_fit()
        if not pairs_show_width(problem.family):
            return self._objection_to_parts(problem)
        return _objection_to_window(self.estimator, problem.patterns[0].window) or self._engines_objection(problem)

    def _objection_to_joint_fit(self) -> PyspatavgError | None:
        allowed = _JOINT_OPTIONS.get(self.estimator.method)
        if allowed is None:
            return self._objection_to_collection()
        given = {option for option, value in vars(self.estimator).items() if value is not None}
        if inapplicable := given - allowed - {"method"}:
            return InputError(f"{min(inapplicable)} does not apply to a joint fit. Leave it out of {self.name!r}.")
        return None

    def prepared(self, problem: PointProblem, plan: Plan) -> "PairFit":
        if not problem.is_collection:
            _report_hidden_pairs(self.estimator, problem.patterns[0].window)
        return self

    def estimate(self, sample: PointSample) -> Values:
        """Under a model with parts, only the clusters' width. The fitted ``kappa`` is then distorted by the parts."""
        values = super().estimate(sample)
        if not sample.family.parts:
            return values
        dimensions = sample.family.bare.definition.parameters
        return {name: values[name] for name, power_of_length in dimensions.items() if power_of_length > 0}
