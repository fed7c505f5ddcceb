"""K, L or the pair correlation of many patterns, pooled by condition and compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyspatavg.averaging.curves import permutation_test
from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.data.design import Design
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns, named_patterns, natural
from pyspatavg.data.reach import default_rmax
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.summaries import report_repeats, summary_curve
from pyspatavg.errors import InputError, check_count
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.models.estimator import Estimator
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.procedures.fitted_intensity import fitted_at_points, intensities_by_pattern
from pyspatavg.procedures.methods.pairs import check_suits_window
from pyspatavg.results.base import make_provenance
from pyspatavg.results.curves import PooledCurves

_TITLES = {"K": "Ripley's K", "L": "Besag's L", "pcf": "Pair correlation"}
_DISTANCES = 513
# With fewer, no p-value can be as low as 0.05.
_FEWEST_PERMUTATIONS = 19

Cells = dict[tuple[str, str], list[str]]
"""The names of the patterns, by condition and unit."""


def _pairs(pattern: PointPattern) -> int:
    """The number of ordered pairs of points."""
    return len(pattern) * (len(pattern) - 1)


def _curves(
    statistic: str, patterns: Mapping[str, PointPattern], engine: Any, intensity: Any, options: dict[str, Any]
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The distances that all patterns share, and each one's K or pair correlation at them."""
    overall_intensity = sum(map(len, patterns.values())) / sum(pattern.window.area for pattern in patterns.values())
    shared_rmax = min(default_rmax(each.window, each.intensity) for each in patterns.values())
    options = options | {"rmax": options["rmax"] or shared_rmax}
    intensities = _intensity_of_each(patterns, intensity)
    curves = {}
    for name, pattern in patterns.items():
        try:
            check_suits_window(Estimator(statistic, **options), pattern.window)
            own_options = options | {"intensity": fitted_at_points(pattern, intensities[name])}
        except InputError as error:
            raise InputError(f"In {name!r}: {error}") from error
        report_repeats(pattern)
        if statistic == "pcf":
            # One bandwidth for all. Sparse patterns would otherwise be smoothed more, and so seem to differ.
            own_options["stoyan"] *= (pattern.intensity / overall_intensity) ** 0.5
        curves[name] = summary_curve(engine, pattern, statistic, **own_options).values
    return _cut_to_shortest(np.linspace(0, options["rmax"], _DISTANCES), curves)


def _intensity_of_each(patterns: Mapping[str, PointPattern], intensity: Any) -> dict[str, Any]:
    """The user's ``intensity``, by pattern."""
    intensities = intensities_by_pattern(intensity)
    if intensities is None:
        return dict.fromkeys(patterns, intensity)
    missing = [repr(name) for name in patterns if name not in intensities]
    if missing:
        raise InputError(f"intensity has nothing for {list_rows(missing, 4)}. Give every pattern its own.")
    return intensities


def _cut_to_shortest(r: FloatArray, curves: dict[str, FloatArray]) -> tuple[FloatArray, dict[str, FloatArray]]:
    """The distances and the curves as far as all curves go. Negative values become 0, and infinite ones NaN."""
    lengths = {name: np.flatnonzero(np.isfinite(curve)).max(initial=0) + 1 for name, curve in curves.items()}
    shortest = min(lengths, key=lambda name: lengths[name])
    end = lengths[shortest]
    if end < len(r):
        notify(InputWarning, f"The curves end at {r[end - 1]:.4g}, beyond which {shortest!r} has no edge correction.")
    cut = {name: np.where(np.isfinite(curve), np.maximum(curve, 0), np.nan)[:end] for name, curve in curves.items()}
    return r[:end], cut


def _pooled_in_cells(
    cells: Cells, patterns: Mapping[str, PointPattern], curves: Mapping[str, FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """For each cell, the mean of its patterns' curves weighted by their numbers of pairs, and the total of those."""
    means = []
    totals = []
    for names in cells.values():
        pairs = [float(_pairs(patterns[name])) for name in names]
        means.append(np.average([curves[name] for name in names], axis=0, weights=pairs))
        totals.append(sum(pairs))
    return np.array(means), np.array(totals)


def _codes(labels: list[str]) -> Any:
    """Each label's position among the distinct labels, sorted."""
    _, codes = np.unique(np.array(labels, object), return_inverse=True)
    return codes


def _cells(
    named: dict[str, PointPattern], design: Design, by: Any, unit: Any
) -> tuple[dict[str, list[str]], Cells, dict[str, str]]:
    """The patterns of each condition; those that count, by condition and unit; and why each other one does not."""
    groups = {"": design.names} if by is None else design.groups("by", by)
    usable = {condition: [name for name in names if _pairs(named[name])] for condition, names in groups.items()}
    units = design.units(unit, usable)
    cells: Cells = {}
    for condition, names in usable.items():
        for name in sorted(names, key=lambda name: natural(units[name])):
            cells.setdefault((condition, units[name]), []).append(name)
    used = {name for names in usable.values() for name in names}
    causes = {
        name: "Its condition is missing" if _pairs(pattern) else "It has no pair of points"
        for name, pattern in named.items()
        if name not in used
    }
    return groups, cells, causes


def pool_summaries(
    statistic: str,
    patterns: Any,
    engine: Any,
    intensity: Any,
    options: dict[str, Any],
    *,
    by: Any,
    unit: Any,
    n_permutations: int,
    rng: Rng,
) -> PooledCurves:
    """What :func:`k_function` and its kin give for many patterns. ``options`` are those of the engine's method."""
    named = named_patterns(patterns)
    seed = resolve_seed(rng)
    check_count("n_permutations", n_permutations, _FEWEST_PERMUTATIONS)
    check_limit("permutations", n_permutations, MAX_DRAWS, "Take fewer.")
    # L is the root of the pooled K. The mean of roots would be lower where the patterns are sparser.
    pooled_statistic = "pcf" if statistic == "pcf" else "K"
    # Building an estimator checks the options.
    Estimator(pooled_statistic, **options)
    design = Design(sorted(named, key=natural), patterns.columns if isinstance(patterns, Patterns) else {})
    with collect() as found:
        groups, cells, causes = _cells(named, design, by, unit)
        if not cells:
            raise InputError("A summary function needs a pattern of at least 2 points, and there is none.")
        chosen = choose_engine(engine)
        used = {name: named[name] for names in cells.values() for name in names}
        r, by_pattern = _curves(pooled_statistic, used, chosen, intensity, options)
    curves, weights = _pooled_in_cells(cells, named, by_pattern)
    conditions = [condition for condition, _ in cells]
    units = [name for _, name in cells]
    p_value = np.nan
    least_p_value = np.nan
    # The test needs two conditions, and two units in one of them.
    if 1 < len(set(conditions)) < len(conditions):
        p_value, least_p_value = permutation_test(
            curves, weights, _codes(conditions), _codes(units), n_permutations, child_rng(seed, 0)
        )
    settings = {"engine": chosen.name, "seed": seed, "n_permutations": int(n_permutations), **options}
    return PooledCurves(
        title=f"{_TITLES[statistic]}, pooled over {len(used):,} of {len(named):,} patterns",
        diagnostics=tuple(found),
        provenance=make_provenance("pooled summary", chosen.versions(), **settings),
        statistic=statistic,
        r=r,
        curves=curves,
        weights=weights,
        conditions=conditions,
        units=units,
        groups=groups,
        counts={name: len(pattern) for name, pattern in named.items()},
        causes=causes,
        p_value=p_value,
        least_p_value=least_p_value,
    )
