"""The global envelope test by extreme rank lengths (Myllymäki and others 2015)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import values_near
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.reach import default_rmax
from pyspatavg.data.rounding import Grid, grid_of
from pyspatavg.data.scatter import scatter
from pyspatavg.data.two_types import two_types
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine, native_engine
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.engines.cross import CROSS_STATISTICS, Cross
from pyspatavg.engines.large_patterns import sized_for_summary
from pyspatavg.engines.nulls import TESTED, shifted_curves, shuffled_curves
from pyspatavg.engines.protocol import SPACINGS, Engine, intensity_at_points
from pyspatavg.engines.registry import AUTO, is_automatic
from pyspatavg.engines.summaries import STATISTICS, report_coarse_pixels, report_repeats, summary_curve
from pyspatavg.errors import InputError, check_choice, check_count, check_fraction, check_positive
from pyspatavg.models.known import PoissonModel
from pyspatavg.parallel.draws import Plan, iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.results.base import make_provenance
from pyspatavg.results.envelope import Envelope
from pyspatavg.results.model import Model
from pyspatavg.results.summary_curve import as_statistic

USUAL_SIMULATIONS = 499
# J is erratic where little space is empty, so it ends where a Poisson process leaves this share.
_LEAST_EMPTY = 0.1
_FEWEST_POINTS = 2
# The null hypotheses for two types: what gives the curves, and the title.
_NULLS = {"shuffled": (shuffled_curves, "shuffled labels"), "shifted": (shifted_curves, "random shifts")}


def _mid_ranks(values: FloatArray) -> FloatArray:
    """The ranks from 1, which ties share. scipy has them too, in a module that is slow to import."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") + 1) / 2


def extremeness(curves: FloatArray) -> FloatArray:
    """For each of the ``(n, distances)`` curves, the share of all curves that are at least as extreme.

    This is the ordering by extreme rank length. Each curve's pointwise two-sided ranks are sorted, and the sorted
    lists are compared lexicographically.
    """
    ranks = np.column_stack([_mid_ranks(values) for values in curves.T])
    sorted_ranks = np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)
    _, position, counts = np.unique(sorted_ranks, axis=0, return_inverse=True, return_counts=True)
    return np.cumsum(counts)[position.ravel()] / len(curves)


def _scattered(like: PointPattern, rng: np.random.Generator) -> PointPattern:
    """A binomial process: as many points as ``like`` has, each uniform in its window."""
    return PointPattern.unchecked(scatter(like.window, len(like), rng), like.window)


class _Hypothesis(NamedTuple):
    """A model as the test sees it. ``intensity_at`` is None if the intensity is constant."""

    title: str
    engine: Engine
    simulate: Callable[[np.random.Generator], PointPattern]
    intensity_at: Callable[[FloatArray], FloatArray] | None


def _hypothesis(pattern: PointPattern, model: Any, engine: Any) -> _Hypothesis:
    """The null hypothesis that the arguments ``model`` and ``engine`` of :func:`envelope_test` stand for."""
    if model is None or isinstance(model, str):
        check_choice("model, unless it is a fit or a model,", model or "csr", ("csr", "poisson", *_NULLS))
        chosen = choose_engine(sized_for_summary(pattern, engine or AUTO, "K").engine)
        return _Hypothesis("complete spatial randomness", chosen, partial(_scattered, pattern), None)
    if not isinstance(model, Model | PoissonModel) or pattern.window != model.window:
        raise InputError('envelope_test needs "csr", or else a fit or a model, and a pattern in the same window.')
    if isinstance(model, PoissonModel):
        chosen = choose_engine(sized_for_summary(pattern, engine or AUTO, "K").engine)
        image = model.intensity
        varies = np.nanmin(image.values) < np.nanmax(image.values)
        simulate = partial(chosen.simulate_poisson, image, model.window)
        return _Hypothesis("Poisson process", chosen, simulate, partial(values_near, image) if varies else None)
    family = model.family
    chosen = choose_engine(family.engine_for(engine or model.engine))
    chosen.require(family, (), simulate=True)
    intensity_at = None if family.stationary else model.intensity_at
    return _Hypothesis(family.title, chosen, partial(chosen.simulate, model), intensity_at)


def _rounded(hypothesis: _Hypothesis, grid: Grid | None) -> _Hypothesis:
    """The hypothesis, whose patterns are rounded as the data were. Rounding alone would otherwise reject it."""
    if grid is None:
        return hypothesis
    return hypothesis._replace(simulate=partial(_simulate_on_grid, hypothesis, grid))


def _simulate_on_grid(hypothesis: _Hypothesis, grid: Grid, rng: np.random.Generator) -> PointPattern:
    return grid.snapped(hypothesis.simulate(rng), hypothesis.intensity_at)


def _last_distance(engine: Engine, pattern: PointPattern, statistic: str) -> float:
    """The largest distance of the test: the statistic's default for the observed pattern.

    The default depends on the number of points, so this one is imposed on every simulation.
    """
    if statistic not in SPACINGS:
        return float(summary_curve(engine, pattern, "K").r[-1])
    usual = float(summary_curve(engine, pattern, "G").r[-1])
    if statistic != "J":
        return usual
    # A Poisson process leaves the share exp(-λπr²) of the plane empty.
    return min(usual, math.sqrt(-math.log(_LEAST_EMPTY) / (math.pi * pattern.intensity)))


def _summary(hypothesis: _Hypothesis, statistic: str, rmax: float, pattern: PointPattern) -> list[FloatArray]:
    """The distances, and the pattern's function at them."""
    options: dict[str, Any] = {"rmax": rmax}
    if statistic not in SPACINGS:
        intensity = None if hypothesis.intensity_at is None else hypothesis.intensity_at(pattern.xy)
        options["intensity"] = intensity_at_points(pattern, intensity)
    return [part[TESTED] for part in summary_curve(hypothesis.engine, pattern, statistic, **options)]


def _draw(hypothesis: _Hypothesis, statistic: str, rmax: float, rng: np.random.Generator) -> FloatArray:
    """The function of one pattern that is simulated under the hypothesis."""
    simulated = simulate_conditioned(hypothesis.simulate, rng, _FEWEST_POINTS)
    _, values = _summary(hypothesis, statistic, rmax, simulated)
    return values


class _Curves(NamedTuple):
    """The pattern's function and then the simulated ones at ``r``, with what the result says of them."""

    r: FloatArray
    values: FloatArray
    title: str
    engine: Engine
    settings: dict[str, Any]


def _under_model(pattern: PointPattern, hypothesis: _Hypothesis, statistic: str, rmax: Any, plan: Plan) -> _Curves:
    chosen = hypothesis.engine
    report_coarse_pixels(pattern, statistic)
    report_repeats(pattern)
    rmax = rmax or _last_distance(chosen, pattern, statistic)
    r, observed = _summary(hypothesis, statistic, rmax, pattern)
    draws = iterate_draws(partial(_draw, hypothesis, statistic, rmax), plan, threads=chosen.threads)
    title = f"Global envelope test: {hypothesis.title}"
    return _Curves(r, np.array([observed, *(curve for _, curve in draws)]), title, chosen, {})


def _comparable(r: FloatArray, curves: FloatArray, statistic: str) -> tuple[FloatArray, FloatArray]:
    """The distances at which all curves have a value, and the curves at them."""
    # J ends where F reaches 1, and K where its correction fails. Cutting all curves alike keeps the test exact.
    defined = np.isfinite(curves).all(axis=0)
    if not defined.any():
        raise InputError(f"{statistic} has no value at any distance in this window. Choose another statistic.")
    curves = curves[:, defined]
    # Where no pair is in reach, a kernel estimate is rounding noise, which must not break the ties.
    curves[np.abs(curves) < 1e-10 * np.abs(curves).max()] = 0.0
    return r[defined], curves


def p_value_of_l(
    pattern: PointPattern, model: Model, simulated: Model, grid: Grid | None, engine: Engine, plan: Plan
) -> float:
    """The envelope test of the pattern's L function under ``model``, by patterns of ``simulated`` on the ``grid``.

    That is the same model, or a miniature of it whose lengths are magnified.
    """
    magnification = math.sqrt(model.mean_intensity / simulated.mean_intensity)
    rmax = default_rmax(pattern.window, pattern.intensity)
    r, observed = _summary(_hypothesis(pattern, model, engine), "L", rmax, pattern)
    draw = partial(_draw, _rounded(_hypothesis(pattern, simulated, engine), grid), "L", magnification * rmax)
    curves = [magnification * observed, *(curve for _, curve in iterate_draws(draw, plan, threads=engine.threads))]
    _, comparable = _comparable(r, np.array(curves), "L")
    return float(extremeness(comparable)[0])


def _between_types(
    pattern: PointPattern, null: Any, between: Any, statistic: str, rmax: Any, engine: Any, plan: Plan
) -> _Curves:
    if between is None:
        raise InputError(f"The test by {_NULLS[null][1]} is of two types. Name them, as in between=('T', 'tumour').")
    if not isinstance(null, str) or null not in _NULLS:
        raise InputError(
            'With between, name the null hypothesis: "shuffled" for labels that are dealt to the points at random, or '
            '"shifted" for two independent populations.'
        )
    check_choice("statistic, between two types,", statistic, CROSS_STATISTICS)
    types = two_types(pattern, between)
    first, second = types.names
    curves_under, title = _NULLS[null]
    if types.are_same and curves_under is shifted_curves:
        raise InputError(f'{first!r} cannot be shifted against itself. Use "shuffled", or test its points for "csr".')
    if types.are_same and types.first.all():
        raise InputError(f"All points are of type {first!r}, so shuffling changes nothing. Read the other types too.")
    # Nothing is fitted or simulated from a model, so spatstat would only be slower.
    chosen = native_engine() if engine is None or is_automatic(engine) else choose_engine(engine)
    r, values = curves_under(chosen, Cross.settled(statistic, types, rmax=rmax), types, plan)
    settings = {"null": null, "between": [first, second]}
    return _Curves(r, as_statistic(statistic, values), f"{first} to {second}: test by {title}", chosen, settings)


@documented
def envelope_test(
    pattern: PointPattern,
    model: Model | PoissonModel | str | None = "csr",
    *,
    between: tuple[Any, Any] | None = None,
    statistic: str = "L",
    rmax: float | None = None,
    n_sim: int = USUAL_SIMULATIONS,
    level: float = 0.95,
    resolution: Any = None,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = None,
) -> Envelope:
    """Test whether ``pattern`` could come from ``model``, at all distances at once.

    Parameters
    ----------
    pattern
    model : "csr", a fit, a model, "shuffled" or "shifted"
        "csr", or "poisson", is complete spatial randomness: as many points as the pattern has, each uniform in its
        window. A model comes from :func:`cluster_model`, :func:`dpp_model` or :func:`poisson_model`.
        For two types, "shuffled" deals the labels of all points out anew, and "shifted" moves the second type as a
        whole, which suits separate populations such as two species.
    between : pair of types, optional
        As in :func:`k_function`, for "shuffled" and "shifted".
    statistic : "L", "K", "pcf", "G", "F" or "J"
        The first three are inhomogeneous if the model's intensity varies. F and J have no form between types.
    rmax : float, optional
        The last distance. By default it is the statistic's own.
    n_sim : int
        The number of simulated patterns.
    level : float
        The chance that a function of the model lies wholly within the band.
    resolution : number or (x, y), optional
        The step to which the coordinates were rounded; a model's patterns are then rounded too. By default it is found
        from the coordinates, and 0 turns that off.
    rng, n_jobs, progress
    engine : "auto", "native", "spatstat" or "spatstat-plain", optional
        By default the model's own, and between two types the native one.

    Returns
    -------
    Envelope
        With ``p_value``, the band and ``plot()``.

    Notes
    -----
    The pattern's function is ranked among the simulated ones by extreme rank length. For a model that was fitted to
    this pattern the test is conservative: a small p-value counts against the model, but a large one proves little.
    The test by shuffled labels is exact, whatever holes, gradients and packing the points have. That by shifts needs
    types without a trend. It uses the part of the window that a shift leaves, and corrects for its larger variance.

    References
    ----------
    Myllymäki and others (2015).

    Mrkvička and others (2021).

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> psa.envelope_test(trees, "csr", n_sim=199, rng=1, engine="native").p_value < 0.05
    True
    """
    check_pattern(pattern, _FEWEST_POINTS, "An envelope test")
    check_choice("statistic", statistic, STATISTICS)
    check_fraction("level", level)
    # The least p-value is 1 / (n_sim + 1), and it must not exceed 1 - level.
    check_count("n_sim", n_sim, max(10, math.ceil(1 / (1 - level) - 1e-9) - 1))
    plan = make_plan(n_sim, rng, n_jobs, progress)
    across = math.hypot(*pattern.window.size)
    if rmax is not None and check_positive("rmax", rmax) > across:
        raise InputError(f"rmax is {rmax:g}, and the window is only {across:.4g} across. Check its unit.")
    with collect() as found:
        if between is not None or (isinstance(model, str) and model in _NULLS):
            r, curves, title, chosen, settings = _between_types(pattern, model, between, statistic, rmax, engine, plan)
        else:
            hypothesis = _rounded(_hypothesis(pattern, model, engine), grid_of(pattern, resolution))
            r, curves, title, chosen, settings = _under_model(pattern, hypothesis, statistic, rmax, plan)
    r, curves = _comparable(r, curves, statistic)
    p_values = extremeness(curves)
    # The envelope is the hull of the curves that the test would not reject. 1e-12 allows for rounding in 1 - level.
    accepted = curves[p_values > 1 - level + 1e-12]
    settings |= plan.record(len(curves) - 1)
    return Envelope(
        title=title,
        diagnostics=tuple(found),
        provenance=make_provenance("envelope", chosen.versions(), engine=chosen.name, **settings),
        statistic=statistic,
        r=r,
        observed=curves[0],
        central=np.median(curves[1:], axis=0),
        lower=accepted.min(axis=0),
        upper=accepted.max(axis=0),
        level=level,
        p_value=float(p_values[0]),
    )
