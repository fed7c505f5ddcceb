"""Recipes: which estimators, which pilot and which rule a procedure uses, with the user's choices on top.

This is the only module that compares a recipe's name. Others ask for its traits.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pyspatavg.averaging.rule import Rule
from pyspatavg.errors import InputError, check_choice


class RecipeTraits(NamedTuple):
    """How the three recipes differ for a model of points.

    Attributes
    ----------
    name : str
    is_published : bool
        It follows the tutorial's listings: their estimators, weights and quadrature, for one pattern and no parts.
    fewest_in_draw : int
        A simulated pattern with fewer points is drawn again.
    sorts_points : bool
        The order of the user's rows plays no part, down to the last digit.
    allows_for_rounding : bool
        The fits are tuned to the grid that the coordinates show, and the draws are rounded to it.
    refits_natively : bool
        With ``engine="auto"`` the native engine refits the draws, if it reproduces spatstat's fits of the data.
    uses_likelihood : bool
        The full likelihood is one of the estimators, where the model has one.
    averages_trend : bool
        The trend's coefficients are averaged too, instead of being the Poisson fit's.
    widens : bool
        Intervals are widened where the estimates disagree more than the draws' do.
    extends_comparison : bool
        A comparison counts each location once, and tries the parts that the checks point to.
    """

    name: str
    is_published: bool = False
    fewest_in_draw: int = 3
    sorts_points: bool = False
    allows_for_rounding: bool = False
    refits_natively: bool = False
    uses_likelihood: bool = False
    averages_trend: bool = False
    widens: bool = False
    extends_comparison: bool = False


FEWEST_TO_AVERAGE = 10
"""A pattern with fewer points is refused by an average, and by a comparison."""

PAPER = RecipeTraits("paper", is_published=True)
QUICK = RecipeTraits("quick")
DEFAULT = RecipeTraits(
    "default",
    fewest_in_draw=FEWEST_TO_AVERAGE,
    sorts_points=True,
    allows_for_rounding=True,
    refits_natively=True,
    uses_likelihood=True,
    averages_trend=True,
    widens=True,
    extends_comparison=True,
)
_TRAITS = {traits.name: traits for traits in (DEFAULT, PAPER, QUICK)}
RECIPES = tuple(_TRAITS)
"""What ``recipe=`` takes."""


def recipe_traits(name: str) -> RecipeTraits:
    """The traits of the recipe that the user named."""
    return _TRAITS[check_choice("recipe", name, RECIPES)]


@dataclass(frozen=True)
class Recipe:
    """What one average is made of.

    Attributes
    ----------
    estimators : dict
        By name. The pipeline takes ``Method`` objects.
    pilot : object
        What the bootstrap simulates from: an estimator's name, "mean", "median" or the user's own values.
    rule : Rule
    stages : tuple of ``Stage`` classes
        What else is learnt from the bootstrap.
    asked : dict
        The options of the rule that the user gave. One that would change nothing is refused.
    note : str or None
        What the result should say of an estimator that the data made the recipe leave out.
    """

    estimators: Mapping[str, Any]
    pilot: Any
    rule: Rule
    stages: tuple[Any, ...] = ()
    asked: Mapping[str, Any] = field(default_factory=dict)
    note: str | None = None

    def adapted(
        self, read: Callable[[Any, str], Any], estimators: Any, extra: Any, pilot: Any, **options: Any
    ) -> "Recipe":
        """The recipe with what the user did not leave at None. ``read(value, label)`` checks one estimator."""
        chosen = dict(self.estimators) if estimators is None else named(estimators, "estimators", read)
        added = {} if extra is None else named(extra, "extra", read)
        if clash := sorted(chosen.keys() & added.keys()):
            raise InputError(f"extra names {clash[0]!r}, which is already an estimator. Give it another name.")
        if not chosen and not added:
            raise InputError("There is no estimator to average. Name at least one.")
        recipe = replace(self, estimators=chosen | added, rule=self.rule.updated(**options), asked=options)
        return recipe if pilot is None else replace(recipe, pilot=pilot)

    @property
    def pilot_label(self) -> str:
        """What a result's provenance says of the pilot."""
        if isinstance(self.pilot, list | tuple):
            return " + ".join(self.pilot)
        return self.pilot if isinstance(self.pilot, str) else "given"


def choose_recipe(name: str, *, default: Any, paper: Any, quick: Any = None) -> Any:
    """A procedure's entry for the recipe ``name``. Where the default has nothing costly to leave out, it is "quick"."""
    entries = {DEFAULT: default, PAPER: paper, QUICK: quick or default}
    return entries[recipe_traits(name)]


def named(given: Any, argument: str, read: Callable[[Any, str], Any]) -> dict[str, Any]:
    """Estimators by name, from one name, several, or a dict."""
    if isinstance(given, Mapping):
        return {str(name): read(value, f"{argument}[{name!r}]") for name, value in given.items()}
    names = [given] if isinstance(given, str) else given
    if not hasattr(names, "__iter__") or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must be a list of names, or a dict of name to estimator; got {given!r}.")
    return {name: read(name, f"each of {argument}") for name in names}
