"""The summary functions of a point pattern: K, L and the pair correlation, and G, F and J."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.two_types import TwoTypes, two_types
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.cross import Cross
from pyspatavg.engines.large_patterns import sized_for_summary
from pyspatavg.engines.protocol import CENSORINGS, SPACINGS, Curve
from pyspatavg.engines.summaries import STATISTICS, report_coarse_pixels, report_repeats, summary_curve
from pyspatavg.errors import InputError, check_choice, check_fraction
from pyspatavg.models.estimator import Estimator
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.between import cross_estimate, intensity_pair
from pyspatavg.procedures.collection import is_collection
from pyspatavg.procedures.fitted_intensity import fitted_at_points
from pyspatavg.procedures.methods.pairs import check_suits_window
from pyspatavg.procedures.pooled_summaries import pool_summaries
from pyspatavg.results.base import make_provenance
from pyspatavg.results.curves import PooledCurves
from pyspatavg.results.summary_curve import SummaryCurve, as_statistic, curve_table

if TYPE_CHECKING:
    from pyspatavg.averaging.gamma_band import GammaBand

Collection = Mapping[Any, PointPattern] | Sequence[PointPattern]
Between = tuple[Any, Any] | None


def _check_options(statistic: str, pattern: PointPattern, options: dict[str, Any]) -> None:
    check_pattern(pattern, 2, "A summary function")
    # The estimator fits nothing here. It is built to check the options, of which G, F and J share only rmax with K.
    if statistic in SPACINGS:
        check_choice("correction", options["correction"], CENSORINGS)
        estimator = Estimator("K", rmax=options["rmax"])
    else:
        estimator = Estimator("pcf" if statistic == "pcf" else "K", **options)
    check_suits_window(estimator, pattern.window)


class _Estimate(NamedTuple):
    """A ``curve``, which is K for L too; the ``others`` that its table has beside it; and what gives its band."""

    curve: Curve
    others: dict[str, FloatArray]
    band: "GammaBand | None"


def _of_all_points(
    statistic: str, pattern: PointPattern, engine: Any, intensity: Any, options: dict[str, Any], *, with_band: bool
) -> _Estimate:
    if statistic not in SPACINGS:
        intensity = fitted_at_points(pattern, intensity)
        options = options | {"intensity": intensity}
    report_coarse_pixels(pattern, statistic)
    report_repeats(pattern)
    curve = summary_curve(choose_engine(engine), pattern, "K" if statistic == "L" else statistic, **options)
    band = None
    if with_band:
        from pyspatavg.engines.native.bands import sampling_band

        half_width = options["stoyan"] / math.sqrt(pattern.intensity) if statistic == "pcf" else None
        band = sampling_band(pattern, curve, intensity, options["correction"], half_width)
    return _Estimate(curve, {"poisson": STATISTICS[statistic].poisson(curve.r, pattern.intensity)}, band)


def _between_types(
    statistic: str, types: TwoTypes, engine: Any, intensity: Any, options: dict[str, Any], *, with_band: bool
) -> _Estimate:
    cross = Cross.settled(statistic, types, inhomogeneous=intensity is not None, **options)
    found = cross_estimate(choose_engine(engine), cross, types, intensity_pair(intensity, types.names))
    band = None
    if with_band:
        from pyspatavg.engines.native.bands import cross_band

        band = cross_band(types.alone(), found.curve, found.intensity, cross.correction, cross.half_width)
    poisson = STATISTICS[statistic].poisson(found.curve.r, types.second_intensity)
    return _Estimate(found.curve, {"poisson": poisson, "shuffled": as_statistic(statistic, found.shuffled)}, band)


def _table(
    statistic: str,
    pattern: PointPattern,
    engine: Any,
    intensity: Any = None,
    between: Between = None,
    level: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One pattern's summary function, beside that of a Poisson process."""
    _check_options(statistic, pattern, options)
    with_band = level is not None
    if level is not None:
        check_fraction("level", level)
    engine = sized_for_summary(pattern, engine, statistic).engine
    if between is None:
        found = _of_all_points(statistic, pattern, engine, intensity, options, with_band=with_band)
    else:
        found = _between_types(statistic, two_types(pattern, between), engine, intensity, options, with_band=with_band)
    return curve_table(statistic, *found.curve, found.others, found.band, level)


def summary_result(
    statistic: str, pattern: PointPattern, engine: Any, rmax: float | None = None, correction: str | None = None
) -> SummaryCurve:
    """One pattern's summary function with its band, for the command line."""
    options: dict[str, Any] = {"rmax": rmax, "correction": correction}
    if statistic in SPACINGS:
        options["correction"] = correction or "km"
    if statistic == "pcf":
        options |= {"stoyan": 0.15, "divisor": "r"}
    _check_options(statistic, pattern, options)
    with collect() as found:
        engine, engine_record = sized_for_summary(pattern, engine, statistic)
        chosen = choose_engine(engine)
        curve, others, band = _of_all_points(statistic, pattern, chosen, None, options, with_band=statistic != "G")
    return SummaryCurve(
        title=f"{STATISTICS[statistic].title}, {len(pattern):,} points",
        diagnostics=tuple(found),
        provenance=make_provenance("summary", chosen.versions(), engine=chosen.name, **engine_record, **options),
        statistic=statistic,
        r=curve.r,
        values=curve.values,
        poisson=np.full(len(curve.r), others["poisson"]),
        band=band,
    )


def _one_or_many(
    statistic: str,
    pattern: Any,
    engine: Any,
    intensity: Any,
    between: Between,
    level: float | None,
    pooling: dict[str, Any],
    **options: Any,
) -> pd.DataFrame | PooledCurves:
    if is_collection(pattern):
        if level is not None:
            raise InputError(f"Pooled curves have bands at any level. Leave level out, and call to_frame({level!r}).")
        return pool_summaries(statistic, pattern, engine, intensity, between, options, **pooling)
    if any(pooling[name] is not None for name in ("by", "unit", "weights")):
        raise InputError("by, unit and weights are for many patterns. Give a mapping of them, as from read_patterns.")
    return _table(statistic, pattern, engine, intensity, between, level, **options)


@documented
def k_function(
    pattern: PointPattern | Collection,
    *,
    between: Between = None,
    level: float | None = None,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    by: Any = None,
    unit: Any = None,
    weights: str | None = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """Ripley's K: the mean number of other points within r of a point, over the intensity.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    between : pair of types, optional
        Count only the points of the second type around those of the first, as in ``("T", "tumour")``. The types are
        in the first column of the marks, and the two may be the same. Many patterns are then compared by their
        excess over shuffled labels.
    level : float, optional
        Adds a band for one pattern, which needs no model and holds at each distance by itself.
    correction : "isotropic" or "translate", optional
        The default is isotropic, and translate in a mask.
    rmax : float, optional
        The last of 513 distances. By default the distances are spatstat's, and for many patterns those that all share.
    intensity : Image, Model, Fit, average, or one value a point, optional
        Gives the inhomogeneous K function. For many patterns it is one for all, a mapping by pattern, a joint fit or
        the result of :func:`average_each`. With ``between``, it is a dict that has one of those for each type.
    by : design column, or dict by pattern, optional
        Pool each condition by itself, and test whether they differ.
    unit : design column, or dict by pattern, optional
        The replicate, such as the animal, if patterns are not independent.
    weights : "pairs" or "equal", optional
        Whether a unit counts by its number of pairs of points, or all count alike. The default is "pairs", and with
        ``between`` "equal".
    n_permutations : int
        How many arrangements of the units the test draws.
    rng : int or numpy Generator, optional
        The seed of those.
    engine

    Returns
    -------
    DataFrame or PooledCurves
        For one pattern, the columns ``r``, ``K`` and ``poisson``. Clustering puts K above ``poisson``.
        ``between`` adds ``shuffled``, the value if the labels are dealt to the points at random, and ``level`` adds
        ``lower`` and ``upper``.

    Notes
    -----
    Pairs up to r apart are counted, each with a weight that makes up for the like pairs which the window's edge hides.
    Many patterns are weighted by their numbers of pairs, as spatstat's ``pool`` does with ``ratio=TRUE``. One pattern's
    band comes from the differences among 16 blocks of its window, and is somewhat narrow if clusters outgrow those.

    References
    ----------
    spatstat, help page ``?Kest``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.k_function(trees, rmax=0.11, engine="native").iloc[-1].round(3).to_dict()
    {'r': 0.11, 'K': 0.076, 'poisson': 0.038}
    """
    pooling = {"by": by, "unit": unit, "weights": weights, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many("K", pattern, engine, intensity, between, level, pooling, correction=correction, rmax=rmax)


@documented
def l_function(
    pattern: PointPattern | Collection,
    *,
    between: Between = None,
    level: float | None = None,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    by: Any = None,
    unit: Any = None,
    weights: str | None = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """Besag's L, the root of K / π, which is r for a Poisson process.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    between, level, correction, rmax, intensity, by, unit, weights, n_permutations, rng : optional
        As in :func:`k_function`.
    engine

    Returns
    -------
    DataFrame or PooledCurves
        For one pattern, the columns ``r``, ``L`` and ``poisson``. Clustering puts L above ``poisson``.

    Notes
    -----
    The root steadies the variance, so that a departure is as easy to see at one distance as at another. The L of many
    patterns is that of their pooled K.

    References
    ----------
    spatstat, help page ``?Lest``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.l_function(trees, rmax=0.11, engine="native").iloc[-1].round(2).to_dict()
    {'r': 0.11, 'L': 0.16, 'poisson': 0.11}
    """
    pooling = {"by": by, "unit": unit, "weights": weights, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many("L", pattern, engine, intensity, between, level, pooling, correction=correction, rmax=rmax)


@documented
def pcf(
    pattern: PointPattern | Collection,
    *,
    between: Between = None,
    level: float | None = None,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    stoyan: float = 0.15,
    divisor: str = "r",
    by: Any = None,
    unit: Any = None,
    weights: str | None = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """The pair correlation function: how much likelier a pair r apart is than in a Poisson process.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    between, level, correction, rmax, intensity, by, unit, weights, n_permutations, rng : optional
        As in :func:`k_function`.
    stoyan, divisor
        As in :class:`Estimator`.
    engine

    Returns
    -------
    DataFrame or PooledCurves
        For one pattern, the columns ``r``, ``pcf`` and ``poisson``. With ``divisor="r"`` the value at r = 0 is not
        finite.

    Notes
    -----
    The pairs' distances are smoothed with an Epanechnikov kernel. Unlike K, the value at r tells of that distance
    alone. Many patterns share one bandwidth, which ``stoyan`` sets at their overall intensity.

    References
    ----------
    spatstat, help page ``?pcf.ppp``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.pcf(trees, rmax=0.05, engine="native").iloc[-1].round(2).to_dict()
    {'r': 0.05, 'pcf': 2.97, 'poisson': 1.0}
    """
    pooling = {"by": by, "unit": unit, "weights": weights, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many(
        "pcf",
        pattern,
        engine,
        intensity,
        between,
        level,
        pooling,
        correction=correction,
        rmax=rmax,
        stoyan=stoyan,
        divisor=divisor,
    )


@documented
def g_function(
    pattern: PointPattern,
    *,
    between: Between = None,
    correction: str = "km",
    rmax: float | None = None,
    engine: Any = "auto",
) -> pd.DataFrame:
    """The distribution function G of the distance from a point to its nearest neighbour.

    Parameters
    ----------
    pattern
    between : pair of types, optional
        Measure from the points of the first type to the nearest of the second.
    correction : "km" or "rs"
        The Kaplan-Meier estimate, or the reduced sample, which at each r uses only what is that far from the edge.
    rmax : float, optional
        The last of 513 distances. By default the distances are spatstat's.
    engine

    Returns
    -------
    DataFrame
        The columns ``r``, ``G`` and ``poisson``. Clustering puts G above ``poisson``. ``between`` adds
        ``shuffled``, the value if the labels are dealt to the points at random.

    Notes
    -----
    A point's nearest neighbour may lie beyond the window, so its distance counts as censored at the edge.

    References
    ----------
    spatstat, help page ``?Gest``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.g_function(trees, rmax=0.05, engine="native").iloc[-1].round(2).to_dict()
    {'r': 0.05, 'G': 0.88, 'poisson': 0.39}
    """
    return _table("G", pattern, engine, between=between, correction=correction, rmax=rmax)


@documented
def f_function(
    pattern: PointPattern, *, correction: str = "km", rmax: float | None = None, engine: Any = "auto"
) -> pd.DataFrame:
    """The empty-space function F: the share of the window within r of a point.

    Parameters
    ----------
    pattern
    correction, rmax : optional
        As in :func:`g_function`.
    engine

    Returns
    -------
    DataFrame
        The columns ``r``, ``F`` and ``poisson``. Clustering puts F below ``poisson``.

    Notes
    -----
    It is measured from the centres of 128 × 128 pixels, or of a mask's own. Distances are censored at the edge.

    References
    ----------
    spatstat, help page ``?Fest``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.f_function(trees, rmax=0.05, engine="native").iloc[-1].round(2).to_dict()
    {'r': 0.05, 'F': 0.29, 'poisson': 0.39}
    """
    return _table("F", pattern, engine, correction=correction, rmax=rmax)


@documented
def j_function(
    pattern: PointPattern, *, correction: str = "km", rmax: float | None = None, engine: Any = "auto"
) -> pd.DataFrame:
    """Van Lieshout and Baddeley's J, (1 − G) / (1 − F).

    Parameters
    ----------
    pattern
    correction, rmax : optional
        As in :func:`g_function`.
    engine

    Returns
    -------
    DataFrame
        The columns ``r``, ``J`` and ``poisson``. Clustering puts J below 1, and regularity above.

    Notes
    -----
    It compares the space around a point with that around any place. It grows erratic as F nears 1, and is NaN from
    there on.

    References
    ----------
    spatstat, help page ``?Jest``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.j_function(trees, rmax=0.05, engine="native").iloc[-1].round(2).to_dict()
    {'r': 0.05, 'J': 0.17, 'poisson': 1.0}
    """
    return _table("J", pattern, engine, correction=correction, rmax=rmax)
