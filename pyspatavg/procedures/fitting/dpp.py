"""Averaging for determinantal point processes (Lavancier and Rochet 2017, section 3.2)."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyspatavg.averaging.rule import RuleOptions
from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.docstrings import documented
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.models.family import bare_family
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.fitting.average import average_model
from pyspatavg.procedures.fitting.choices import Choices, Estimators
from pyspatavg.results.joint import JointAverage
from pyspatavg.results.process import ProcessAverage


@documented
@shows_options
def average_dpp(
    pattern: PointPattern | Mapping[Any, PointPattern] | Sequence[PointPattern],
    model: str = "gauss",
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image | Mapping[Any, Any]] | None = None,
    shape: float | None = None,
    recipe: str = "default",
    estimators: Sequence[str] | Estimators | None = None,
    extra: Sequence[str] | Estimators | None = None,
    weights: str | None = None,
    pilot: Any = None,
    resolution: float | tuple[float, float] | None = None,
    n_boot: int | None = None,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
    **options: Unpack[RuleOptions],
) -> ProcessAverage | JointAverage:
    """Fit a model of points that repel each other in several ways, and average the estimates of its range ``alpha``.

    Parameters
    ----------
    pattern : PointPattern, or a mapping or list of them
        The points and their window. A collection gets one joint fit, in which each pattern has its own intensity. A
        covariate may then be a mapping from each pattern's name to its map.
    model : "gauss", "matern", "cauchy", "bessel" or "powerexp"
        The kernel of the determinantal point process (DPP).
    trend, covariates
    shape : float, optional
        As in :func:`fit_dpp`.
    recipe, estimators, extra, pilot, resolution : optional
        As in :func:`average_cluster`. Where the default has the full likelihood, its maximum is the pilot.
    weights, n_boot, rng, n_jobs, progress, engine
    subset_size, shrinkage, keep_valid, foreign, scale, robust, lift, interval, widen

    Returns
    -------
    ProcessAverage, or JointAverage for several patterns
        Print it for the answer in words. It has ``estimate``, ``conf_int()``, ``check``, ``effects()`` and ``plot()``.

    Notes
    -----
    The method is that of :func:`average_cluster`. A DPP exists only up to a largest ``alpha``, which falls as the
    intensity grows, so a very regular pattern gives an estimate on that bound. A pattern too large to simulate is
    refused at once.

    References
    ----------
    Lavancier and Rochet (2017), section 3.2.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> pattern = psa.dpp_model(intensity=60, alpha=0.06).simulate(rng=1, engine="native")[0]
    >>> result = psa.average_dpp(pattern, recipe="quick", n_boot=20, rng=1, engine="native")
    >>> print(f"{result.estimate['alpha']:.2f}")
    0.07
    """
    plan = make_plan(n_boot, rng, n_jobs, progress)
    family = bare_family("dpp", model, shape)
    choices = Choices(estimators, extra, pilot, {"weights": weights, **options})
    return average_model(pattern, family, trend, covariates, recipe, choices, resolution, plan, engine)
