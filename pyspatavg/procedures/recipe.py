"""Recipes: which estimators, which pilot and which rule a procedure uses, with the user's choices on top."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyspatavg.averaging.rule import Rule
from pyspatavg.errors import InputError, check_choice

RECIPES = ("default", "paper", "quick")


@dataclass(frozen=True)
class Recipe:
    """``estimators`` are by name. ``asked`` holds the options of the rule that the user gave.

    ``note`` is what the result should say of an estimator that the data made the recipe leave out.
    """

    estimators: Mapping[str, Any]
    pilot: Any
    rule: Rule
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
        if not chosen | added:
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
    return {"default": default, "paper": paper, "quick": quick or default}[check_choice("recipe", name, RECIPES)]


def named(given: Any, argument: str, read: Callable[[Any, str], Any]) -> dict[str, Any]:
    """Estimators by name, from one name, several, or a dict."""
    names = [given] if isinstance(given, str) else given
    if isinstance(given, Mapping):
        return {str(name): read(value, f"{argument}[{name!r}]") for name, value in given.items()}
    if not hasattr(names, "__iter__") or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument} must be a list of names, or a dict of name to estimator; got {given!r}.")
    return {name: read(name, f"each of {argument}") for name in names}
