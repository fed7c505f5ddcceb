"""From what a formula writes to the terms that it stands for, by R's rules."""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from pyspatavg.trend.expression import FUNCTIONS, Expression, written
from pyspatavg.trend.terms import Factor, Term, multiply

MAX_DEGREE = 6
"""That of a power or a polynomial."""


def _monomial(expression: Expression) -> Term | None:
    """The expression as a product of whole powers of variables and their logarithms, if it is one."""
    match expression:
        case ("name", name):
            return (Factor(name),)
        case ("log", ("name", name)):
            return (Factor(name, log=True),)
        case ("*", left, right):
            first = _monomial(left)
            second = _monomial(right)
            if first and second:
                return multiply(first, second)
        case ("^", base, ("number", power)) if power in range(1, MAX_DEGREE + 1):
            term = _monomial(base)
            if term:
                copies = [term] * int(power)
                return multiply(*copies)
    return None


def _computed(expression: Expression) -> Factor:
    """The factor for an expression that is no monomial. Unless it is a function's call, it is written in ``I()``."""
    is_call = expression[0] in FUNCTIONS
    label = written(expression) if is_call else f"I({written(expression)})"
    return Factor(label, expression=expression)


def single_factor(expression: Expression) -> Factor:
    """The whole expression as one factor, as an offset needs it."""
    term = _monomial(expression)
    return term[0] if term and len(term) == 1 else _computed(expression)


class Variable(NamedTuple):
    """What R's formulas call a variable: a name or a call, with the term that it stands for.

    Variables that are written differently are distinct. So ``x:x`` is x, while ``x:I(x*y)`` is x²y.
    """

    text: str
    term: Term


Interaction = frozenset[Variable]
"""The variables that ``:`` joins. The empty interaction is the intercept."""


def product_of(interaction: Interaction) -> Term:
    """The term that an interaction stands for."""
    return multiply(*(variable.term for variable in interaction))


def alone(text: str, term: Term) -> Interaction:
    """The interaction of just one variable."""
    return frozenset([Variable(text, term)])


def arithmetic(expression: Expression, *, in_i: bool) -> Interaction:
    """The variable that computes an expression, which the formula wraps in ``I()`` if ``in_i`` is true."""
    text = f"I({written(expression)})" if in_i else written(expression)
    return alone(text, _monomial(expression) or (_computed(expression),))


def term_of_polynomial(values: Sequence[Expression]) -> Interaction:
    """The product of some values, as spatstat writes it in the place of ``polynom()``: x, I(x^2) or I(x^2*y)."""
    powers = [value if k == 1 else ("^", value, ("number", float(k))) for value, k in Counter(values).items()]
    product = reduce(lambda left, right: ("*", left, right), powers)
    return arithmetic(product, in_i=product[0] != "name")
