"""Single fits, for those who want no average."""

from collections.abc import Mapping
from typing import Any

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.rounding import grid_of
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.dispatch import fit_each
from pyspatavg.errors import InputError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.estimator import SIMULATION, Estimator, Tuning
from pyspatavg.models.family import Family, make_family
from pyspatavg.procedures.fitting.large_patterns import sized_for_fits
from pyspatavg.procedures.methods.likelihood import on_grid
from pyspatavg.procedures.methods.pairs import check_suits_window
from pyspatavg.procedures.methods.poisson import PoissonFit
from pyspatavg.procedures.methods.registry import as_method
from pyspatavg.procedures.methods.simulation import BySimulation
from pyspatavg.procedures.parts.fit import LEAST_UNIT
from pyspatavg.procedures.pipeline.run import check_supported
from pyspatavg.procedures.process.checks import report_duplicates, report_fits
from pyspatavg.procedures.process.interaction import report_interaction
from pyspatavg.procedures.process.problem import PatternProblem
from pyspatavg.procedures.process.resolution import with_quadrature
from pyspatavg.recipes import FEWEST_TO_AVERAGE
from pyspatavg.results.fit import Fit, as_fit
from pyspatavg.trend.checks import check_points, check_terms

FEWEST_POINTS = 3


def _fit(pattern: PointPattern, family: Family, given: str | Estimator, engine: Any, tuning: Tuning) -> Fit:
    options: dict[str, Any] = vars(given) if isinstance(given, Estimator) else {"method": given}
    estimator = Estimator(**{**options, **tuning})
    is_poisson = not family.parameters
    if is_poisson:
        if estimator not in (Estimator("K"), Estimator("likelihood")):
            raise InputError("A Poisson process is fitted by its likelihood, which has no options. Leave them out.")
        estimator = PoissonFit.estimator
    if family.parts and estimator.method != SIMULATION:
        raise InputError(f"Only method={SIMULATION!r} can fit the parts of {family.name!r}. Name that method.")
    check_points(pattern, family.predictor)
    check_suits_window(estimator, pattern.window)
    check_terms(pattern, family.predictor)
    grid = grid_of(pattern, estimator.resolution)
    estimator = on_grid(estimator, grid)
    chosen = choose_engine(sized_for_fits(pattern, family, [estimator], family.engine_for(engine)).engine)
    family = with_quadrature(pattern, family, chosen)
    problem = PatternProblem(
        family=family, engine=chosen, refitter=chosen, data=pattern, pattern=pattern, grid=grid, rounding=grid
    )
    method = PoissonFit("likelihood") if is_poisson else as_method(estimator.method, estimator)
    check_supported([method], problem)
    report_duplicates(pattern)

    if isinstance(method, BySimulation):
        check_pattern(pattern, FEWEST_TO_AVERAGE, "A fit by simulation")
        fit = method.simulated(problem, estimator.seed, LEAST_UNIT, n_jobs=None).fit(pattern)
    else:
        (fit,) = fit_each(chosen, pattern, family, [estimator])
    report_fits({estimator.method: fit})
    report_interaction(pattern, fit, grid)
    return as_fit(fit, pattern)


@documented
@shows_options
def fit_cluster(
    pattern: PointPattern,
    model: str = "thomas",
    method: str | Estimator = "K",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
    engine: Any = "auto",
    **tuning: Unpack[Tuning],
) -> Fit:
    """Fit a cluster or Cox model, as spatstat's ``kppm`` does.

    Parameters
    ----------
    pattern
    model : "thomas", "matern", "cauchy", "vargamma", "lgcp" or "poisson"
        The log-Gaussian Cox process has an exponential covariance. The Poisson process has only its trend, and takes no
        method. A model with parts is named as in :func:`average_cluster`, and needs the method "simulation".
    method : "K", "pcf", "palm", "clik2", "likelihood", "simulation" or Estimator
        "likelihood" is the most accurate where the model holds. It is for the first three models, and always native.
    trend, covariates
    shape : float, optional
        The variance-gamma model's fixed ν. The default is -0.25.
    engine
    q, p, rmin, rmax, correction, stoyan, divisor, weight, start, sweeps, seed, resolution, spatstat : optional
        As in :class:`Estimator`.

    Returns
    -------
    Fit
        With ``params``, ``effects()``, ``predict()``, ``summary()`` and ``plot()``.

    Notes
    -----
    The intensity is fitted first, as if the points were independent. The other parameters then bring the model's K or
    pair correlation closest to the pattern's, or maximise a likelihood. A single fit has no interval for them:
    :func:`average_cluster` gives one, and explains the parameters.

    References
    ----------
    spatstat, help page ``?kppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> fit = psa.fit_cluster(trees, "thomas", "K", engine="native")
    >>> print("kappa {kappa:.0f}, sigma2 {sigma2:.4f}, mu {mu:.1f}".format(**fit.params))
    kappa 24, sigma2 0.0022, mu 2.6
    """
    window = check_pattern(pattern, FEWEST_POINTS, "A fit").window
    return _fit(pattern, make_family("cluster", model, window, trend, covariates, shape), method, engine, tuning)


@documented
@shows_options
def fit_dpp(
    pattern: PointPattern,
    model: str = "gauss",
    method: str | Estimator = "K",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    shape: float | None = None,
    engine: Any = "auto",
    **tuning: Unpack[Tuning],
) -> Fit:
    """Fit a determinantal point process (DPP), whose points repel each other, as spatstat's ``dppm`` does.

    Parameters
    ----------
    pattern
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel.
    method : "K", "pcf", "palm", "clik2", "likelihood", "posterior" or Estimator
        See :class:`Estimator`. The full likelihood's maximum and its posterior mean are for the Gaussian kernel.
    trend, covariates
    shape : float, optional
        The fixed ν, or the Bessel model's σ. The default is 3 for "powerexp" and 1 for the others; "gauss" has none.
    engine
    q, p, rmin, rmax, correction, stoyan, divisor, weight, start, sweeps, seed, resolution, spatstat : optional
        As in :class:`Estimator`.

    Returns
    -------
    Fit
        With ``params``, ``effects()``, ``predict()``, ``summary()`` and ``plot()``.

    Notes
    -----
    The intensity is fitted first, as if the points were independent, and then the range ``alpha``, up to the largest
    for which the process exists.

    References
    ----------
    spatstat, help page ``?dppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> pattern = psa.dpp_model(intensity=60, alpha=0.06).simulate(rng=1, engine="native")[0]
    >>> print(f"{psa.fit_dpp(pattern, engine='native').params['alpha']:.2f}")
    0.07
    """
    window = check_pattern(pattern, FEWEST_POINTS, "A fit").window
    return _fit(pattern, make_family("dpp", model, window, trend, covariates, shape), method, engine, tuning)
