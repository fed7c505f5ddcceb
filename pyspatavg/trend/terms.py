"""The terms of a trend, and the columns of the design that they stand for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

from pyspatavg.errors import InputError
from pyspatavg.trend.expression import Expression, names_in, quoted

_MAX_COLUMNS = 100


@dataclass(frozen=True, order=True)
class Factor:
    """One factor of a term, in the sense of a product. It takes one of four forms.

    - ``variable``, or with ``log`` its logarithm, raised to ``power``.
    - With a ``level``: the indicator of that category of ``variable``.
    - With an ``expression``: its value, raised to ``power``. ``variable`` is then how it is written.
    - With a ``curve`` too, "bs" or "poly": a basis of ``size`` functions of the expression or, if ``column`` is not 0,
      the one with that number.
    """

    variable: str
    log: bool = False
    power: int = 1
    level: str = ""
    expression: Expression = ()
    curve: str = ""
    size: int = 0
    column: int = 0

    @property
    def variables(self) -> tuple[str, ...]:
        """The coordinates and covariates that it reads."""
        return names_in(self.expression) if self.expression else (self.variable,)

    @property
    def uses_coordinates(self) -> bool:
        """Whether it reads x or y."""
        return "x" in self.variables or "y" in self.variables

    def __str__(self) -> str:
        if self.column:
            return f"{self.variable}[{self.column}]"
        name = self.variable if self.expression else quoted(self.variable)
        if self.level:
            return f"{name}[{self.level}]"
        base = f"log({name})" if self.log else name
        return base if self.power == 1 else f"I({base}^{self.power})"


Term = tuple[Factor, ...]
"""A product of factors. The empty product is the intercept."""


class Formula(NamedTuple):
    """A trend as it was written.

    Attributes
    ----------
    terms
        Without the intercept, which every trend has.
    offsets
        What is added to the log intensity with no coefficient.
    categorical
        The variables that stand in ``factor()``.
    """

    terms: tuple[Term, ...] = ()
    offsets: tuple[Factor, ...] = ()
    categorical: frozenset[str] = frozenset()

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The distinct factors of the terms and the offsets."""
        return tuple(dict.fromkeys(factor for term in (*self.terms, self.offsets) for factor in term))

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables, in the order of their first use."""
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.variables))

    @property
    def computes(self) -> bool:
        """Whether it has a curve, or arithmetic beyond products of variables and their logarithms."""
        return any(factor.expression for factor in self.factors)


def term_label(term: Term) -> str:
    """The term in R's notation."""
    return ":".join(map(str, term)) or "(Intercept)"


def multiply(*terms: Term) -> Term:
    """The product of terms, with its factors in a fixed order."""
    powers: Counter[Factor] = Counter()
    for term in terms:
        for factor in term:
            powers[replace(factor, power=1)] += factor.power
    return tuple(replace(factor, power=power) for factor, power in sorted(powers.items()))


def columns_of(terms: tuple[Term, ...], levels: Mapping[str, Sequence[str]]) -> dict[Term, tuple[Term, ...]]:
    """Each term's columns, where some variables are categories with these ``levels``.

    As in R, a category's first level gets no column if the term without that category is in the trend too.
    """

    def choices(term: Term, factor: Factor) -> list[Factor]:
        """The columns that one factor stands for in this term."""
        if factor.curve:
            return [replace(factor, column=number + 1) for number in range(factor.size)]
        if factor.variable not in levels:
            return [factor]
        coded_levels = levels[factor.variable]
        if _without(term, factor) in ((), *terms):
            coded_levels = coded_levels[1:]
        return [replace(factor, level=level) for level in coded_levels]

    columns: dict[Term, tuple[Term, ...]] = {}
    for term in terms:
        combinations = product(*(choices(term, factor) for factor in term))
        columns[term] = tuple(islice(combinations, _MAX_COLUMNS + 1))
    if sum(map(len, columns.values())) > _MAX_COLUMNS:
        raise InputError(f"The trend's categories and curves give it more than {_MAX_COLUMNS} coefficients. Use fewer.")
    return columns


def survives_shift(terms: tuple[Term, ...]) -> bool:
    """Whether the terms span the same functions wherever the origin of x and y lies.

    They do if they are polynomials in x and y, in which each power comes with the next lower one.
    """
    present = {(), *terms}
    for term in terms:
        for factor in term:
            if not factor.uses_coordinates:
                continue
            if factor.log or factor.expression:
                return False
            lower_power = (Factor(factor.variable, power=factor.power - 1),) if factor.power > 1 else ()
            if multiply(_without(term, factor), lower_power) not in present:
                return False
    return True


def _without(term: Term, factor: Factor) -> Term:
    return tuple(other for other in term if other != factor)
