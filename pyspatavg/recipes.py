"""The three recipes, and how they differ. No other module compares a recipe's name."""

from typing import Any, NamedTuple

from pyspatavg.errors import check_choice


class RecipeTraits(NamedTuple):
    """How the three recipes differ for a model of points.

    Attributes
    ----------
    name : str
    is_published : bool
        It has the estimators, weights and quadrature of Lavancier and Rochet (2017), for one pattern and no parts.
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
    settles : bool
        Without a given ``n_boot``, the draws go on until the seed hardly matters.
    draws_miniatures : bool
        For a large clustered pattern the draws are smaller than the data, and their errors are scaled.
    checks_average : bool
        A cluster model that passes the check is then tested at its averaged parameters, by a global envelope.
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
    settles: bool = False
    draws_miniatures: bool = False
    checks_average: bool = False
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
    settles=True,
    draws_miniatures=True,
    checks_average=True,
    extends_comparison=True,
)
_TRAITS = {traits.name: traits for traits in (DEFAULT, PAPER, QUICK)}
RECIPES = tuple(_TRAITS)
"""What ``recipe=`` takes."""


def recipe_traits(name: str) -> RecipeTraits:
    """The traits of the recipe that the user named."""
    return _TRAITS[check_choice("recipe", name, RECIPES)]


def choose_recipe(name: str, *, default: Any, paper: Any, quick: Any = None) -> Any:
    """A procedure's entry for the recipe ``name``. One that has no entry for "quick" uses its default for that too."""
    entries = {DEFAULT: default, PAPER: paper, QUICK: quick or default}
    return entries[recipe_traits(name)]
