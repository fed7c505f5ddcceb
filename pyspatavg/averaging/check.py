"""A test of the model from the bootstrap's own draws: is the data set an ordinary one among them?

Each summary is first freed of what the estimates explain, since the draws have other estimates than the data have.
The test statistic is the most surprising departure, and its rank among the draws' gives one p-value for all of them.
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
_NOTABLE_SCORE = 2.5
_MOST_NAMED = 4
_HARM = "so its parameters may not mean what their names say, and the intervals may be too short."


class Departure(NamedTuple):
    """One way in which data can leave a model: ``summary`` is too high (``side`` 1) or too low (-1).

    ``sign`` and ``cure`` say in words what is seen and what to try. ``weight`` is its share of the test's attention,
    relative to the others. A summary whose ranges are set on the data varies more there than on the draws, by the
    factor ``slack``. A ``contrast`` between estimates is taken as it is: the estimates would explain it in the draws,
    and not in the data that they were simulated from. One that ``joins`` others, by name, is scored by the sum of its
    score and theirs. At the score ``tolerance`` it adds 1 to the doubt about an efficient estimator.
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
    tolerance: float = 5.0

    def is_among(self, summaries: Mapping[str, Array]) -> bool:
        """Whether its summary is there to be looked at."""
        return self.summary == DISAGREEMENT or self.summary in summaries


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """Whether the data could have come from the fitted model. Every cluster, DPP and Boolean average has one.

    Attributes
    ----------
    p_value : float
        The share of simulated data sets that depart from the model at least as far as the data do.
    rejected : bool
        Whether it is below 0.05. That takes 20 draws or more.
    departures : tuple of str
        What departs, the largest first.
    table : DataFrame
        The score and p-value of each departure that was looked for.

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

    names: tuple[str, ...]
    advice: tuple[str, ...]
    scores: Array
    weights: Array
    joining: tuple[str, ...] = ()

    @cached_property
    def _surprise(self) -> Array:
        from scipy.special import log_ndtr

        return np.log(self.weights) - log_ndtr(-self.scores)

    @property
    def p_value(self) -> float:
        """The share of data sets, these data among them, that depart at least as far. It is at least 1 / (1 + N)."""
        worst = self._surprise.max(axis=1)
        return float(np.mean(worst >= worst[0]))

    @property
    def rejected(self) -> bool:
        """Whether the p-value is below 0.05."""
        return self.p_value < LEVEL

    @property
    def departures(self) -> tuple[str, ...]:
        """The names of what departs, the largest first. Empty unless the model is rejected."""
        if not self.rejected:
            return ()
        scores, decisive = self.scores[0], self._surprise[0].argmax()
        notable = [at for at in np.argsort(-scores, kind="stable") if at == decisive or scores[at] > _NOTABLE_SCORE]
        named = [self.names[at] for at in notable]
        # One that joins others says less than any single one does.
        return tuple([name for name in named if name not in self.joining] or named)[:_MOST_NAMED]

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
        return {"p_value": self.p_value, "departures": list(self.departures), "scores": scores}

    def _advice(self) -> list[str]:
        return [f"{name.capitalize()}: {self.advice[self.names.index(name)]}" for name in self.departures]

    def _warning(self) -> Diagnostic:
        message = f"The model does not fit these data (p = {self.p_value:.2g}), {_HARM} {' '.join(self._advice())}"
        return Diagnostic(MisfitWarning.__name__, message)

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
        else:
            verdict = "no sign of misfit" if len(self.scores) * LEVEL > 1 else "too few draws to tell; it takes 20"
        return f"Model check: p = {self.p_value:.2g}, {verdict}."


def _standardised(values: Array) -> Array:
    centred = values - np.median(values, axis=0)
    return centred / typical_size(centred)


def check_model(evidence: Evidence, summaries: Mapping[str, Array], departures: Sequence[Departure]) -> Check:
    """Test the model, and warn if it is rejected.

    Each of ``summaries`` has the data's value and then one for each draw. One called "size" says how much data there
    is, and is allowed for as the estimates are.
    """
    assert evidence.draws is not None
    estimates = np.vstack([evidence.initial, evidence.draws])
    own = [estimates[:, evidence.groups == group] for group in range(len(evidence.parameters))]
    own = [np.log(each) if (each > 0).all() else each for each in own]
    # Differences at the level of an optimiser's tolerance are ties.
    scatter = np.column_stack([np.std(each, axis=1) + 1e-4 * np.std(each) for each in own])
    summaries = {**summaries, DISAGREEMENT: np.arcsinh(scatter / typical_size(scatter)).max(axis=1)}
    known = [np.median(each, axis=1) for each in own] + ([summaries["size"]] if "size" in summaries else [])
    given = np.column_stack([np.ones(len(estimates)), _standardised(np.column_stack(known)).clip(-3, 3)])
    values = np.column_stack([each.side * summaries[each.summary] for each in departures])
    values = values - values[0]
    basis = _span(given)
    residuals = values - basis @ (basis.T @ values)
    residuals /= np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 1e-6))[:, None]
    residuals = np.where([each.contrast for each in departures], values - values.mean(axis=0), residuals)
    spread = residuals.std(axis=0)
    residuals[0] /= [each.slack for each in departures]
    scores, names = residuals / np.where(spread > 1e-9, spread, np.inf), tuple(each.name for each in departures)
    for at, each in enumerate(departures):
        if each.joins:
            total = scores[:, [at, *map(names.index, each.joins)]].sum(axis=1)
            scores[:, at] = total / max(total.std(), 1.0)
    weights = np.array([each.weight for each in departures], dtype=np.float64)
    advice = tuple(f"{each.sign} {each.cure}".strip() for each in departures)
    check = Check(names, advice, scores, weights, tuple(each.name for each in departures if each.joins))
    if check.rejected:
        notify(MisfitWarning, check._warning().message)
    return check


def _span(columns: Array) -> Array:
    """An orthonormal basis of the columns, less any direction in which they nearly repeat each other."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 0.05 * sizes[0]]
