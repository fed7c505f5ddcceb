"""The pools of each condition, and the tables of ``pool`` and ``contrast``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pyspatavg.averaging.pooling import (
    Pooled,
    Reading,
    Summary,
    counts_p_value,
    difference,
    pool,
    pool_counts,
    ratio_interval,
)
from pyspatavg.data.arrays import list_rows
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.errors import check_fraction
from pyspatavg.results.listing import PATTERN
from pyspatavg.results.readings import Scale

Groups = Mapping[str, list[str]]
_FIGURES = ("estimate", "std_error", "lower", "upper")


def _figures(summary: Summary, level: float, logged: bool) -> dict[str, float]:
    values = np.array([summary.value, *summary.interval(level)])
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.exp(values) if logged else values
    return dict(zip(_FIGURES, (estimate, summary.error * (estimate if logged else 1), lower, upper), strict=True))


@dataclass(frozen=True)
class Estimated:
    """A parameter or an effect, with the readings of the patterns that have one."""

    scale: Scale
    readings: Mapping[str, Reading]

    def pool(self, names: Sequence[str], units: Sequence[str]) -> Pooled:
        """The pool of these patterns."""
        return pool([self.readings[name] for name in names], units)

    def compare(self, one: Pooled, reference: Pooled, level: float) -> dict[str, Any]:
        """A row of the contrast."""
        logged, positive = self.scale
        ratio = logged or (positive and min(one.value, reference.value) > 0)
        if ratio and not logged:
            one, reference = one.logarithm(), reference.logarithm()
        found = difference(one, reference)
        return {
            "measure": "ratio" if ratio else "difference",
            **_figures(found, level, ratio),
            "p_value": found.p_value,
        }


class Count(NamedTuple):
    """The number of a pattern's points, and its area."""

    points: int
    area: float


@dataclass(frozen=True)
class Density:
    """The points per area, which every pattern has."""

    readings: Mapping[str, Count]
    scale: ClassVar[Scale] = Scale(logged=False, positive=True)

    def pool(self, names: Sequence[str], units: Sequence[str]) -> Pooled:
        """The pool of these patterns."""
        counts, areas = np.array([self.readings[name] for name in names], dtype=np.float64).T
        return pool_counts(counts, areas, units)

    def compare(self, one: Pooled, reference: Pooled, level: float) -> dict[str, Any]:
        """A row of the contrast. Either mean may be 0, so it takes no logarithms."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.divide(one.value, reference.value)
            error = np.divide(difference(one, reference.scaled(ratio)).error, reference.value)
        figures = zip(_FIGURES, (ratio, error, *ratio_interval(one, reference, level)), strict=True)
        return {"measure": "ratio", **dict(figures), "p_value": counts_p_value(one, reference)}


Quantity = Estimated | Density


def _report_weak(pools: list[Pooled], faint_names: list[str], condition: str, noun: str) -> None:
    weak, total = np.max([(0, 0), *((each.n_weak, each.n_patterns) for each in pools)], axis=0)
    faint = len(faint_names)
    whose = f"of {total:,} {noun}s" + (f" of {condition!r}" if condition else "")
    said = [f"{weak:,} {whose} show no evidence of clustering or repulsion."] if weak else []
    if total and total in (weak, faint):
        said += ["With no others," if weak == total else f"All {whose} have large errors, so"]
        said += ["the pooled values mean little."]
    elif faint:
        whose = f"of the {total:,}" if weak else whose
        listed = list_rows(faint_names, 4)
        said += [
            f"Large errors give {faint:,} {whose} little weight ({listed}), so the pooled values describe the rest."
        ]
    elif weak:
        said += ["They count like the others."]
    if said:
        notify(InputWarning, " ".join(said))


class Pools:
    """Each quantity's pool in each group: ``found[quantity][condition]``, where any of its patterns has a reading.

    ``faint[quantity]`` has the patterns that have under half a weight in it.

    The one group of all patterns has the name "". The ``noun`` says whether the patterns are really joint fits.
    """

    def __init__(self, quantities: Mapping[str, Quantity], groups: Groups, units: Mapping[str, str], noun: str) -> None:
        self.quantities, self.groups, self.units, self.noun = quantities, groups, units, noun
        self.found: dict[str, dict[str, Pooled]] = {parameter: {} for parameter in quantities}
        self.faint: dict[str, set[str]] = {parameter: set() for parameter in quantities}
        for condition, names in groups.items():
            for parameter, quantity in quantities.items():
                if own := [name for name in names if name in quantity.readings]:
                    pooled = self.found[parameter][condition] = quantity.pool(own, [units[name] for name in own])
                    self.faint[parameter].update(own[place] for place in pooled.faint)
            faint = [[name for name in names if name in each] for each in self.faint.values()]
            pools = [each[condition] for each in self.found.values() if condition in each]
            _report_weak(pools, max(faint, key=len, default=[]), condition, noun)

    def table(self, level: float) -> pd.DataFrame:
        """A row for each parameter and condition."""
        check_fraction("level", level)
        records = [
            {"parameter": parameter, "condition": condition, **_pool_row(pools.get(condition), quantity.scale, level)}
            for (parameter, pools), quantity in zip(self.found.items(), self.quantities.values(), strict=True)
            for condition in self.groups
        ]
        table = pd.DataFrame(records).set_index("parameter")
        table = table if self.noun == PATTERN else table.rename(columns={"n_patterns": "n_fits"})
        return table.drop(columns="condition") if "" in self.groups else table

    def contrasts(self, level: float) -> pd.DataFrame:
        """A row for each parameter and each condition but the first, which is the reference."""
        check_fraction("level", level)
        records, (reference, *others) = [], self.groups
        for parameter, pools in self.found.items():
            quantity = self.quantities[parameter]
            for condition in others:
                one, other = pools.get(condition), pools.get(reference)
                if one and other:
                    row = quantity.compare(one, other, level)
                else:
                    measure = "ratio" if quantity.scale.positive else "difference"
                    row = {"measure": measure, **dict.fromkeys((*_FIGURES, "p_value"), np.nan)}
                counts = {
                    "n_units": len(one.shares) if one else 0,
                    "n_reference": len(other.shares) if other else 0,
                    "n_weak": sum(each.n_weak for each in (one, other) if each),
                }
                records.append({"parameter": parameter, "condition": condition, **row, **counts})
        table = pd.DataFrame(records).set_index("parameter")
        table.attrs["reference"] = reference
        return table


def _pool_row(pooled: Pooled | None, scale: Scale, level: float) -> dict[str, float]:
    counts = ("n_patterns", "n_weak", "n_faint")
    if pooled is None:
        return dict.fromkeys((*_FIGURES, "spread"), np.nan) | dict.fromkeys(("n_units", *counts), 0)
    row = _figures(pooled.summary(), level, scale.logged) | {"spread": pooled.spread}
    if scale.positive and not scale.logged:
        row["lower"] = np.maximum(row["lower"], 0.0)
        row["spread"] = pooled.spread / abs(pooled.value) if pooled.value else np.nan
    return row | {"n_units": len(pooled.shares)} | {name: getattr(pooled, name) for name in counts}
