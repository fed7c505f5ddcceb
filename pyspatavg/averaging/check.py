"""A Monte Carlo test of the model, from the bootstrap's own draws: is the data set an ordinary one among them?

The draws have other estimates than the data have, so each summary statistic is first regressed on the estimates. Its
standardised residual is its *score*. The test statistic is the smallest of the scores' weighted normal p-values, and
its rank among the draws' gives one p-value for all departures together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.robust import typical_size
from pyspatavg.diagnostics import Diagnostic, MisfitWarning, notify

if TYPE_CHECKING:
    import pandas as pd

LEVEL = 0.05
DISAGREEMENT = "disagreement"
"""The summary that every average has: the scatter of its estimates, for the parameter where that is largest."""
# Beside the departure that decides the test, those with a higher score than this are named, up to so many in all.
_NOTABLE_SCORE = 2.5
_MOST_NAMED = 4
# A verdict is settled if so few, or so many, extreme draws would be rarer than this for a p-value right at the level.
_SETTLED = 0.025
_ENVELOPE = "outside the envelope"
_ENVELOPE_ADVICE = (
    "the L function is unlike those of patterns from the averaged model. Look at envelope_test().plot(), and try "
    "compare_models."
)
_HARM = "so its parameters may not mean what their names say, and the intervals may be too short."


def verdict_is_settled(p_value: float, n_draws: int) -> bool:
    """Whether a Monte Carlo p-value from so many draws lies clearly on one side of ``LEVEL``, by a binomial test."""
    from scipy.special import bdtr, bdtrc

    # The p-value counts the data among the extreme data sets.
    n_extreme = round(p_value * (n_draws + 1)) - 1
    at_most = bdtr(n_extreme, n_draws, LEVEL)
    at_least = bdtrc(n_extreme - 1, n_draws, LEVEL)
    return bool(min(at_most, at_least) < _SETTLED)


class Departure(NamedTuple):
    """One way in which data can depart from a model.

    Attributes
    ----------
    name : str
    summary : str
        The name of the summary statistic that shows it.
    side : 1 or -1
        Whether that summary is then too high or too low.
    sign, cure : str
        In words, what is seen and what to try.
    weight : float
        Its share of the test's level, relative to the others. The test statistic divides its p-value by this.
    contrast : bool
        Whether the summary is a contrast between estimates. If so it is only centred. A regression on the estimates
        would explain it in the draws but not in the data, from whose estimates the draws were simulated.
    slack : float
        The data's score is divided by this. A summary whose ranges are set on the data varies more there than on the
        draws, by this factor.
    joins : names
        Other departures, whose scores are added to its own.
    tolerance : float
        The score at which it adds 1 to the bias factor of an efficient estimator; see ``bias.py``.
    """

    name: str
    summary: str
    side: int
    sign: str
    cure: str = ""
    weight: float = 1.0
    contrast: bool = False
    slack: float = 1.0
    joins: tuple[str, ...] = ()
    tolerance: float = 6.5

    def is_among(self, summaries: Mapping[str, Array]) -> bool:
        """Whether its summary is one of ``summaries``, or the one that every average has."""
        return self.summary == DISAGREEMENT or self.summary in summaries


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """Whether the data could have come from the fitted model. Every cluster, DPP and Boolean average has one.

    Attributes
    ----------
    p_value : float
        The share of simulated data sets that depart from the model at least as far as the data do, or
        ``envelope_p_value`` if that is smaller.
    rejected : bool
        Whether it is below 0.05. That takes 20 draws or more.
    departures : tuple of str
        What departs, the largest first.
    table : DataFrame
        The score and p-value of each departure that was looked for.
    envelope_p_value : float or None
        That of a global envelope test of the averaged model. The default recipe runs it for one clustered pattern, if
        nothing else departs.

    Notes
    -----
    Summaries that the fits do not use, such as the distances to neighbours, are compared with those of the bootstrap's
    own draws. The most surprising departure is ranked among the draws', which gives one p-value for all of them.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> check = psa.average_cluster(trees, recipe="quick", n_boot=40, rng=1, engine="native").check
    >>> check.rejected, check.departures
    (False, ())
    """

    # One entry for each of K departures. The scores are (1 + N, K): a row for the data, and then one for each draw.
    names: tuple[str, ...]
    advice: tuple[str, ...]
    scores: Array
    weights: Array
    # The departures whose score is a sum of several.
    joining: tuple[str, ...] = ()
    envelope_p_value: float | None = None

    @cached_property
    def _surprise(self) -> Array:
        """``-log(p / weight)`` for each data set and departure, where p is the score's one-sided normal p-value."""
        from scipy.special import log_ndtr

        return np.log(self.weights) - log_ndtr(-self.scores)

    @property
    def _p_value_of_scores(self) -> float:
        """The share of data sets, these data among them, that depart at least as far. It is at least 1 / (1 + N)."""
        worst = self._surprise.max(axis=1)
        return float(np.mean(worst >= worst[0]))

    @property
    def p_value(self) -> float:
        """The smaller of the scores' p-value and the envelope's, which is conservative for a fitted model."""
        if self.envelope_p_value is None:
            return self._p_value_of_scores
        return min(self._p_value_of_scores, self.envelope_p_value)

    @property
    def is_settled(self) -> bool:
        """Whether another seed would hardly change the verdict of the scores."""
        return verdict_is_settled(self._p_value_of_scores, len(self.scores) - 1)

    @property
    def rejected(self) -> bool:
        """Whether the p-value is below 0.05."""
        return self.p_value < LEVEL

    @property
    def departures(self) -> tuple[str, ...]:
        """The names of what departs, the largest first. Empty unless the model is rejected."""
        if not self.rejected:
            return ()
        if self._p_value_of_scores >= LEVEL:
            return (_ENVELOPE,)
        scores = self.scores[0]
        decisive = self._surprise[0].argmax()
        largest_first = np.argsort(-scores, kind="stable")
        notable = [self.names[index] for index in largest_first if index == decisive or scores[index] > _NOTABLE_SCORE]
        # A sum of several scores says less than any single one, so it is named only if nothing else is.
        single = [name for name in notable if name not in self.joining]
        return tuple(single or notable)[:_MOST_NAMED]

    @property
    def table(self) -> "pd.DataFrame":
        """Each departure's score, and its p-value taken alone."""
        import pandas as pd

        columns = {"score": self.scores[0], "p_value": np.mean(self.scores >= self.scores[0], axis=0)}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="departure"))

    def to_dict(self) -> dict[str, Any]:
        """The outcome as plain values, ready for JSON.

        Returns
        -------
        dict
        """
        scores = dict(zip(self.names, self.scores[0].tolist(), strict=True))
        return {
            "p_value": self.p_value,
            "departures": list(self.departures),
            "scores": scores,
            "envelope_p_value": self.envelope_p_value,
        }

    def _advice(self) -> list[str]:
        advice = dict(zip(self.names, self.advice, strict=True)) | {_ENVELOPE: _ENVELOPE_ADVICE}
        return [f"{name.capitalize()}: {advice[name]}" for name in self.departures]

    def _warning(self) -> Diagnostic:
        message = f"The model does not fit these data (p = {self.p_value:.2g}), {_HARM} {' '.join(self._advice())}"
        return Diagnostic(MisfitWarning.__name__, message)

    def report(self) -> None:
        """For procedures: warn if the model is rejected."""
        if self.rejected:
            notify(MisfitWarning, self._warning().message)

    def remarks(self) -> list[str]:
        """The outcome in words.

        Returns
        -------
        list of str
            The verdict and, if the model is rejected, what to try for each departure.
        """
        if not self.rejected:
            return [repr(self)]
        return [f"Model check: p = {self.p_value:.2g}, the model does not fit, {_HARM}", *self._advice()]

    def __repr__(self) -> str:
        if self.rejected:
            verdict = f"the model does not fit ({', '.join(self.departures)})"
        elif len(self.scores) * LEVEL > 1:
            verdict = "no sign of misfit"
        else:
            verdict = "too few draws to tell; it takes 20"
        return f"Model check: p = {self.p_value:.2g}, {verdict}."


def check_model(evidence: Evidence, summaries: Mapping[str, Array], departures: Sequence[Departure]) -> Check:
    """Test the model for these ``departures``.

    Each of ``summaries`` has the data's value and then one for each draw. One called "size" says how much data there
    is, and is a regressor beside the estimates.
    """
    estimates = _estimates_by_parameter(evidence)
    summaries = {**summaries, DISAGREEMENT: _disagreement(estimates)}
    signed_summaries = np.column_stack([departure.side * summaries[departure.summary] for departure in departures])
    scores = _scores(signed_summaries, _regressors(estimates, summaries.get("size")), departures)
    return Check(
        names=tuple(departure.name for departure in departures),
        advice=tuple(f"{departure.sign} {departure.cure}".strip() for departure in departures),
        scores=_with_joined_scores(scores, departures),
        weights=np.array([departure.weight for departure in departures], dtype=np.float64),
        joining=tuple(departure.name for departure in departures if departure.joins),
    )


def _estimates_by_parameter(evidence: Evidence) -> list[Array]:
    """Each parameter's ``(1 + N, methods)`` estimates, the data's first, as logarithms if all are positive."""
    assert evidence.draws is not None
    estimates = np.vstack([evidence.initial, evidence.draws])
    by_parameter = [estimates[:, evidence.groups == group] for group in range(len(evidence.parameters))]
    return [np.log(own) if (own > 0).all() else own for own in by_parameter]


def _disagreement(estimates: list[Array]) -> Array:
    """For each data set, the methods' scatter over its usual size, in the parameter where that is largest."""
    # The small second term makes ties of differences at the level of an optimiser's tolerance.
    scatter = np.column_stack([np.std(own, axis=1) + 1e-4 * np.std(own) for own in estimates])
    # The inverse hyperbolic sine grows as the logarithm, which shortens the upper tail, and is finite at 0.
    return np.arcsinh(scatter / typical_size(scatter)).max(axis=1)


def _regressors(estimates: list[Array], size: Array | None) -> Array:
    """The design matrix: an intercept, each parameter's median estimate, and the data set's ``size`` if it is given.

    The columns are standardised robustly and held within ±3, so that a fit which ran away has little leverage.
    """
    columns = [np.median(own, axis=1) for own in estimates]
    if size is not None:
        columns.append(size)
    values = np.column_stack(columns)
    centred = values - np.median(values, axis=0)
    standardised = centred / typical_size(centred)
    return np.column_stack([np.ones(len(values)), standardised.clip(-3, 3)])


def _scores(values: Array, regressors: Array, departures: Sequence[Departure]) -> Array:
    """The standardised residuals of the ``(1 + N, K)`` summaries. One that never varies has the score 0."""
    # Measured from the data's value, a constant summary is exactly 0 and leaves no rounding errors as residuals.
    values = values - values[0]
    is_contrast = [departure.contrast for departure in departures]
    residuals = np.where(is_contrast, values - values.mean(axis=0), _adjusted_residuals(values, regressors))
    spread = residuals.std(axis=0)
    residuals[0] /= [departure.slack for departure in departures]
    return residuals / np.where(spread > 1e-9, spread, np.inf)


def _adjusted_residuals(values: Array, regressors: Array) -> Array:
    """Each column's least-squares residuals, divided by ``sqrt(1 - leverage)`` so that all rows vary alike."""
    basis = _orthonormal_basis(regressors)
    residuals = values - basis @ (basis.T @ values)
    leverages = np.sum(basis**2, axis=1)
    residuals /= np.sqrt(np.maximum(1 - leverages, 1e-6))[:, None]
    return residuals


def _orthonormal_basis(columns: Array) -> Array:
    """An orthonormal basis of the columns, less any direction in which they are nearly collinear."""
    vectors, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, singular_values > 0.05 * singular_values[0]]


def _with_joined_scores(scores: Array, departures: Sequence[Departure]) -> Array:
    """The scores, in which a departure that joins others has the standardised sum of its own and theirs."""
    names = [departure.name for departure in departures]
    scores = scores.copy(order="K")
    for column, departure in enumerate(departures):
        if departure.joins:
            joined_columns = [names.index(name) for name in departure.joins]
            total = scores[:, [column, *joined_columns]].sum(axis=1)
            scores[:, column] = total / max(total.std(), 1.0)
    return scores
