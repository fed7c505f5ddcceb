"""Many patterns' results arranged by their design: what can be pooled, in which groups, and what is left out."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyspatavg.averaging.pooling import Reading
from pyspatavg.data.arrays import list_rows
from pyspatavg.data.design import Design
from pyspatavg.data.patterns import natural
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.results.pooled import Count, Density, Estimated, Groups, Pools, Quantity
from pyspatavg.results.readings import DENSITY, Scale, baseline_of, knots_in, readings_of, terms_with_knots

if TYPE_CHECKING:
    from pyspatavg.results.many import ManyAverages


class Experiment:
    """The ``quantities`` of many patterns, from which each question takes its pools."""

    def __init__(self, many: "ManyAverages") -> None:
        self._names, self._columns = sorted(many.counts, key=natural), many.columns
        self._mixed, self._noun = many.mixed, many.noun
        self._silent = many.causes.keys() - many.areas.keys()
        baselines = {name: baseline_of(result) for name, result in many.results.items()}
        self._baseline = max(counted := Counter(sorted(baselines.values())), key=counted.__getitem__, default=())
        self._other_baseline = {name for name, own in baselines.items() if own != self._baseline}
        self._own_knots = len({knots_in(result) for result in many.results.values()}) > 1
        self.quantities = _density(many) if many.areas else self._estimated(many.results)

    def _estimated(self, results: Mapping[str, Any]) -> dict[str, Quantity]:
        found: dict[str, tuple[Scale, dict[str, Reading]]] = {}
        for name in sorted(results, key=natural):
            readings = readings_of(results[name], effects=name not in self._other_baseline)
            for term in terms_with_knots(results[name]) if self._own_knots else ():
                readings.pop(term, None)
            for parameter, (reading, scale) in readings.items():
                found.setdefault(parameter, (scale, {}))[1][name] = reading
        return {parameter: Estimated(*each) for parameter, each in found.items()}

    def _design(self, unit: Any) -> Design:
        """A pattern that has no result stays in it, so that its condition does not vanish, but needs no unit."""
        design = Design(self._names, self._columns, self._mixed)
        known = self._names if unit is None else design.labels("unit", unit)
        return replace(design, names=[name for name in self._names if name in known or name not in self._silent])

    def pools(self, by: Any, unit: Any) -> Pools:
        """The pools of each condition of ``by``, or else of all patterns."""
        design = self._design(unit)
        groups = {"": design.names} if by is None else design.groups("by", by)
        return self._pools(groups, design.units(unit, groups), "by")

    def overall(self, unit: Any) -> Pools:
        """The pools of all patterns whose unit is known."""
        design = self._design(unit)
        units = design.units(unit, {})
        return Pools(self.quantities, {"": list(units)}, units, self._noun)

    def compared(self, conditions: Any, reference: Any, unit: Any) -> Pools:
        """The pools of each condition, the reference first. By default that is the first one that has a result."""
        design = self._design(unit)
        if reference is None:
            groups = design.groups("conditions", conditions)
            reference = next((label for label, names in groups.items() if not self._silent.issuperset(names)), None)
        return self._pools(*design.compared(conditions, reference, unit), "conditions")

    def _pools(self, groups: Groups, units: Mapping[str, str], argument: str) -> Pools:
        included = {name for names in groups.values() for name in names}
        reasons = {
            "have no result, and are left out": self._silent,
            f"are not in {argument}, and are left out": set(self._names) - self._silent - included,
            f"lack the category that the others' effects refer to ({', '.join(self._baseline)}), so their effects are "
            "left out": self._other_baseline & included,
        }
        for why, names in reasons.items():
            if names:
                listed = list_rows(sorted(names, key=natural), 4)
                notify(InputWarning, f"{len(names):,} of {len(self._names):,} {self._noun}s {why}: {listed}.")
        if self._own_knots:
            notify(
                InputWarning,
                f"The {self._noun}s have different knots for bs() or poly(), so those coefficients and the intercept "
                "are not pooled. Write the curve out, as in x + I(x^2), or fit one model to all patterns.",
            )
        if "" not in groups and self._silent & included:
            used = [
                f"{len(set(names) - self._silent):,} of {len(names):,} of {label!r}"
                for label, names in sorted(groups.items())
            ]
            notify(InputWarning, f"The pools describe only the {self._noun}s that have a result: {list_rows(used, 6)}.")
        return Pools(self.quantities, groups, units, self._noun)


def _density(many: "ManyAverages") -> dict[str, Quantity]:
    return {DENSITY: Density({name: Count(many.counts[name], area) for name, area in many.areas.items()})}
