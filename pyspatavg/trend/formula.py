"""Log-linear trends, parsed against a small grammar and never evaluated as code.

trend   = [[word] "~"] part {"+" part}
part    = product | "offset(" value ")"
product = term {"*" term}                 a*b stands for a + b + a:b
term    = atom {":" atom}
atom    = "1" | value | "factor(" name ")" | "I(" power {"*" power} ")" | "polynom(" name {"," name} "," degree ")"
power   = value ["^" degree]
value   = name | "log(" name ")"
name    = x | y | a covariate's name, in backticks unless it is a plain word
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, islice, product
from typing import NamedTuple, NoReturn

from pyspatavg.errors import InputError

_TOKEN = re.compile(r"\s*(`[^`]+`|[^\W\d][\w.]*|\d+|\*\*|\S)")
_NAME = re.compile(r"[^\W\d][\w.]*")
_MAX_DEGREE = 6
_MAX_TERMS = 50
_MAX_COLUMNS = 100
_MAX_LENGTH = 2000


@dataclass(frozen=True, order=True)
class Factor:
    """``variable``, or its logarithm, raised to ``power``. With a ``level``, 1 in that category and else 0."""

    variable: str
    log: bool = False
    power: int = 1
    level: str = ""

    def __str__(self) -> str:
        name = self.variable if _NAME.fullmatch(self.variable) else f"`{self.variable}`"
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
    def variables(self) -> tuple[str, ...]:
        """The variables, in the order of their first use."""
        return tuple(dict.fromkeys(factor.variable for term in (*self.terms, self.offsets) for factor in term))


def term_label(term: Term) -> str:
    """The term in R's notation."""
    return ":".join(map(str, term)) or "(Intercept)"


def _multiply(*terms: Term) -> Term:
    powers: Counter[tuple[str, bool]] = Counter()
    for factor in (factor for term in terms for factor in term):
        powers[factor.variable, factor.log] += factor.power
    return tuple(Factor(variable, log, power) for (variable, log), power in sorted(powers.items()))


def _interact(left: Term, right: Term) -> Term:
    """As in R, ``a:a`` is ``a``."""
    return _multiply(left, tuple(factor for factor in right if factor not in left))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.findall(text)[::-1]
        self.offsets: list[Factor] = []
        self.categorical: set[str] = set()

    def fail(self, expected: str) -> NoReturn:
        found = repr(self.tokens[-1]) if self.tokens else "the end"
        raise InputError(
            f"Cannot read the trend {self.text!r}: expected {expected}, found {found}. Write it like "
            "'~ x*y + I(x^2)', '~ polynom(x, y, 2)', '~ elev + log(`soil pH`)' or "
            "'~ factor(soil) + offset(log(people))'."
        )

    def take(self, *wanted: str) -> bool:
        """Consume the next tokens if they are ``wanted``."""
        if tuple(self.tokens[: -len(wanted) - 1 : -1]) != wanted:
            return False
        del self.tokens[-len(wanted) :]
        return True

    def close(self) -> None:
        if not self.take(")"):
            self.fail("')'")

    def name(self) -> str:
        token = self.tokens[-1] if self.tokens else ""
        if not (_NAME.fullmatch(token) or (len(token) > 2 and token[0] == "`")):
            self.fail("x, y or a covariate's name")
        return str(self.tokens.pop().strip("`"))

    def degree(self) -> int:
        if not self.tokens or self.tokens[-1] not in map(str, range(1, _MAX_DEGREE + 1)):
            self.fail(f"a whole number from 1 to {_MAX_DEGREE}")
        return int(self.tokens.pop())

    def value(self, *, with_power: bool = False) -> Term:
        log = self.take("log", "(")
        name = self.name()
        if log:
            self.close()
        raised = with_power and (self.take("^") or self.take("**"))
        return (Factor(name, log, self.degree() if raised else 1),)

    def polynomial(self) -> list[Term]:
        variables: list[Term] = []
        while not variables or not (self.tokens and self.tokens[-1].isdigit()):
            variables.append(self.value())
            if not self.take(",") or len(variables) > 3:
                self.fail("',' and then a degree")
        orders = range(1, self.degree() + 1)
        self.close()
        return [_multiply(*chosen) for k in orders for chosen in combinations_with_replacement(variables, k)]

    def atom(self) -> list[Term]:
        if self.take("1"):
            return [()]
        if self.take("polynom", "("):
            return self.polynomial()
        if self.take("factor", "("):
            if self.tokens[-1:] in (["x"], ["y"]):
                self.fail("a covariate's name")
            self.categorical.add(name := self.name())
            self.close()
            return [(Factor(name),)]
        if not self.take("I", "("):
            return [self.value()]
        powers = [self.value(with_power=True)]
        while self.take("*"):
            powers.append(self.value(with_power=True))
        self.close()
        return [_multiply(*powers)]

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self.distinct([_interact(a, b) for a in left for b in right])

    def distinct(self, terms: list[Term]) -> list[Term]:
        unique = list(dict.fromkeys(terms))
        if len(unique) > _MAX_TERMS:
            raise InputError(f"The trend {self.text!r} has more than {_MAX_TERMS} terms. Use a simpler one.")
        return unique

    def term(self) -> list[Term]:
        terms = self.atom()
        while self.take(":"):
            terms = self.cross(terms, self.atom())
        return terms

    def product(self) -> list[Term]:
        terms = self.term()
        while self.take("*"):
            right = self.term()
            terms = self.distinct(terms + right + self.cross(terms, right))
        return terms

    def part(self) -> list[Term]:
        if not self.take("offset", "("):
            return self.product()
        self.offsets += self.value()
        self.close()
        return []

    def trend(self) -> Formula:
        # R's name for the pattern may stand on the left. It cannot be a coordinate, as in a regression.
        if self.tokens[-2:-1] == ["~"] and _NAME.fullmatch(self.tokens[-1]) and self.tokens[-1] not in ("x", "y"):
            self.tokens.pop()
        self.take("~")
        terms = self.part()
        while self.take("+"):
            terms += self.part()
        if self.tokens:
            self.fail("'+', '*', ':' or the end")
        kept = tuple(term for term in self.distinct(terms) if term)
        return Formula(kept, tuple(dict.fromkeys(self.offsets)), frozenset(self.categorical))


def parse_trend(text: str | None) -> Formula:
    """Read a trend."""
    if text is None:
        return Formula()
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        raise InputError(f"trend must be a text such as '~ x + y', of at most {_MAX_LENGTH} characters.")
    return _Parser(text).trend()


def columns_of(terms: tuple[Term, ...], levels: Mapping[str, Sequence[str]]) -> dict[Term, tuple[Term, ...]]:
    """Each term's columns, where some variables are categories with these ``levels``.

    As in R, a category's first level gets no column if the term without that category is in the trend too.
    """

    def choices(term: Term, factor: Factor) -> list[Factor]:
        if factor.variable not in levels:
            return [factor]
        implied = tuple(other for other in term if other != factor) in ((), *terms)
        return [replace(factor, level=level) for level in levels[factor.variable][implied:]]

    columns: dict[Term, tuple[Term, ...]] = {}
    for term in terms:
        each = product(*(choices(term, factor) for factor in term))
        columns[term] = tuple(islice(each, _MAX_COLUMNS + 1))
    if sum(map(len, columns.values())) > _MAX_COLUMNS:
        raise InputError(f"The trend's categories give it more than {_MAX_COLUMNS} coefficients. Merge some levels.")
    return columns


def survives_shift(terms: tuple[Term, ...]) -> bool:
    """Whether the terms span the same functions wherever the origin of x and y lies."""
    present = {(), *terms}
    for term in terms:
        for factor in (factor for factor in term if factor.variable in ("x", "y")):
            lower = (Factor(factor.variable, power=factor.power - 1),) if factor.power > 1 else ()
            if factor.log or _multiply(tuple(f for f in term if f != factor), lower) not in present:
                return False
    return True
