"""The engines' names, and what each one is like. No other module compares a name."""

import math
from typing import Any, NamedTuple

AUTO = "auto"
NATIVE = "native"
SPATSTAT = "spatstat"
PLAIN_SPATSTAT = "spatstat-plain"


class Traits(NamedTuple):
    """What a procedure may need to know of an engine. The defaults are those of someone else's engine.

    Attributes
    ----------
    needs_r : bool
    is_native : bool
        Whether it is the engine that has the full likelihoods and the models with parts.
    takes_no_shortcut : bool
        Whether every fit goes through ``kppm`` or ``dppm``, with their own quadrature.
    most_dpp_points : float
        The largest DPP that it simulates. The spectral algorithm's time grows as the cube of the number of points.
    most_dpp_frequencies : float
        The largest ratio of the window's side to ``alpha``. spatstat lists about its square of frequencies.
    """

    needs_r: bool = False
    is_native: bool = False
    takes_no_shortcut: bool = False
    most_dpp_points: float = math.inf
    most_dpp_frequencies: float = math.inf


_SPATSTAT_TRAITS = Traits(needs_r=True, most_dpp_points=1_000, most_dpp_frequencies=1_500)
_TRAITS = {
    AUTO: _SPATSTAT_TRAITS,
    SPATSTAT: _SPATSTAT_TRAITS,
    NATIVE: Traits(is_native=True, most_dpp_points=3_000),
    PLAIN_SPATSTAT: _SPATSTAT_TRAITS._replace(takes_no_shortcut=True),
}
ENGINES = tuple(_TRAITS)
"""What ``engine=`` takes."""
NAMED_ENGINES = tuple(name for name in ENGINES if name != AUTO)
"""Those that never fall back."""


def traits_of(engine: Any) -> Traits:
    """The traits of an engine, or of the one with this name. "auto" has spatstat's, which it tries first."""
    name = engine if isinstance(engine, str) else getattr(engine, "name", "")
    return _TRAITS.get(name, Traits())


def is_automatic(engine: Any) -> bool:
    """Whether the user left the choice of engine to the package."""
    return isinstance(engine, str) and engine == AUTO


def is_built_in(name: str) -> bool:
    """Whether an engine can be had by this name."""
    return name in _TRAITS
