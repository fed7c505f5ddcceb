"""A family and its parts as one model, and the names of such models."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.models.blueprint import Blueprint
from pyspatavg.models.definition import Definition, NeymanScott, Values
from pyspatavg.models.parts import PARTS
from pyspatavg.models.parts.part import Part, Range, Survey
from pyspatavg.models.quantities import Quantity
from pyspatavg.models.radial import blurred, disc_integral

# The range in which the variance of a log-Gaussian Cox process is sought.
_LEAST_VARIANCE = 0.05
_MOST_VARIANCE = 8.0


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """The family's name in one such as "thomas+core+sizes", and the parts' names in their usual order."""
    if not isinstance(name, str) or "+" not in name:
        return name, ()
    family, *parts = (each.strip() for each in name.split("+"))
    for part in parts:
        check_choice(f"Each part of the model {name!r}", part, PARTS)
        if parts.count(part) > 1:
            raise InputError(f"The model {name!r} names {part!r} twice. Name each part once.")
    return family, tuple(part for part in PARTS if part in parts)


def join_name(family: str, parts: Iterable[str]) -> str:
    """The usual name of a family with these parts."""
    wanted = set(parts)
    return "+".join([family, *(part for part in PARTS if part in wanted)])


def parts_for(bare: Definition) -> list[str]:
    """The names of the parts that a family can be given."""
    if bare.repels:
        return []
    has_clusters = isinstance(bare, NeymanScott)
    return [name for name, part in PARTS.items() if has_clusters or not part.needs_clusters]


@dataclass(frozen=True, kw_only=True)
class WithParts(Definition):
    """The ``bare`` family with its ``parts``. Its K and pair correlation leave out a hard core."""

    bare: Definition
    parts: tuple[Part, ...]

    def __post_init__(self) -> None:
        bare = self.bare
        allowed = parts_for(bare)
        unsuited = [part.name for part in self.parts if part.name not in allowed]
        if unsuited:
            takes = f"takes only +{', +'.join(allowed)}" if allowed else "takes no parts"
            raise InputError(
                f"The {bare.title} {takes}; got +{unsuited[0]}. Use a model such as 'thomas+{unsuited[0]}'."
            )
        *others, last = (part.title for part in self.parts)
        titles = f"{', '.join(others)} and {last}" if others else last
        parameters = dict(bare.parameters)
        for part in self.parts:
            parameters |= part.parameters
        # A family has these as class attributes, but here they depend on the instance, which is frozen.
        self.__dict__.update(
            kind=bare.kind,
            name=join_name(bare.name, (part.name for part in self.parts)),
            title=f"{bare.title} with {titles}",
            parameters=parameters,
            attracts=bare.attracts,
            fixed=bare.fixed,
            shape=bare.shape,
        )

    @property
    def strengths(self) -> tuple[str, ...]:
        """The parameters that may be 0, where their part is absent."""
        return tuple(part.strength for part in self.parts)

    def blueprint(self, values: Values) -> Blueprint:
        blueprint = self.bare.blueprint(values)
        for part in self.parts:
            blueprint = part.added_to(blueprint, values)
        return blueprint

    def checked(self, values: Values) -> dict[str, float]:
        found = {name: check_positive(name, values[name], zero=name in self.strengths) for name in self.parameters}
        for part in self.parts:
            if found[part.strength] >= part.largest:
                raise InputError(f"{part.strength} must be below {part.largest:g}; got {found[part.strength]:g}.")
        return found

    def ranges(self, survey: Survey) -> dict[str, Range]:
        """Where each parameter is sought. The family's own are told apart by their dimension."""
        finest = min(survey.near, survey.widest) / 4
        by_power_of_length = {
            # From one cluster in the window to three clusters for each point, of which most would be empty.
            -2: Range(1 / survey.area, 3 * survey.points / survey.area),
            0: Range(_LEAST_VARIANCE, _MOST_VARIANCE),
            1: Range(finest, survey.widest),
            2: Range(finest**2, survey.widest**2),
        }
        ranges = {name: by_power_of_length[power] for name, power in self.bare.parameters.items()}
        for part in self.parts:
            ranges |= part.ranges(survey)
        return ranges

    def _sibling_factor(self, layout: Blueprint) -> float:
        """The factor by which the parts multiply the bare family's g - 1, where g is the pair correlation."""
        return (1 - layout.lone) ** 2 * (1 + layout.dispersion) if layout.kappa else 1.0

    def _excess_from_patches(self, layout: Blueprint) -> Callable[[FloatArray], FloatArray]:
        """What the patches add to the pair correlation of clusters.

        The field acts on lone points and on parents. So its own g - 1 is blurred once for each point of a pair that
        lies in a cluster, by that point's step from its parent.
        """
        clusters = cast(NeymanScott, self.bare)
        lone = layout.lone

        def field(r: FloatArray) -> FloatArray:
            return np.expm1(layout.field_var * np.exp(-r / layout.field_scale))

        once = blurred(field, lambda r: clusters.offspring_cdf(r / layout.scale), layout.scale, layout.field_scale)
        twice = blurred(field, lambda r: clusters.sibling_cdf(r / layout.scale), layout.scale, layout.field_scale)
        return lambda r: lone**2 * field(r) + 2 * lone * (1 - lone) * once(r) + (1 - lone) ** 2 * twice(r)

    def pcf(self, values: Values, r: FloatArray) -> FloatArray:
        layout = self.blueprint(values)
        without_patches = 1 + self._sibling_factor(layout) * (self.bare.pcf(values, r) - 1)
        if not (layout.kappa and layout.field_var):
            return without_patches
        return without_patches + self._excess_from_patches(layout)(r)

    def k(self, values: Values, r: FloatArray) -> FloatArray:
        layout = self.blueprint(values)
        disc = np.pi * r**2
        without_patches = disc + self._sibling_factor(layout) * (self.bare.k(values, r) - disc)
        if not (layout.kappa and layout.field_var):
            return without_patches
        return without_patches + disc_integral(self._excess_from_patches(layout), r, layout.field_scale)

    def length(self, values: Values) -> float:
        return self.bare.length(values)

    def limits(self, peak: float) -> dict[str, tuple[float, float]]:
        # The order matters: the fitted parameters come first, and then the bare family's derived ones.
        limits = dict.fromkeys(self.parameters, (0.0, math.inf))
        for part in self.parts:
            limits[part.strength] = (0.0, part.largest)
        return limits | self.bare.limits(peak)

    def quantities(self, area: float) -> list[Quantity]:
        return self.bare.quantities(area) + [each for part in self.parts for each in part.quantities()]

    def _bare_share(self, values: Values) -> float:
        """The share of the points that the bare family accounts for."""
        return 1 - self.blueprint(values).lone if isinstance(self.bare, NeymanScott) else 1.0

    def derived(self, values: Values, intensity: float) -> dict[str, float]:
        return self.bare.derived(values, intensity * self._bare_share(values))

    def intensity(self, values: Values) -> float:
        return self.bare.intensity(values) / self._bare_share(values)

    def in_words(self, values: Values, unit: str) -> str:
        """A sentence on what each part says. ``unit`` follows a length."""
        clauses = "; ".join(part.in_words(values, unit) for part in self.parts)
        return f"{clauses[0].upper()}{clauses[1:]}."
