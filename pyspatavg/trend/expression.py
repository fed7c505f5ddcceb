"""Arithmetic on a trend's variables, as a tree that is walked. No text is ever run."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray

Expression = tuple[Any, ...]
"""``("name", text)``, ``("number", value)``, or a function or an operator followed by its operands."""

PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.abs,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "negative": np.negative,
    "^": np.power,
}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}


def quoted(name: str) -> str:
    """A variable's name as a trend writes it."""
    return name if PLAIN_NAME.fullmatch(name) else f"`{name}`"


def names_in(expression: Expression) -> tuple[str, ...]:
    """The variables, in the order of their first use."""
    head, *operands = expression
    if head == "name":
        return (operands[0],)
    if head == "number":
        return ()
    return tuple(dict.fromkeys(name for operand in operands for name in names_in(operand)))


def computed(expression: Expression, variables: Mapping[str, FloatArray]) -> Any:
    """The expression's values. Where it has none they are NaN or infinite."""
    head, *operands = expression
    if head == "name":
        return variables[operands[0]]
    if head == "number":
        return operands[0]
    function = FUNCTIONS[head] if head in FUNCTIONS else _OPERATORS[head]
    arguments = [computed(operand, variables) for operand in operands]
    with np.errstate(all="ignore"):
        return function(*arguments)


def written(expression: Expression, outer: int = 0) -> str:
    """The expression in R's notation, in brackets if its precedence is lower than ``outer``."""
    head, *operands = expression
    if head == "name":
        return quoted(operands[0])
    if head == "number":
        return repr(operands[0]).removesuffix(".0")
    if head in FUNCTIONS:
        return f"{head}({written(operands[0])})"
    precedence = _PRECEDENCE[head]
    if head == "negative":
        text = "-" + written(operands[0], precedence)
    elif head == "^":
        # A power groups from the right, so a power as its base needs brackets.
        text = f"{written(operands[0], precedence + 1)}^{written(operands[1], precedence)}"
    else:
        # The others group from the left.
        sign = f" {head} " if head in ("+", "-") else head
        text = written(operands[0], precedence) + sign + written(operands[1], precedence + 1)
    return f"({text})" if precedence < outer else text
