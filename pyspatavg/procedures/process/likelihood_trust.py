"""The full likelihood beside the fits to pairs: a test of the model, and how far an average trusts it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyspatavg.averaging.check import LEVEL, Check, Departure
from pyspatavg.averaging.combine import combine
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import typical_size
from pyspatavg.averaging.rule import Rule
from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import MonteCarloWarning, notify
from pyspatavg.models.model import Fit
from pyspatavg.procedures.process.departures import ISOLATED, UNEQUAL

GROSS_MISFIT, GROSS_CONFLICT = 4.5, 2.5
"""The scores, in standard deviations, of any departure and of the likelihood's own, beyond which it gets no weight."""
# A score this near its limit may fall on the other side with another seed.
_CLOSE_CALL = 0.75
# Alone, the contrast mostly finds pair fits that ran away, and costs the check more power than it brings.
_CONFLICT = Departure(
    "clusters of several kinds",
    "conflict",
    1,
    8,
    "taken together, the points in very small groups and the likelihood's distance from the pair fits speak against "
    "one kind of cluster. Try model='lgcp', or add covariates.",
    contrast=True,
    joins=(ISOLATED, UNEQUAL),
)


def conflict(evidence: Evidence, fits: Mapping[str, Fit]) -> tuple[dict[str, FloatArray], tuple[Departure, ...]]:
    """For the model check: by how much the pairs' mu exceeds the likelihood's, on the data and on each draw.

    Pairs come mostly from the largest clusters, and the likelihood counts all alike (Hausman 1978).
    """
    assert evidence.draws is not None
    estimates = np.vstack([evidence.initial, evidence.draws])
    columns = {name: at for at, (each, name) in enumerate(evidence.labels) if each == "mu" and name in fits}
    pairs, full = ([at for name, at in columns.items() if fits[name].estimator.is_full == each] for each in (0, 1))
    if not pairs or not full:
        return {}, ()
    excess = np.log(np.median(estimates[:, pairs], axis=1) / estimates[:, full[0]])
    excess -= np.median(excess)
    return {_CONFLICT.summary: np.arcsinh(excess / typical_size(excess[:, None]))}, (_CONFLICT,)


def _report_close_call(evidence: Evidence, rule: Rule) -> None:
    """Warn if the answer hangs on the decision. The jackknife holds that fixed, and so cannot tell."""
    kept, dropped = (combine(replace(evidence, set_aside=each), rule) for each in ((), evidence.efficient))
    gaps = np.abs(kept.centre - dropped.centre) / dropped.spread
    if gaps[at := int(gaps.argmax())] > 0.5:
        notify(
            MonteCarloWarning,
            f"Another seed may decide otherwise whether the likelihood gets weight: {evidence.parameters[at]} is "
            f"{kept.estimate[at]:.3g} with it and {dropped.estimate[at]:.3g} without. The model is in doubt, so try "
            'another. recipe="quick" uses the pairs alone.',
        )


def with_trust(evidence: Evidence, fits: Mapping[str, Fit], check: Check, rule: Rule) -> tuple[Evidence, str | None]:
    """The evidence, with the likelihood set aside or doubted if the chain or the model has failed, and what to say.

    Under the true model, the check rejects mostly where the pairs mislead. So a mild rejection leaves it its weight,
    unless it has taken lone points for clusters.
    """
    full = tuple(name for name, fit in fits.items() if fit.estimator.is_full)
    if not 0 < len(full) < len(fits):
        return evidence, None
    evidence = replace(evidence, efficient=full)
    if not all(fits[name].converged for name in full):
        return replace(evidence, set_aside=full), "The likelihood gets no weight, since its chain did not converge."
    limits = [GROSS_CONFLICT if name == _CONFLICT.name else GROSS_MISFIT for name in check.names]
    margin = (check.scores[0] - limits).max()
    if margin > -_CLOSE_CALL and check.p_value < 2 * LEVEL and (margin < _CLOSE_CALL or not check.rejected):
        _report_close_call(evidence, rule)
    if not check.rejected:
        return evidence, None
    if margin > 0:
        return replace(evidence, set_aside=full), "The likelihood gets no weight, since it leans on the model most."
    return replace(evidence, doubted=full), "The intervals are at least as wide as without the likelihood."
