"""What a model's parameters mean, in the words of its users."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    """A row of a summary: a monotone function of one parameter, so that the parameter's interval gives its own.

    Attributes
    ----------
    words : str
        The row's label, in which ``{area}`` stands for the unit of area.
    parameter : str
    of : function
        From the parameter to the quantity.
    formula : str
        That function as it is shown, in which ``{}`` stands for the parameter's name.
    """

    words: str
    parameter: str
    of: Callable[[Any], Any] = lambda value: value
    formula: str = "{}"


def multiple(words: str, parameter: str, factor: float) -> Quantity:
    """A parameter times a constant."""
    return Quantity(words, parameter, lambda value: factor * value, f"{factor:.3g} {{}}")


def density_and_count(things: str, parameter: str, area: float) -> list[Quantity]:
    """An intensity, and the number that it leads one to expect in a window of this ``area``."""
    return [
        Quantity(f"{things} per {{area}}", parameter),
        Quantity(f"{things} expected in the window", parameter, lambda value: area * value, "{} * area"),
    ]
