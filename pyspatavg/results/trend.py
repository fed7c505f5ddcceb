"""A trend's estimated coefficients, with their errors and tests."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

from pyspatavg.averaging.rule import Rule
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.registry import is_built_in
from pyspatavg.errors import check_fraction
from pyspatavg.models.family import Family
from pyspatavg.results.effect_curve import effect_curve
from pyspatavg.results.model import Model
from pyspatavg.results.wording import limit_headings
from pyspatavg.trend.average import CoefficientEstimate, CoefficientEvidence
from pyspatavg.trend.lattice import lattice_of
from pyspatavg.trend.sandwich import root_on_lattice, root_on_quadrature
from pyspatavg.trend.terms import term_label

if TYPE_CHECKING:
    from pyspatavg.results.prediction import Prediction

# A summary shows the effects between nearby places if a slope's gap from the Poisson fit is over this many times its
# root mean square on the draws.
_NOTABLE_GAP = 2.0


@documented
@dataclass(frozen=True, eq=False)
class TrendEstimate:
    """A trend's coefficients and their covariance, from which a fit's effects, tests and predictions come.

    Attributes
    ----------
    model : Model
        Gives the trend and the window.
    beta, root : (p,) and (p, p) arrays
        The coefficients. Their covariance is ``root @ root.T``.
    freedom : (p,) array
        The degrees of freedom of each one's variance; infinite if it comes from the model's formula alone.
    initial : DataFrame or None
        For an average, its inputs: (term, method) × estimate, std_error, weight.
    nearby : TrendEstimate or None
        For an average, the estimate by quasi-likelihood, which compares places nearby.
    differing : tuple of str
        The terms for which ``nearby`` is further from the Poisson fit than chance explains.

    Notes
    -----
    An estimating equation Σ f(xᵢ) = ∫ f λ has the covariance S⁻¹ V S⁻ᵀ, where S = ∫ f Zᵀ λ for the terms Z, and V is
    the variance of the sum under the model's pair correlation. The Poisson fit has f = Z.

    References
    ----------
    Guan and others (2015).

    spatstat, help pages ``?vcov.kppm`` and ``?improve.kppm``.

    Examples
    --------
    A known model tells how precisely its slope could be estimated from one pattern.

    >>> import pyspatavg as psa
    >>> model = psa.cluster_model(kappa=25, sigma2=0.001, mu=8, trend="~ x", slopes=[1])
    >>> print(f"{psa.TrendEstimate.of_model(model).effects(0.95).loc['x', 'std_error']:.2f}")
    0.71
    """

    model: Model
    beta: FloatArray
    root: FloatArray
    freedom: FloatArray
    initial: pd.DataFrame | None = None
    nearby: "TrendEstimate | None" = None
    differing: tuple[str, ...] = ()

    @classmethod
    def of_model(cls, model: Model, pattern: PointPattern | None = None) -> "TrendEstimate":
        """The Poisson fit of the trend, with its covariance under the model's interaction.

        Parameters
        ----------
        model : Model
            A fit, or a known model.
        pattern : PointPattern, optional
            With its pattern, a fit that ``kppm`` can make has the errors of ``vcov.kppm``.

        Returns
        -------
        TrendEstimate
        """
        model = model.without_core()
        family = model.family
        as_kppm = family.quadrature != "pixels" and not family.definition.repels and is_built_in(model.engine)
        if pattern is None or not as_kppm:
            root = root_on_lattice(model)
        else:
            root = root_on_quadrature(model, choose_engine(model.engine).trend_quadrature(pattern, model))
        return cls(model, model.beta, root, np.full(len(root), np.inf))

    @classmethod
    def of_average(cls, model: Model, count: int, evidence: CoefficientEvidence, rule: Rule) -> "TrendEstimate":
        """For procedures: the average of the slopes, with the intercept under which the data's count is expected.

        Parameters
        ----------
        model, count, evidence, rule
            The averaged model, the number of points, the slopes' estimates with their draws, and the weighting options.

        Returns
        -------
        TrendEstimate
        """
        weights = evidence.weights(rule)
        lattice = lattice_of(model)

        def matching_count(estimate: CoefficientEstimate) -> "TrendEstimate":
            """The estimate with its intercept moved, so that ``count`` points are expected in the window."""
            beta = estimate.beta.copy()
            beta[0] += np.log(count / lattice.expected(lattice.gamma(beta)).sum())
            return cls(model, beta, estimate.root, estimate.freedom)

        initial = [evidence.alone(name) for name in evidence.methods]
        columns = {
            "estimate": np.transpose([estimate.beta for estimate in initial]).ravel(),
            "std_error": np.transpose([np.linalg.norm(estimate.root, axis=1) for estimate in initial]).ravel(),
            "weight": np.tile(weights, len(model.beta)),
        }
        rows = pd.MultiIndex.from_product([model.family.coefficient_names, evidence.methods], names=["term", "method"])
        average = replace(matching_count(evidence.average(weights)), initial=pd.DataFrame(columns, rows))
        # Quasi-likelihood, where it took part, is the last method. It gives the effects between nearby places.
        if evidence.methods[-1] != "quasi":
            return average
        slope_differs = np.abs(evidence.gap_scores()[1:]) > _NOTABLE_GAP
        differing = tuple(average._terms[1:][slope_differs]) if evidence.across_window else ()
        return replace(average, nearby=matching_count(initial[-1]), differing=differing)

    @property
    def _terms(self) -> pd.Index:
        return pd.Index(self.model.family.coefficient_names, name="term")

    def quantile(self, level: float) -> FloatArray:
        """Student's quantile for each coefficient: the half-width of its interval, in standard errors.

        Parameters
        ----------
        level

        Returns
        -------
        array
        """
        return stdtrit(self.freedom, (1 + check_fraction("level", level)) / 2)

    def effects(self, level: float) -> pd.DataFrame:
        """The coefficients of the log intensity.

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
            term × estimate, std_error, lower, upper, p_value.
        """
        error = np.linalg.norm(self.root, axis=1)
        half_width = self.quantile(level) * error
        columns = {
            "estimate": self.beta,
            "std_error": error,
            "lower": self.beta - half_width,
            "upper": self.beta + half_width,
            "p_value": 2 * stdtr(self.freedom, -np.abs(self.beta / error)),
        }
        return pd.DataFrame(columns, self._terms)

    def effect_curve(self, variable: str, level: float) -> pd.DataFrame:
        """How the log intensity changes along one variable.

        Parameters
        ----------
        variable, level
            As in :meth:`Fit.effect_curve`.

        Returns
        -------
        DataFrame
        """
        return effect_curve(self, variable, level)

    def covariance(self) -> pd.DataFrame:
        """The coefficients' covariance matrix.

        Returns
        -------
        DataFrame
            term × term.
        """
        return pd.DataFrame(self.root @ self.root.T, self._terms, self._terms)

    def term_tests(self) -> pd.DataFrame:
        """Wald tests of whole terms.

        Returns
        -------
        DataFrame
            term × df, statistic, p_value.
        """
        rows = {name: self._wald_test(columns) for name, columns in _tested_together(self.model.family).items()}
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="term"), ["df", "statistic", "p_value"])

    def _wald_test(self, columns: list[int]) -> tuple[int, float, float]:
        """The df, the statistic β′Σ⁻¹β and the p-value of the hypothesis that these coefficients are all 0.

        The statistic is referred to an F distribution or, with infinite degrees of freedom, to chi-square.
        """
        triangular_root = np.asarray(np.linalg.qr(self.root[columns].T, mode="r")).T
        whitened = np.linalg.solve(triangular_root, self.beta[columns])
        statistic = float(whitened @ whitened)
        df = len(columns)
        residual_df = self.freedom[columns].mean()
        p_value = fdtrc(df, residual_df, statistic / df) if residual_df < np.inf else chdtrc(df, statistic)
        return df, statistic, p_value

    def predict(self, covariates: Mapping[str, Any] | None, window: Any, shape: tuple[int, int] | None) -> "Prediction":
        """The intensity, perhaps for other covariates or in another window.

        Parameters
        ----------
        covariates, window, shape
            As in :meth:`Fit.predict`.

        Returns
        -------
        Prediction
        """
        from pyspatavg.results.prediction import Prediction, changed_model

        return Prediction(replace(self, model=changed_model(self.model, covariates, window)), shape)

    def tables(self, level: float) -> dict[str, pd.DataFrame]:
        """The tables of effects and of joint tests with which a summary begins, by caption.

        Parameters
        ----------
        level

        Returns
        -------
        dict of DataFrame
        """
        family = self.model.family
        headings = limit_headings(level)
        notes = [f"{name} against {levels[0]}" for name, levels in family.levels.items()]
        notes += [f"offset {factor}" for factor in family.formula.offsets]
        caption = "Effects on the log intensity"
        if notes:
            caption += f" ({'; '.join(notes)})"
        tables = {caption: self.effects(level).rename(columns=headings)}
        if self.nearby is not None and self.differing:
            tables["Effects between nearby places"] = self.nearby.effects(level)[1:].rename(columns=headings)
        joint_tests = self.term_tests().query("df > 1")
        if len(joint_tests):
            tables["Joint tests"] = joint_tests
        return tables

    def remarks(self) -> list[str]:
        """What it means if the effects across the window and between nearby places differ.

        Returns
        -------
        list of str
        """
        words = (
            f"The effect of {', '.join(self.differing)} is not the same at every scale. The first effects compare the "
            "whole window, as kppm does, and make the map. Those between nearby places, effects(nearby=True), ask "
            "where the points lie within their own surroundings. They differ if a covariate decides where whole "
            "clusters lie, is measured with error, or stands in for another."
        )
        return [words] if self.differing else []

    def to_dict(self, level: float) -> dict[str, Any]:
        """The effects, the tests and the covariance as plain values, ready for JSON.

        Parameters
        ----------
        level

        Returns
        -------
        dict
        """
        tables = {"effects": self.effects(level), "term_tests": self.term_tests(), "covariance": self.covariance()}
        if self.nearby is not None:
            tables["nearby_effects"] = self.nearby.effects(level)
        if self.initial is not None:
            tables["initial_effects"] = self.initial["estimate"].unstack(sort=False)
        plain: dict[str, Any] = {name: table.to_dict("index") for name, table in tables.items()}
        if self.initial is not None:
            # All terms have the same weights, so the first term's stand for them.
            plain["effect_weights"] = self.initial["weight"][self._terms[0]].to_dict()
        return plain


def _tested_together(family: Family) -> dict[str, list[int]]:
    """The coefficients of each Wald test, by their positions. Position 0 is the intercept's.

    There is a test for each term as the formula writes it, and one for each variable that is in several terms.
    """
    numbers = {column: number for number, column in enumerate(family.terms, start=1)}
    groups = {term: [numbers[column] for column in columns] for term, columns in family.columns.items()}
    named = {term_label(term): columns for term, columns in groups.items()}
    for variable in family.formula.variables:
        within = [term for term in groups if any(variable in factor.variables for factor in term)]
        if len(within) > 1:
            named[f"all with {variable}"] = [number for term in within for number in groups[term]]
    return named
