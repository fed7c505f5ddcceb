"""The user's own choice of estimators, pilot and weights, which goes on top of a recipe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyspatavg.errors import InputError
from pyspatavg.models.estimator import FULL_METHODS, Estimator
from pyspatavg.procedures.methods.base import ModelFit
from pyspatavg.procedures.methods.registry import as_methods, by_key
from pyspatavg.procedures.recipe import Recipe, named

Estimators = Mapping[str, Estimator | Callable[[Any], Any]]


@dataclass(frozen=True)
class Choices:
    """The arguments of ``average_cluster`` and ``average_dpp`` that change the recipe. None leaves it as it is."""

    estimators: Any = None
    extra: Any = None
    pilot: Any = None
    rule_options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def given_estimators(self) -> list[Any]:
        """What ``estimators`` and ``extra`` hold, other than the names of methods."""
        return [
            each for given in (self.estimators, self.extra) if isinstance(given, Mapping) for each in given.values()
        ]

    def applied_to(self, recipe: Recipe) -> Recipe:
        """The recipe for the pipeline, whose estimators are methods."""
        own_estimators = recipe.estimators

        def read(value: Any, label: str) -> Any:
            if isinstance(value, str):
                return own_estimators.get(value) or by_key(value)
            if not isinstance(value, Estimator) and not callable(value):
                raise InputError(f"{label} must be a method, an Estimator or a function; got {value!r}.")
            return value

        # The user cannot know whether the recipe has the full likelihood for these data. So one in `extra` replaces the
        # recipe's, where any other name that is taken is an error.
        added = {} if self.extra is None else named(self.extra, "extra", read)
        if replaced := added.keys() & FULL_METHODS:
            kept = {name: each for name, each in own_estimators.items() if name not in replaced}
            recipe = replace(recipe, estimators=kept, note=None)

        recipe = recipe.adapted(read, self.estimators, added, self.pilot, **self.rule_options)
        methods = as_methods(recipe.estimators)
        if not any(isinstance(method, ModelFit) for method in methods.values()):
            raise InputError("At least one estimator must be a method's name or an Estimator, to fit the intensity.")
        if self.pilot is None and recipe.pilot not in methods:
            recipe = replace(recipe, pilot="median")
        return replace(recipe, estimators=methods)
