"""What a comparison says of each model that it tried, and the counts of those verdicts over patterns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyspatavg.averaging.check import LEVEL
from pyspatavg.results.comparison import Comparison

# The outcome of trying a model on a pattern.
FITS = "fits"
MISFITS = "does not fit"
NO_GAIN = "no gain"
NOT_FITTED = "not fitted"

# The rank of a model that has a score.
BEST = "best"
AS_GOOD = "as good"
WORSE = "worse"


class Verdict(NamedTuple):
    """One model on one pattern. A model with ``NO_GAIN`` or ``NOT_FITTED`` has no rank, score or check."""

    outcome: str
    rank: str = ""
    score: float = np.nan
    p_against_best: float = np.nan
    check_p_value: float = np.nan
    departures: str = ""
    cause: str = ""


def _rank(is_best: bool, p_against_best: float) -> str:
    if is_best:
        return BEST
    return WORSE if p_against_best < LEVEL else AS_GOOD


def verdicts_of(comparison: Comparison) -> dict[str, Verdict]:
    """The verdict on each model that was tried, the best first."""
    verdicts = {}
    scored = zip(comparison.averages.items(), comparison.scores, comparison.against_best, strict=True)
    for (model, average), score, p_against_best in scored:
        check = average.check
        assert check is not None
        verdicts[model] = Verdict(
            outcome=MISFITS if check.rejected else FITS,
            rank=_rank(model == comparison.best, p_against_best),
            score=score,
            p_against_best=p_against_best,
            check_p_value=check.p_value,
            departures=", ".join(check.departures),
        )
    for model in comparison.unpaid:
        verdicts.setdefault(model, Verdict(NO_GAIN))
    for model, cause in comparison.causes.items():
        verdicts.setdefault(model, Verdict(NOT_FITTED, cause=cause))
    return verdicts


def count_verdicts(model: str, patterns: Sequence[dict[str, Verdict]]) -> dict[str, int]:
    """One model's row of the tally, from the verdicts of each of the ``patterns``."""
    verdicts = [by_model[model] for by_model in patterns if model in by_model]
    outcomes = [verdict.outcome for verdict in verdicts]
    ranks = [verdict.rank for verdict in verdicts]
    return {
        "patterns": len(patterns),
        "tried": len(verdicts),
        "fits": outcomes.count(FITS),
        "misfits": outcomes.count(MISFITS),
        "no_gain": outcomes.count(NO_GAIN),
        "not_fitted": outcomes.count(NOT_FITTED),
        "best": ranks.count(BEST),
        "as_good": ranks.count(AS_GOOD),
    }
