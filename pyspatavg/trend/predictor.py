"""A trend: the formula and the covariates of a log-linear intensity, apart from any interaction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.categories import Categories
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window
from pyspatavg.trend.covariates import Levels, checked_covariates, places_in, read_all
from pyspatavg.trend.curves import Knots, curve_columns, knots_of
from pyspatavg.trend.expression import computed
from pyspatavg.trend.formula import parse_trend
from pyspatavg.trend.terms import Factor, Formula, Term, columns_of, survives_shift, term_label


@dataclass(frozen=True)
class Trend:
    """The formula ``text``, the images that it names, the ``origin`` of its x and y, and its curves' ``knots``.

    Trends on the very same images are equal, so the models that share one also share what is cached for it.
    """

    text: str = "~1"
    covariates: dict[str, Image] = field(default_factory=dict)
    origin: tuple[float, float] = (0.0, 0.0)
    knots: dict[str, Knots] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.text, self.origin, *self.covariates.values()))

    @cached_property
    def formula(self) -> Formula:
        """The trend as it was written."""
        return parse_trend(self.text)

    @cached_property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each covariate that holds categories."""
        return {name: image.levels for name, image in self.covariates.items() if isinstance(image, Categories)}

    @cached_property
    def columns(self) -> dict[Term, tuple[Term, ...]]:
        """Each written term's columns of the design. A term with categories has several."""
        return columns_of(self.formula.terms, self.levels)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The columns of the design, without the intercept."""
        return tuple(column for columns in self.columns.values() for column in columns)

    @property
    def stationary(self) -> bool:
        """Whether the intensity is constant."""
        return not self.formula.variables

    @property
    def coefficient_names(self) -> list[str]:
        """The labels of the design's columns."""
        return [term_label(term) for term in ((), *self.terms)]

    @property
    def has_zones(self) -> bool:
        """Whether a covariate is an image of polygons."""
        return any(image.zones for image in self.covariates.values())

    @cached_property
    def as_pixels(self) -> "Trend":
        """The trend as spatstat sees it, to which an image of polygons is its pixels."""
        plain = {name: replace(image, zones=None) if image.zones else image for name, image in self.covariates.items()}
        return replace(self, covariates=plain)

    def evaluate(self, xy: FloatArray, *, near: bool = True) -> tuple[FloatArray, FloatArray]:
        """The ``(n, 1 + terms)`` design matrix and the offset at ``(n, 2)`` locations.

        They are NaN where a covariate has no value, though with ``near`` a neighbouring pixel can lend one. The
        offset is -inf where it rules out points.
        """
        return self.design_of(self.variables_at(xy, near=near))

    def variables_at(self, xy: FloatArray, *, near: bool = True) -> dict[str, FloatArray]:
        """The covariates and the coordinates at ``(n, 2)`` locations."""
        if near:
            variables = read_all(self.covariates, xy)
        else:
            variables = {name: image.at(xy) for name, image in self.covariates.items()}
        return variables | {"x": xy[:, 0] - self.origin[0], "y": xy[:, 1] - self.origin[1]}

    def design_of(self, variables: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
        """:meth:`evaluate`, for any values of the variables."""
        curves = {
            factor.variable: curve_columns(factor, self.knots[factor.variable], computed(factor.expression, variables))
            for factor in self.formula.factors
            if factor.curve
        }

        def value_of(factor: Factor) -> FloatArray:
            if factor.curve:
                return curves[factor.variable][:, factor.column - 1]
            value = computed(factor.expression, variables) if factor.expression else variables[factor.variable]
            if factor.level:
                indicator = value == self.levels[factor.variable].index(factor.level)
                return np.where(np.isnan(value), np.nan, indicator)
            if factor.log:
                value = np.log(value)
            return value if factor.power == 1 else value**factor.power

        count = len(variables["x"])
        columns = np.ones((count, 1 + len(self.terms)))
        for column, term in enumerate(self.terms, start=1):
            for factor in term:
                columns[:, column] *= value_of(factor)
        offset = np.zeros(count)
        for factor in self.formula.offsets:
            with np.errstate(divide="ignore"):
                offset += value_of(factor)
        return columns, offset


def make_trend(window: Window, text: str | None, covariates: Mapping[str, Image] | None) -> Trend:
    """Check the user's description of a trend in ``window``."""
    trend = trend_without_knots(window, text, covariates)
    return replace(trend, knots=common_knots([(trend, window)]))


def trend_without_knots(
    window: Window, text: str | None, covariates: Mapping[str, Image] | None, levels: Levels | None = None
) -> Trend:
    """What one window decides of a trend. One that holds in several is given the ``levels`` and knots of them all."""
    formula = parse_trend(text)
    used = checked_covariates(formula, covariates, window, levels)
    # Coordinates are measured from the window's origin, for precision, unless that would change the model.
    origin = (0.0, 0.0)
    if survives_shift(formula.terms) and not any(offset.uses_coordinates for offset in formula.offsets):
        origin = window.origin
    return Trend(text if text and formula.variables else "~1", used, origin)


def common_knots(trends: Sequence[tuple[Trend, Window]]) -> dict[str, Knots]:
    """The knots of each curve of one formula, from its values in all these windows."""
    first_trend, _ = trends[0]
    curves = [factor for factor in first_trend.formula.factors if factor.curve]
    if not curves:
        return {}
    seen = [trend.variables_at(places_in(window, trend.covariates.values())) for trend, window in trends]
    return {
        curve.variable: knots_of(curve, np.concatenate([computed(curve.expression, each) for each in seen]))
        for curve in curves
    }
