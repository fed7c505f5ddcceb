"""The summary functions of a point pattern: K, L and the pair correlation, and G, F and J."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.protocol import CENSORINGS, SPACINGS
from pyspatavg.engines.summaries import (
    STATISTICS,
    report_coarse_pixels,
    report_repeats,
    summary_curve,
)
from pyspatavg.errors import InputError, check_choice
from pyspatavg.models.estimator import Estimator
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.fitted_intensity import fitted_at_points
from pyspatavg.procedures.methods.pairs import check_suits_window
from pyspatavg.procedures.pooled_summaries import pool_summaries
from pyspatavg.results.curves import PooledCurves

Collection = Mapping[Any, PointPattern] | Sequence[PointPattern]


def _table(statistic: str, pattern: PointPattern, engine: Any, intensity: Any = None, **options: Any) -> pd.DataFrame:
    """One pattern's summary function, beside that of a Poisson process."""
    check_pattern(pattern, 2, "A summary function")
    # The estimator fits nothing here. It is built to check the options, of which G, F and J share only rmax with K.
    if statistic in SPACINGS:
        check_choice("correction", options["correction"], CENSORINGS)
        estimator = Estimator("K", rmax=options["rmax"])
    else:
        estimator = Estimator("pcf" if statistic == "pcf" else "K", **options)
        options["intensity"] = fitted_at_points(pattern, intensity)
    check_suits_window(estimator, pattern.window)
    report_coarse_pixels(pattern, statistic)
    report_repeats(pattern)
    r, values = summary_curve(choose_engine(engine), pattern, statistic, **options)
    return pd.DataFrame({"r": r, statistic: values, "poisson": STATISTICS[statistic].poisson(r, pattern.intensity)})


def _is_collection(pattern: Any) -> bool:
    """Whether it holds patterns. A dict or list of coordinates does not: it is refused later, as one pattern."""
    if isinstance(pattern, Mapping):
        pattern = list(pattern.values())
    return isinstance(pattern, list | tuple) and any(isinstance(member, PointPattern) for member in pattern)


def _one_or_many(
    statistic: str, pattern: Any, engine: Any, intensity: Any, pooling: dict[str, Any], **options: Any
) -> pd.DataFrame | PooledCurves:
    if _is_collection(pattern):
        return pool_summaries(statistic, pattern, engine, intensity, options, **pooling)
    if pooling["by"] is not None or pooling["unit"] is not None:
        raise InputError("by and unit are for many patterns. Give a mapping of them, as from read_patterns.")
    return _table(statistic, pattern, engine, intensity, **options)


@documented
def k_function(
    pattern: PointPattern | Collection,
    *,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    by: Any = None,
    unit: Any = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """Ripley's K: the mean number of other points within r of a point, over the intensity.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    correction : "isotropic" or "translate", optional
        The default is isotropic, and translate in a mask.
    rmax : float, optional
        The last of 513 distances. By default the distances are spatstat's, and for many patterns those that all share.
    intensity : Image, Model, Fit, average, or one value a point, optional
        Gives the inhomogeneous K function. For many patterns it is one for all, a mapping by pattern, a joint fit or
        the result of :func:`average_each`.
    by : design column, or dict by pattern, optional
        Pool each condition by itself, and test whether they differ.
    unit : design column, or dict by pattern, optional
        The replicate, such as the animal, if patterns are not independent.
    n_permutations : int
        How many arrangements of the units the test draws.
    rng : int or numpy Generator, optional
        The seed of those.
    engine

    Returns
    -------
    DataFrame or PooledCurves
        For one pattern, the columns ``r``, ``K`` and ``poisson``. Clustering puts K above ``poisson``.

    Notes
    -----
    Pairs up to r apart are counted, each with a weight that makes up for the like pairs which the window's edge hides.
    Many patterns are weighted by their numbers of pairs, as spatstat's ``pool`` does with ``ratio=TRUE``.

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
    pooling = {"by": by, "unit": unit, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many("K", pattern, engine, intensity, pooling, correction=correction, rmax=rmax)


@documented
def l_function(
    pattern: PointPattern | Collection,
    *,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    by: Any = None,
    unit: Any = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """Besag's L, the root of K / π, which is r for a Poisson process.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    correction, rmax, intensity, by, unit, n_permutations, rng : optional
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
    pooling = {"by": by, "unit": unit, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many("L", pattern, engine, intensity, pooling, correction=correction, rmax=rmax)


@documented
def pcf(
    pattern: PointPattern | Collection,
    *,
    correction: str | None = None,
    rmax: float | None = None,
    intensity: Any = None,
    stoyan: float = 0.15,
    divisor: str = "r",
    by: Any = None,
    unit: Any = None,
    n_permutations: int = 1999,
    rng: Rng = None,
    engine: Any = "auto",
) -> Any:
    """The pair correlation function: how much likelier a pair r apart is than in a Poisson process.

    Parameters
    ----------
    pattern : PointPattern, or mapping of name to PointPattern
        Many patterns, as from :func:`read_patterns`, are pooled.
    correction, rmax, intensity, by, unit, n_permutations, rng : optional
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
    pooling = {"by": by, "unit": unit, "n_permutations": n_permutations, "rng": rng}
    return _one_or_many(
        "pcf", pattern, engine, intensity, pooling, correction=correction, rmax=rmax, stoyan=stoyan, divisor=divisor
    )


@documented
def g_function(
    pattern: PointPattern, *, correction: str = "km", rmax: float | None = None, engine: Any = "auto"
) -> pd.DataFrame:
    """The distribution function G of the distance from a point to its nearest neighbour.

    Parameters
    ----------
    pattern
    correction : "km" or "rs"
        The Kaplan-Meier estimate, or the reduced sample, which at each r uses only what is that far from the edge.
    rmax : float, optional
        The last of 513 distances. By default the distances are spatstat's.
    engine

    Returns
    -------
    DataFrame
        The columns ``r``, ``G`` and ``poisson``. Clustering puts G above ``poisson``.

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
    return _table("G", pattern, engine, correction=correction, rmax=rmax)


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
