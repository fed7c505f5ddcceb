"""The outcome of a Monte Carlo study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.weights import solve_weights
from pyspatavg.docstrings import documented
from pyspatavg.errors import check_choice
from pyspatavg.results.base import Result


@dataclass(frozen=True, eq=False)
class Outcome:
    """One recipe's results for one parameter over R replications. A failed replication is a row of NaN.

    Attributes
    ----------
    methods : J names
    errors, losses : (R, J + 2) arrays
        The errors and the squared (or integrated squared) errors of the initial estimators, the average and the
        oracle. A function has no signed error.
    covered, width : (R,) arrays
        Whether the interval held the truth (for a function, on what share of the pixels), and its width.
    """

    methods: tuple[str, ...]
    errors: Array
    losses: Array
    covered: Array
    width: Array


def collate(records: list[Any]) -> dict[str, Outcome]:
    """The outcomes by parameter, from one record (see ``studies.settings``) or error message a replication."""
    succeeded = [index for index, record in enumerate(records) if not isinstance(record, str)]
    outcomes = {}
    for parameter in records[succeeded[0]]:
        scores = [records[index][parameter] for index in succeeded]
        outcomes[parameter] = _outcome(scores, succeeded, len(records))
    return outcomes


def _outcome(scores: list[dict[str, Any]], succeeded: list[int], n_replications: int) -> Outcome:
    """One parameter's outcome, from its scores in the replications that ``succeeded``."""
    # An estimator that was left out on some data sets has no MSE over all of them.
    methods = [name for name in scores[0]["methods"] if all(name in score["methods"] for score in scores)]
    errors, products, average_loss = _errors_and_products(scores, methods)

    # The oracle has the weights that are best in hindsight, for the MSE matrix over all replications.
    oracle_weights = solve_weights(products.mean(axis=0))[:, 0]
    oracle_error = errors[:, :-1] @ oracle_weights
    oracle_loss = products @ oracle_weights @ oracle_weights
    initial_losses = np.diagonal(products, axis1=1, axis2=2)

    def with_failures(values: Any) -> Array:
        full = np.full((n_replications, *np.shape(values)[1:]), np.nan)
        full[succeeded] = values
        return full

    return Outcome(
        methods=tuple(methods),
        errors=with_failures(np.column_stack([errors, oracle_error])),
        losses=with_failures(np.column_stack([initial_losses, average_loss, oracle_loss])),
        covered=with_failures([score["covered"] for score in scores]),
        width=with_failures([score["width"] for score in scores]),
    )


def _errors_and_products(scores: list[dict[str, Any]], methods: list[str]) -> tuple[Array, Array, Array]:
    """Three arrays over the R replications, for the J ``methods``.

    They are the errors, as (R, J + 1) with the average's last; the products of the methods' errors, as (R, J, J); and
    the average's loss, as (R,).
    """
    positions = [[score["methods"].index(name) for name in methods] for score in scores]
    if "errors" in scores[0]:
        errors = np.array([np.take(score["errors"], [*at, -1]) for score, at in zip(scores, positions, strict=True)])
        products = errors[:, :-1, None] * errors[:, None, :-1]
        return errors, products, errors[:, -1] ** 2
    # A function has integrated products, but no signed error.
    errors = np.full((len(scores), len(methods) + 1), np.nan)
    products = np.array(
        [np.array(score["products"])[np.ix_(at, at)] for score, at in zip(scores, positions, strict=True)]
    )
    return errors, products, np.array([score["loss"] for score in scores])


def _index_in_order(keys: list[tuple[str, ...]], names: list[str]) -> pd.MultiIndex:
    """An index whose levels are in their order of appearance, not the alphabet's.

    pandas then counts rows that are grouped by their leading labels as sorted, and selects them without a warning.
    """
    levels = []
    codes = []
    for labels in zip(*keys, strict=True):
        level = list(dict.fromkeys(labels))
        levels.append(level)
        codes.append([level.index(label) for label in labels])
    return pd.MultiIndex(levels=levels, codes=codes, names=names)


def mean_and_error(values: Array) -> tuple[float, float]:
    """The mean of the values that are not NaN, and its standard error."""
    known = values[~np.isnan(values)]
    if len(known) == 0:
        return np.nan, np.nan
    if len(known) == 1:
        return float(known[0]), np.nan
    return float(known.mean()), float(known.std(ddof=1) / np.sqrt(len(known)))


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """The errors of each recipe and of its initial estimators.

    Attributes
    ----------
    table : DataFrame
        (parameter, recipe, estimator) × bias, mse, mse_se, coverage, median_width, n.
    level : float
        The level of the intervals.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> outcome = psa.study(psa.boolean_model(100, 1), ["quick", "paper"], n_replications=5, n_boot=10, rng=1)
    >>> outcome.paired("paper").index.tolist()
    [('rho', 'quick'), ('alpha', 'quick')]
    """

    level: float
    outcomes: dict[str, dict[str, Outcome]]

    @property
    def parameters(self) -> list[str]:
        """The parameters that every recipe estimates."""
        first, *others = self.outcomes.values()
        return [name for name in first if all(name in other for other in others)]

    @property
    def table(self) -> pd.DataFrame:
        """(parameter, recipe, estimator) × bias, mse, mse_se, coverage, median_width, n.

        Each recipe has a row for each initial estimator, for its ``average``, and for the ``oracle``: the best fixed
        affine weights in hindsight, without foreign estimators.
        """
        rows = {}
        for parameter in self.parameters:
            for recipe, outcomes in self.outcomes.items():
                outcome = outcomes[parameter]
                for column, name in enumerate((*outcome.methods, "average", "oracle")):
                    mse, mse_se = mean_and_error(outcome.losses[:, column])
                    is_average = column == len(outcome.methods)
                    rows[parameter, recipe, name] = {
                        "bias": mean_and_error(outcome.errors[:, column])[0],
                        "mse": mse,
                        "mse_se": mse_se,
                        "coverage": np.nanmean(outcome.covered) if is_average else np.nan,
                        "median_width": np.nanmedian(outcome.width) if is_average else np.nan,
                        "n": int(np.isfinite(outcome.covered).sum()),
                    }
        return pd.DataFrame(list(rows.values()), _index_in_order(list(rows), ["parameter", "recipe", "estimator"]))

    def paired(self, baseline: str | None = None) -> pd.DataFrame:
        """Each recipe's average against the baseline's, on the same data sets.

        Parameters
        ----------
        baseline : str, optional
            A recipe's name. By default the last one.

        Returns
        -------
        DataFrame
            (parameter, recipe) × ``difference`` of the MSEs, its ``std_error``, their quotient ``z``, and the ``ratio``
            of the MSEs.
        """
        baseline = check_choice("baseline", baseline or list(self.outcomes)[-1], self.outcomes)
        rows = []
        for parameter in self.parameters:
            # The average's losses are in the last column but one, before the oracle's.
            baseline_losses = self.outcomes[baseline][parameter].losses[:, -2]
            for recipe, outcomes in self.outcomes.items():
                if recipe == baseline:
                    continue
                differences = outcomes[parameter].losses[:, -2] - baseline_losses
                difference, error = mean_and_error(differences)
                z = difference / error if error else 0.0
                ratio = 1 + difference / np.mean(baseline_losses[~np.isnan(differences)])
                rows.append((parameter, recipe, difference, error, z, ratio))
        columns = ["parameter", "recipe", "difference", "std_error", "z", "ratio"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def to_frame(self) -> pd.DataFrame:
        """The same as ``table``.

        Returns
        -------
        DataFrame
        """
        return self.table

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption.

        Returns
        -------
        dict of DataFrame
        """
        tables = {f"Errors, and coverage of {100 * self.level:g}% intervals": self.table}
        if len(self.outcomes) > 1:
            tables[f"MSE against {list(self.outcomes)[-1]}"] = self.paired()
        return tables

    def to_dict(self) -> dict[str, Any]:
        """The tables as plain values, ready for JSON.

        Returns
        -------
        dict
        """
        return {
            "table": self.table.reset_index().to_dict("records"),
            "paired": self.paired().reset_index().to_dict("records"),
            "level": self.level,
            "diagnostics": [vars(found).copy() for found in self.diagnostics],
            "provenance": self.provenance,
        }

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw each estimator's MSE.

        Parameters
        ----------
        kind : str, optional
            A parameter's name.
        ax

        Returns
        -------
        Axes or Figure
            With neither argument, a figure of all parameters.
        """
        from functools import partial

        from pyspatavg.results.plots.drawing import colour, draw_panels, literal, tidy

        def draw(parameter: str, axes: Any) -> None:
            rows = self.table.loc[parameter]
            for position, ((recipe, name), row) in enumerate(rows.iterrows()):
                style = {"average": "D", "oracle": "x"}.get(name, ".")
                shade = colour(list(self.outcomes).index(recipe))
                axes.errorbar(row["mse"], position, xerr=2 * row["mse_se"], fmt=style, color=shade)
            axes.set_yticks(range(len(rows)), [literal(f"{recipe}: {name}") for recipe, name in rows.index])
            axes.set(xscale="log", xlabel="MSE ± 2 standard errors", title=literal(parameter))
            axes.invert_yaxis()
            tidy(axes)

        panels = {name: partial(draw, name) for name in self.parameters}
        return draw_panels(panels, kind, ax, title=self.title)
