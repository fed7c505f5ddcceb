"""K, L or the pair correlation of many patterns, pooled by condition and compared."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.averaging.curves import Permuted, permutation_test, relative_to
from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.data.design import Design
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns, named_patterns, natural
from pyspatavg.data.reach import default_rmax
from pyspatavg.data.two_types import TwoTypes, split_types, type_names
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.cross import Cross
from pyspatavg.engines.large_patterns import sized_for_summary
from pyspatavg.engines.summaries import STATISTICS, report_repeats, summary_curve
from pyspatavg.errors import InputError, check_choice, check_count
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.models.estimator import Estimator
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.procedures.between import cross_estimate, intensity_pair
from pyspatavg.procedures.fitted_intensity import fitted_at_points, intensities_by_pattern
from pyspatavg.procedures.methods.pairs import check_suits_window
from pyspatavg.results.base import make_provenance
from pyspatavg.results.curves import PooledCurves

WEIGHTS = ("pairs", "equal")
_DISTANCES = 513
# With fewer, no p-value can be as low as 0.05.
_FEWEST_PERMUTATIONS = 19
# Two types, or units that count alike, are tested only where every condition expects so many pairs a unit.
_FEWEST_EXPECTED_PAIRS = 5

Cells = dict[tuple[str, str], list[str]]
"""The names of the patterns, by condition and unit."""


def _exposure(r: FloatArray, n_pairs: float, window: Window, half_width: float | None) -> FloatArray:
    """The number of distinct pairs that enter K or the pair correlation at each distance, per unit of its value."""
    # K is an area already. The pair correlation is taken over the ring that its kernel reaches.
    return n_pairs / window.area * (np.ones(len(r)) if half_width is None else 4 * np.pi * r * half_width)


class _AllPoints(NamedTuple):
    """The ``patterns``, whose points all count alike, and each one's K or pair correlation."""

    patterns: Mapping[str, PointPattern]

    def pairs(self, name: str) -> int:
        """The number of ordered pairs of points."""
        count = len(self.patterns[name])
        return count * (count - 1)

    def lack(self, name: str) -> str | None:
        """Why the pattern has no curve, if it has none."""
        return None if self.pairs(name) else "It has no pair of points"

    def estimator(self, statistic: str, used: list[str], engine: Any, intensity: Any, options: dict[str, Any]) -> Any:
        """From a pattern's name to an array of two rows: its curve, and its exposure."""
        patterns = [self.patterns[name] for name in used]
        overall_intensity = sum(map(len, patterns)) / sum(pattern.window.area for pattern in patterns)
        intensities = _intensity_of_each(used, intensity)

        def estimate(name: str) -> FloatArray:
            pattern = self.patterns[name]
            own_options = options | {"intensity": fitted_at_points(pattern, intensities[name])}
            report_repeats(pattern)
            half_width = None
            if statistic == "pcf":
                # One bandwidth for all. Sparse patterns would otherwise be smoothed more, and so seem to differ.
                own_options["stoyan"] *= (pattern.intensity / overall_intensity) ** 0.5
                half_width = options["stoyan"] / math.sqrt(overall_intensity)
            r, values = summary_curve(engine, pattern, statistic, **own_options)
            return np.array([values, _exposure(r, self.pairs(name) / 2, pattern.window, half_width)])

        return estimate


class _BetweenTypes(NamedTuple):
    """The same for the two ``types`` of each pattern. The curve under shuffled labels is a further row, the second."""

    types: Mapping[str, TwoTypes]
    names: tuple[str, str]

    def pairs(self, name: str) -> int:
        return self.types[name].n_pairs

    def lack(self, name: str) -> str | None:
        lack = self.types[name].lack()
        return lack and f"It {lack}"

    def estimator(self, statistic: str, used: list[str], engine: Any, intensity: Any, options: dict[str, Any]) -> Any:
        half_width = None
        if statistic == "pcf":
            area = sum(self.types[name].pattern.window.area for name in used)
            half_width = options["stoyan"] / math.sqrt(sum(self.types[name].counts[1] for name in used) / area)
        cross = Cross(statistic, options["rmax"], options["correction"], half_width, options.get("divisor", "r"))
        by_type = [_intensity_of_each(used, each) for each in intensity_pair(intensity, self.names) or ()]

        def estimate(name: str) -> FloatArray:
            intensities = (by_type[0][name], by_type[1][name]) if by_type else None
            types = self.types[name]
            curve, shuffled, _ = cross_estimate(engine, cross, types, intensities)
            if np.isnan(shuffled).all():
                raise InputError(
                    "The value under shuffled labels needs two different types, each with its intensity at every "
                    "point. Give maps or models, or leave intensity out."
                )
            n_pairs = types.n_pairs / 2 if types.are_same else types.n_pairs
            return np.array([curve.values, shuffled, _exposure(curve.r, n_pairs, types.pattern.window, half_width)])

        return estimate


Subject = _AllPoints | _BetweenTypes


def _intensity_of_each(names: list[str], intensity: Any) -> dict[str, Any]:
    """The user's ``intensity``, by pattern."""
    intensities = intensities_by_pattern(intensity)
    if intensities is None:
        return dict.fromkeys(names, intensity)
    missing = [repr(name) for name in names if name not in intensities]
    if missing:
        raise InputError(f"intensity has nothing for {list_rows(missing, 4)}. Give every pattern its own.")
    return intensities


def _curves(
    statistic: str,
    subject: Subject,
    patterns: Mapping[str, PointPattern],
    engine: Any,
    intensity: Any,
    options: dict[str, Any],
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The distances that all patterns share, and each one's rows of K or the pair correlation at them."""
    shared_rmax = min(default_rmax(each.window, each.intensity) for each in patterns.values())
    options = options | {"rmax": options["rmax"] or shared_rmax}
    estimate = subject.estimator(statistic, list(patterns), engine, intensity, options)
    curves = {}
    for name, pattern in patterns.items():
        try:
            check_suits_window(Estimator(statistic, **options), pattern.window)
            curves[name] = estimate(name)
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from error
    return _cut_to_shortest(np.linspace(0, options["rmax"], _DISTANCES), curves)


def _cut_to_shortest(r: FloatArray, curves: dict[str, FloatArray]) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The distances and the curves as far as all curves go. Negative values become 0, and infinite ones NaN."""
    lengths = {name: np.flatnonzero(np.isfinite(rows).all(axis=0)).max(initial=0) + 1 for name, rows in curves.items()}
    shortest = min(lengths, key=lambda name: lengths[name])
    end = lengths[shortest]
    if end < len(r):
        notify(InputWarning, f"The curves end at {r[end - 1]:.4g}, beyond which {shortest!r} has no edge correction.")
    cut = {name: np.where(np.isfinite(rows), np.maximum(rows, 0), np.nan)[:, :end] for name, rows in curves.items()}
    return r[:end], cut


def _pooled_in_cells(cells: Cells, subject: Subject, curves: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """For each cell, the mean of its patterns' curves weighted by their numbers of pairs, and the total of those."""
    means = []
    totals = []
    for names in cells.values():
        pairs = [float(subject.pairs(name)) for name in names]
        means.append(np.average([curves[name] for name in names], axis=0, weights=pairs))
        totals.append(sum(pairs))
    return np.array(means), np.array(totals)


def _codes(labels: list[str]) -> Any:
    """Each label's position among the distinct labels, sorted."""
    _, codes = np.unique(np.array(labels, object), return_inverse=True)
    return codes


def _cells(subject: Subject, design: Design, by: Any, unit: Any) -> tuple[dict[str, list[str]], Cells, dict[str, str]]:
    """The patterns of each condition; those that count, by condition and unit; and why each other one does not."""
    groups = {"": design.names} if by is None else design.groups("by", by)
    lacks = {name: subject.lack(name) for name in design.names}
    usable = {condition: [name for name in names if not lacks[name]] for condition, names in groups.items()}
    units = design.units(unit, usable)
    cells: Cells = {}
    for condition, names in usable.items():
        for name in sorted(names, key=lambda name: natural(units[name])):
            cells.setdefault((condition, units[name]), []).append(name)
    used = {name for names in usable.values() for name in names}
    causes = {name: lack or "Its condition is missing" for name, lack in lacks.items() if name not in used}
    return groups, cells, causes


def _warn_of_heavy_units(cells: Cells, weights: FloatArray) -> None:
    """Warn of a unit that has most of its condition's weight. Of two units, one always has: it must have over 3/4."""
    conditions = np.array([condition for condition, _ in cells], dtype=object)
    for (condition, unit), weight in zip(cells, weights, strict=True):
        all_weights = weights[conditions == condition]
        share = weight / all_weights.sum()
        if share > max(0.5, 1.5 / len(all_weights)):
            within = f" in {condition!r}" if condition else ""
            notify(
                InputWarning,
                f"{unit!r} has {share:.0%} of the pairs{within}, so the pooled curve is mostly its own. "
                "To count the units alike, give weights='equal' (--weights equal).",
            )


def _has_enough_pairs(cells: Cells, curves: Mapping[str, FloatArray], under_null: FloatArray) -> Any:
    """At each distance, whether every condition's units would have some pairs if their curves were ``under_null``.

    Where they would not, the units of a sparse condition all have no pair, and so agree in a way that others do not.
    """
    expected: dict[str, list[FloatArray]] = {}
    for ((condition, _), names), curve in zip(cells.items(), under_null, strict=True):
        expected.setdefault(condition, []).append(curve * np.sum([curves[name][-1] for name in names], axis=0))
    return np.min([np.mean(units, axis=0) for units in expected.values()], axis=0) >= _FEWEST_EXPECTED_PAIRS


def _test(
    cells: Cells, subject: Subject, curves: Mapping[str, FloatArray], weights: str, count: int, seed: int
) -> Permuted | None:
    """The test of whether the conditions differ, if there is enough to compare."""
    is_between = isinstance(subject, _BetweenTypes)
    if is_between:
        # A condition that all but lacks a type may be left with one unit and a pair or two, which must not decide.
        n_units = Counter(condition for condition, _ in cells)
        cells = {cell: names for cell, names in cells.items() if n_units[cell[0]] > 1}
    conditions = [condition for condition, _ in cells]
    # The test needs two conditions, and two units in one of them.
    if not 1 < len(set(conditions)) < len(conditions):
        return None
    rows, pairs = _pooled_in_cells(cells, subject, curves)
    compared = rows[:, 0]
    if is_between:
        compared = np.where(_has_enough_pairs(cells, curves, rows[:, 1]), relative_to(compared, rows[:, 1]), np.nan)
    elif weights == "equal":
        common = np.broadcast_to(np.average(compared, axis=0, weights=pairs), compared.shape)
        compared = np.where(_has_enough_pairs(cells, curves, common), compared, np.nan)
    if not np.isfinite(compared).all(axis=0).any():
        notify(InputWarning, "There is no test, since at every distance some condition has too few pairs. Raise rmax.")
        return None
    codes = (_codes(conditions), _codes([unit for _, unit in cells]))
    if weights == "pairs":
        return permutation_test(compared, pairs, *codes, count, child_rng(seed, 0))
    return permutation_test(compared, np.ones(len(cells)), *codes, count, child_rng(seed, 0), precisions=pairs)


def pool_summaries(
    statistic: str,
    patterns: Any,
    engine: Any,
    intensity: Any,
    between: Any,
    options: dict[str, Any],
    *,
    by: Any,
    unit: Any,
    weights: str | None,
    n_permutations: int,
    rng: Rng,
) -> PooledCurves:
    """What :func:`k_function` and its kin give for many patterns. ``options`` are those of the engine's method."""
    named = named_patterns(patterns)
    seed = resolve_seed(rng)
    check_count("n_permutations", n_permutations, _FEWEST_PERMUTATIONS)
    check_limit("permutations", n_permutations, MAX_DRAWS, "Take fewer.")
    if weights is None:
        weights = "pairs" if between is None else "equal"
    check_choice("weights", weights, WEIGHTS)
    # L is the root of the pooled K. The mean of roots would be lower where the patterns are sparser.
    pooled_statistic = "pcf" if statistic == "pcf" else "K"
    # Building an estimator checks the options.
    Estimator(pooled_statistic, **options)
    subject: Subject = _AllPoints(named)
    title = STATISTICS[statistic].title
    if between is not None:
        between = type_names(between, named.values())
        subject = _BetweenTypes({name: split_types(pattern, between) for name, pattern in named.items()}, between)
        title += f" from {between[0]} to {between[1]}"
    design = Design(sorted(named, key=natural), patterns.columns if isinstance(patterns, Patterns) else {})
    with collect() as found:
        groups, cells, causes = _cells(subject, design, by, unit)
        if not cells:
            needed = "at least 2 points" if between is None else "a pair of the two types"
            raise InputError(f"A summary function needs a pattern with {needed}, and there is none.")
        used = {name: named[name] for names in cells.values() for name in names}
        engine, engine_record = sized_for_summary(max(used.values(), key=len), engine, pooled_statistic)
        chosen = choose_engine(engine)
        r, by_pattern = _curves(pooled_statistic, subject, used, chosen, intensity, options)
        rows, pairs = _pooled_in_cells(cells, subject, by_pattern)
        unit_weights = pairs if weights == "pairs" else np.ones(len(cells))
        _warn_of_heavy_units(cells, unit_weights)
        test = _test(cells, subject, by_pattern, weights, n_permutations, seed)
    settings = {"engine": chosen.name, "seed": seed, "n_permutations": int(n_permutations), "weights": weights}
    return PooledCurves(
        title=f"{title}, pooled over {len(used):,} of {len(named):,} patterns",
        diagnostics=tuple(found),
        provenance=make_provenance("pooled summary", chosen.versions(), **settings, **engine_record, **options),
        statistic=statistic,
        between=between,
        r=r,
        curves=rows[:, 0],
        shuffled=None if between is None else rows[:, 1],
        weights=unit_weights,
        conditions=[condition for condition, _ in cells],
        units=[name for _, name in cells],
        groups=groups,
        counts={name: len(pattern) for name, pattern in named.items()},
        causes=causes,
        p_value=np.nan if test is None else test.p_value,
        least_p_value=np.nan if test is None else test.least_p_value,
        pointwise_p=None if test is None else test.pointwise,
    )
