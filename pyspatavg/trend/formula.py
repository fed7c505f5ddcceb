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
from pyspatavg.trend.terms import Factor, Formula, Term, interact, multiply

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"\s*(`[^`]+`|{PLAIN_NAME.pattern}|{_NUMBER.pattern}|\*\*|\S)")
_MAX_DEGREE = 6
_MAX_SPLINES = 20
_MAX_TERMS = 50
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


def _monomial(expression: Expression) -> Term | None:
    """The expression as a product of whole powers of variables and their logarithms, if it is one."""
    match expression:
        case ("name", name):
            return (Factor(name),)
        case ("log", ("name", name)):
            return (Factor(name, log=True),)
        case ("*", left, right) if (first := _monomial(left)) and (second := _monomial(right)):
            return multiply(first, second)
        case ("^", base, ("number", power)) if power in range(1, _MAX_DEGREE + 1) and (term := _monomial(base)):
            return multiply(*[term] * int(power))
    return None


def _computed(expression: Expression) -> Factor:
    return Factor(
        written(expression) if expression[0] in FUNCTIONS else f"I({written(expression)})", expression=expression
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.findall(text)[::-1]
        self.operands = 0
        self.offsets: list[Factor] = []
        self.categorical: set[str] = set()

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"Cannot read the trend {self.text!r}: {cause}. Write it like '~ x*y + I(x^2)', '~ polynom(x, y, 2)', "
            "'~ bs(elev, 4) + log(`soil pH` + 1)' or '~ factor(soil) + offset(log(people))'."
        )

    def fail(self, expected: str) -> NoReturn:
        found = self.tokens[-1] if self.tokens else ""
        self.refuse(f"expected {expected}, found {repr(found) if found else 'the end'}")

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
        if not (PLAIN_NAME.fullmatch(token) or (len(token) > 2 and token[0] == "`")):
            self.fail("x, y or a covariate's name")
        return str(self.tokens.pop().strip("`"))

    def degree(self, least: int = 1, most: int = _MAX_DEGREE) -> int:
        if not self.tokens or self.tokens[-1] not in map(str, range(least, most + 1)):
            self.fail(f"a whole number from {least} to {most}")
        return int(self.tokens.pop())

    def value(self) -> Term:
        log = self.take("log", "(")
        name = self.name()
        if log:
            self.close()
        return (Factor(name, log),)

    def operand(self) -> Expression:
        if self.tokens and _NUMBER.fullmatch(self.tokens[-1]):
            if not math.isfinite(float(self.tokens[-1])):
                self.fail("a smaller number")
            return "number", float(self.tokens.pop())
        function = next((each for each in FUNCTIONS if self.take(each, "(")), None)
        if function or self.take("("):
            inner = self.sum()
            self.close()
            return (function, inner) if function else inner
        name = self.name()
        if self.tokens[-1:] == ["("]:
            self.refuse(
                f"{name}() is not supported here. A term can be bs(), poly(), polynom(), factor() or I(), and "
                f"arithmetic can use {', '.join(f'{each}()' for each in FUNCTIONS)}"
            )
        return "name", name

    def signed(self) -> Expression:
        self.operands += 1
        if self.operands > _MAX_OPERANDS:
            self.refuse(f"an expression has over {_MAX_OPERANDS} parts")
        if self.take("-"):
            return "negative", self.signed()
        base = self.operand()
        if not (self.take("^") or self.take("**")):
            return base
        if (power := self.signed())[0] == "number" and power[1] > _MAX_DEGREE:
            self.refuse(f"a power can be {_MAX_DEGREE} at the most")
        return "^", base, power

    def quotient(self) -> Expression:
        found = self.signed()
        while self.tokens[-1:] in (["*"], ["/"]):
            found = self.tokens.pop(), found, self.signed()
        return found

    def sum(self) -> Expression:
        found = self.quotient()
        while self.tokens[-1:] in (["+"], ["-"]):
            found = self.tokens.pop(), found, self.quotient()
        return found

    def varying(self, read: Callable[[], Expression]) -> Expression:
        """A whole expression, which must name a variable."""
        self.operands = 0
        if not names_in(expression := read()):
            self.refuse(f"{written(expression)} names no variable, and a trend always has its intercept")
        return expression

    def curve(self, kind: str) -> Factor:
        expression, size = self.varying(self.sum), 3
        if self.take(","):
            self.take("df" if kind == "bs" else "degree", "=")
            size = self.degree(3, _MAX_SPLINES) if kind == "bs" else self.degree()
        elif kind == "poly":
            self.fail("',' and then a degree")
        self.close()
        return Factor(f"{kind}({written(expression)}, {size})", expression=expression, curve=kind, size=size)

    def polynomial(self) -> list[Term]:
        variables: list[Term] = []
        while not variables or not (self.tokens and self.tokens[-1].isdigit()):
            variables.append(self.value())
            if not self.take(",") or len(variables) > 3:
                self.fail("',' and then a degree")
        orders = range(1, self.degree() + 1)
        self.close()
        return [multiply(*chosen) for k in orders for chosen in combinations_with_replacement(variables, k)]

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
        for kind in ("bs", "poly"):
            if self.take(kind, "("):
                return [(self.curve(kind),)]
        if self.tokens and self.tokens[-1] in _UNSUPPORTED:
            self.refuse(_UNSUPPORTED[self.tokens[-1]])
        if self.tokens[-1:] == ["("]:
            self.refuse("brackets around terms are not supported. Write the terms out, or for arithmetic use I()")
        if self.take("I", "("):
            expression = self.varying(self.sum)
            self.close()
        else:
            expression = self.varying(self.operand)
        return [_monomial(expression) or (_computed(expression),)]

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self.distinct([interact(a, b) for a in left for b in right])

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
        term = _monomial(expression := self.varying(self.sum)) or ()
        self.offsets.append(term[0] if len(term) == 1 else _computed(expression))
        self.close()
        return []

    def trend(self) -> Formula:
        # R's name for the pattern may stand on the left. It cannot be a coordinate, as in a regression.
        if self.tokens[-2:-1] == ["~"] and PLAIN_NAME.fullmatch(self.tokens[-1]) and self.tokens[-1] not in ("x", "y"):
            self.tokens.pop()
        self.take("~")
        terms = self.part()
        while self.take("+"):
            terms += self.part()
        if self.tokens and self.tokens[-1] in _UNSUPPORTED:
            self.refuse(_UNSUPPORTED[self.tokens[-1]])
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
