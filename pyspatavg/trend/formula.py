"""Log-linear trends, parsed against a small grammar and never evaluated as code.

trend   = [[word] "~"] part {"+" part}
part    = product | "offset(" sum ")"
product = term {"*" term}                 a*b stands for a + b + a:b
term    = atom {":" atom}
atom    = "1" | name | call | "I(" sum ")" | "factor(" name ")" | "polynom(" value {"," value} "," degree ")"
          | "bs(" sum ["," ["df="] columns] ")" | "poly(" sum "," ["degree="] degree ")"
call    = ("log" | "log10" | "sqrt" | "exp" | "abs") "(" sum ")"
sum     = arithmetic on numbers, names and calls, with + - * / ^ and brackets
value   = name | "log(" name ")"
name    = x | y | a covariate's name, in backticks unless it is a plain word
"""

import math
import re
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NoReturn

from pyspatavg.errors import InputError
from pyspatavg.trend.expression import FUNCTIONS, PLAIN_NAME, Expression, names_in, written
from pyspatavg.trend.terms import Factor, Formula
from pyspatavg.trend.variables import (
    MAX_DEGREE,
    Interaction,
    alone,
    arithmetic,
    product_of,
    single_factor,
    term_of_polynomial,
)

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"\s*(`[^`]+`|{PLAIN_NAME.pattern}|{_NUMBER.pattern}|\*\*|\S)")
_MIN_SPLINES = 3
_MAX_SPLINES = 20
_MAX_TERMS = 50
# Several interactions can stand for one term, as x:y and I(x*y) do.
_MAX_INTERACTIONS = 10 * _MAX_TERMS
_MAX_OPERANDS = 100
_MAX_LENGTH = 2000
# What R's formulas mean by an operator, and what to write for it.
_UNSUPPORTED = {
    "-": "removing a term or the intercept is not supported. For a difference write I(a - b)",
    "/": "nesting is not supported. Write a + a:b, or for a ratio I(a/b)",
    "^": "a power of terms is not supported. For a square write I(a^2)",
    "%": "%in% is not supported. Write a:b",
    "|": "random effects are not supported",
    ".": "a dot for all covariates is not supported. Name them",
}


class Parser:
    """A recursive-descent parser. A method named for a rule of the grammar consumes its tokens and returns its value.

    The rules for terms return lists, since ``a*b`` and ``polynom()`` stand for several.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        # The tokens that remain, the next one last.
        self.tokens = _TOKEN.findall(text)[::-1]
        # The operands of the current expression so far. Their limit bounds the depth of the recursion.
        self.operands = 0
        self.offsets: list[Factor] = []
        self.categorical: set[str] = set()

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"Cannot read the trend {self.text!r}: {cause}. Write it like '~ x*y + I(x^2)', '~ polynom(x, y, 2)', "
            "'~ bs(elev, 4) + log(`soil pH` + 1)' or '~ factor(soil) + offset(log(people))'."
        )

    def fail(self, expected: str) -> NoReturn:
        found = repr(self.peek()) if self.tokens else "the end"
        self.refuse(f"expected {expected}, found {found}")

    def refuse_unsupported_operator(self) -> None:
        if self.peek() in _UNSUPPORTED:
            self.refuse(_UNSUPPORTED[self.peek()])

    def peek(self, ahead: int = 0) -> str:
        """The next token, or the one so many places after it, without consuming it. It is "" beyond the end."""
        return str(self.tokens[-1 - ahead]) if ahead < len(self.tokens) else ""

    def take(self, *wanted: str) -> bool:
        """Consume the next tokens if they are ``wanted``."""
        if any(self.peek(ahead) != token for ahead, token in enumerate(wanted)):
            return False
        del self.tokens[-len(wanted) :]
        return True

    def close(self) -> None:
        if not self.take(")"):
            self.fail("')'")

    def name(self) -> str:
        token = self.peek()
        is_quoted = len(token) > 2 and token[0] == "`"
        if not (PLAIN_NAME.fullmatch(token) or is_quoted):
            self.fail("x, y or a covariate's name")
        return str(self.tokens.pop().strip("`"))

    def degree(self, least: int = 1, most: int = MAX_DEGREE) -> int:
        if self.peek() not in map(str, range(least, most + 1)):
            self.fail(f"a whole number from {least} to {most}")
        return int(self.tokens.pop())

    def value(self) -> Expression:
        if not self.take("log", "("):
            return "name", self.name()
        name = self.name()
        self.close()
        return "log", ("name", name)

    def operand(self) -> Expression:
        """A number, a call, a sum in brackets, or a name."""
        if _NUMBER.fullmatch(self.peek()):
            if not math.isfinite(float(self.peek())):
                self.fail("a smaller number")
            return "number", float(self.tokens.pop())
        for function in FUNCTIONS:
            if self.take(function, "("):
                return function, self.rest_of_brackets()
        if self.take("("):
            return self.rest_of_brackets()
        name = self.name()
        if self.peek() == "(":
            self.refuse(
                f"{name}() is not supported here. A term can be bs(), poly(), polynom(), factor() or I(), and "
                f"arithmetic can use {', '.join(f'{each}()' for each in FUNCTIONS)}"
            )
        return "name", name

    def rest_of_brackets(self) -> Expression:
        inner = self.sum()
        self.close()
        return inner

    def signed(self) -> Expression:
        """An operand, with any minus sign before it and any power after it."""
        self.operands += 1
        if self.operands > _MAX_OPERANDS:
            self.refuse(f"an expression has over {_MAX_OPERANDS} parts")
        if self.take("-"):
            return "negative", self.signed()
        base = self.operand()
        if not (self.take("^") or self.take("**")):
            return base
        power = self.signed()
        if power[0] == "number" and power[1] > MAX_DEGREE:
            self.refuse(f"a power can be {MAX_DEGREE} at the most")
        return "^", base, power

    def quotient(self) -> Expression:
        """Signed operands, joined by * and /."""
        found = self.signed()
        while self.peek() in ("*", "/"):
            operator = self.tokens.pop()
            found = (operator, found, self.signed())
        return found

    def sum(self) -> Expression:
        found = self.quotient()
        while self.peek() in ("+", "-"):
            operator = self.tokens.pop()
            found = (operator, found, self.quotient())
        return found

    def varying(self, read: Callable[[], Expression]) -> Expression:
        """A whole expression, by the rule ``read``. It must name a variable."""
        self.operands = 0
        expression = read()
        if not names_in(expression):
            self.refuse(f"{written(expression)} names no variable, and a trend always has its intercept")
        return expression

    def curve(self, kind: str) -> Factor:
        """What follows "bs(" or "poly("."""
        expression = self.varying(self.sum)
        if kind == "poly":
            if not self.take(","):
                self.fail("',' and then a degree")
            self.take("degree", "=")
            size = self.degree()
        elif self.take(","):
            self.take("df", "=")
            size = self.degree(_MIN_SPLINES, _MAX_SPLINES)
        else:
            size = _MIN_SPLINES
        self.close()
        return Factor(f"{kind}({written(expression)}, {size})", expression=expression, curve=kind, size=size)

    def polynomial(self) -> list[Interaction]:
        """What follows "polynom(": every product of up to three variables, up to a total degree."""
        variables: list[Expression] = []
        while not variables or not self.peek().isdigit():
            variables.append(self.value())
            if not self.take(",") or len(variables) > 3:
                self.fail("',' and then a degree")
        orders = range(1, self.degree() + 1)
        self.close()
        return [term_of_polynomial(chosen) for k in orders for chosen in combinations_with_replacement(variables, k)]

    def atom(self) -> list[Interaction]:
        if self.take("1"):
            return [frozenset()]
        if self.take("polynom", "("):
            return self.polynomial()
        if self.take("factor", "("):
            if self.peek() in ("x", "y"):
                self.fail("a covariate's name")
            name = self.name()
            self.categorical.add(name)
            self.close()
            return [arithmetic(("name", name), in_i=False)]
        for kind in ("bs", "poly"):
            if self.take(kind, "("):
                curve = self.curve(kind)
                return [alone(curve.variable, (curve,))]
        self.refuse_unsupported_operator()
        if self.peek() == "(":
            self.refuse("brackets around terms are not supported. Write the terms out, or for arithmetic use I()")
        if not self.take("I", "("):
            return [arithmetic(self.varying(self.operand), in_i=False)]
        expression = self.varying(self.sum)
        self.close()
        return [arithmetic(expression, in_i=True)]

    @staticmethod
    def interact(left: Interaction, right: Interaction) -> Interaction:
        """``left:right``. As in R, a variable that is in both counts once."""
        return left | right

    def cross(self, left: list[Interaction], right: list[Interaction]) -> list[Interaction]:
        """The interaction of each term on the left with each on the right."""
        return self.distinct([self.interact(a, b) for a in left for b in right])

    def distinct(self, terms: list[Interaction]) -> list[Interaction]:
        unique = list(dict.fromkeys(terms))
        if len(unique) > _MAX_INTERACTIONS or len(set(map(product_of, unique))) > _MAX_TERMS:
            raise InputError(f"The trend {self.text!r} has more than {_MAX_TERMS} terms. Use a simpler one.")
        return unique

    def term(self) -> list[Interaction]:
        terms = self.atom()
        while self.take(":"):
            terms = self.cross(terms, self.atom())
        return terms

    def product(self) -> list[Interaction]:
        terms = self.term()
        while self.take("*"):
            right = self.term()
            terms = self.distinct(terms + right + self.cross(terms, right))
        return terms

    def part(self) -> list[Interaction]:
        if not self.take("offset", "("):
            return self.product()
        self.offsets.append(single_factor(self.varying(self.sum)))
        self.close()
        return []

    def trend(self) -> Formula:
        # R's name for the pattern may stand on the left. It cannot be a coordinate, as in a regression.
        if self.peek(1) == "~" and PLAIN_NAME.fullmatch(self.peek()) and self.peek() not in ("x", "y"):
            self.tokens.pop()
        self.take("~")
        terms = self.part()
        while self.take("+"):
            terms += self.part()
        self.refuse_unsupported_operator()
        if self.tokens:
            self.fail("'+', '*', ':' or the end")
        products = dict.fromkeys(map(product_of, self.distinct(terms)))
        without_intercept = tuple(term for term in products if term)
        return Formula(without_intercept, tuple(dict.fromkeys(self.offsets)), frozenset(self.categorical))


def parse_trend(text: str | None) -> Formula:
    """Read a trend."""
    if text is None:
        return Formula()
    if not isinstance(text, str) or len(text) > _MAX_LENGTH:
        raise InputError(f"trend must be a text such as '~ x + y', of at most {_MAX_LENGTH} characters.")
    return Parser(text).trend()
