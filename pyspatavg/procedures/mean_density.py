"""The mean density of a random set of points or lines: three estimators (Villa 2014), and their average."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from pyspatavg.averaging.rule import Rule, ValidRangeOptions
from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.replicates import Replicates
from pyspatavg.diagnostics import EstimatorLeftOutWarning, MisfitWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.random_sets.mean_density.joint_error import joint_error
from pyspatavg.random_sets.mean_density.kernels import HIT, METHODS, power_of
from pyspatavg.random_sets.mean_density.pilot import Density
from pyspatavg.random_sets.mean_density.places import choose_places
from pyspatavg.random_sets.mean_density.sample import Sample, split_into_groups
from pyspatavg.random_sets.mean_density.selection import choose_bandwidths
from pyspatavg.recipes import choose_recipe
from pyspatavg.results.base import make_provenance
from pyspatavg.results.mean_density import MeanDensityAverage

PAPER = Recipe({name: name for name in METHODS}, None, Rule())
DEFAULT = Recipe(PAPER.estimators, None, Rule(shrinkage=0.01, keep_valid=True))
_FEWEST_ITEMS = 5
# A plan needs a valid n_boot even where nothing is drawn.
_UNUSED_N_BOOT = 10
_ONE_REPLICATE = "The Minkowski estimator counts the replicates that hit a ball, so one replicate gives only 0 or 1"


@documented
def mean_density(
    replicates: Any,
    at: Any = None,
    *,
    method: str = "kernel",
    bandwidth: Any = None,
    kernel: str = "epanechnikov",
    grid: Any = None,
    edge_correction: bool = True,
    n_jobs: int | None = None,
) -> Any:
    """One estimate of the mean number of points, or length of line, per unit volume.

    Parameters
    ----------
    replicates : Replicates, a PointPattern, or a list of PointPattern
        Independent copies of a set of points or lines.
    at : array of shape (P, d), optional
        Where to estimate. By default, on a grid over the window.
    method : "kernel", "natural" or "minkowski"
        The kernel's integral over the sets; their count or length in a ball; or the share of them that hit a ball.
    bandwidth : number or (P,) array, optional
        The ball's radius. By default it minimises the estimated MSE over the places asked for. With edge
        correction, an infinite one gives the mean over the window.
    kernel : "epanechnikov", "biweight", "triweight" or "uniform"
        The shape of the kernel within the ball.
    grid : int or (rows, columns), optional
        The number of cells along the longest side, or along each axis in the order z, y, x.
    edge_correction : bool
        Whether to divide by the share of the ball that the window shows.
    n_jobs : int, optional
        The number of threads; -1 for all cores.

    Returns
    -------
    Image or Series
        An Image for a grid in the plane, and otherwise one value a place.

    Notes
    -----
    A larger ball lowers the variance, and raises the bias where the density curves. The Minkowski estimator counts a
    replicate once however often it hits the ball, so it is too low unless hits are rare.

    References
    ----------
    Villa (2014).

    Examples
    --------
    >>> import pyspatavg as psa
    >>> replicates = psa.Replicates([[0.45, 0.5, 0.9], [0.55]], window=(0, 1))
    >>> psa.mean_density(replicates, at=[0.5], method="natural", bandwidth=0.1).round(6).tolist()
    [7.5]
    """
    data = _as_replicates(replicates)
    power = power_of(method, kernel)
    places = choose_places(data.window, at, grid)
    # Nothing is drawn here. Making a plan checks n_jobs.
    make_plan(_UNUSED_N_BOOT, 0, n_jobs, None)
    if bandwidth is None:
        if power == HIT and len(data) == 1:
            raise InputError(f"{_ONE_REPLICATE}. Use method='kernel' or 'natural'.")
        sample = _grouped_sample(data, edge_correction, seed=0)
        with single_threaded():
            _, chosen = choose_bandwidths(sample, places.points, {method: power}, fixed={})
        bandwidth = chosen[method]
    radii = _check_radii(bandwidth, len(places.points), may_be_infinite=edge_correction and power != HIT)
    one_group = Sample(
        data,
        groups=np.zeros(len(data.items), np.intp),
        sizes=np.array([float(len(data))]),
        edge_correction=bool(edge_correction),
    )
    estimates = one_group.estimates(places.points, radii.reshape(-1, 1), [power], n_jobs)
    return places.shaped(estimates[:, 0], method)


@documented
@shows_options
def average_mean_density(
    replicates: Any,
    at: Any = None,
    *,
    grid: Any = None,
    estimators: Sequence[str] | None = None,
    bandwidth: float | Mapping[str, float] | None = None,
    kernel: str = "epanechnikov",
    edge_correction: bool = True,
    recipe: str = "default",
    weights: str | None = None,
    pilot: float | Callable[[FloatArray], Any] | None = None,
    n_boot: int | None = None,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[ValidRangeOptions],
) -> MeanDensityAverage:
    """Average the natural, kernel and Minkowski estimates of the mean density, with an error at each place.

    Parameters
    ----------
    replicates, at, grid, kernel, edge_correction
        As in :func:`mean_density`. A single replicate is taken to have Poisson points or germs.
    estimators : some of "natural", "kernel" and "minkowski", optional
        The methods of :func:`mean_density`. By default, all three.
    bandwidth : number, or dict of method to number, optional
        The radii that are not given come from the data.
    recipe : "default" or "paper"
        Both have affine weights. "default" shrinks the matrix a little, and holds the results at 0 or above.
    weights
    pilot : number or function, optional
        The bandwidth of the local quadratic pilot, or a density that takes ``(n, d)`` points. By default the
        bandwidth comes from cross-validation.
    n_boot : int, optional
        Resample the replicates this many times for the covariance. By default it is computed in closed form, as
        the limit of infinitely many draws.
    rng : int or numpy Generator, optional
        Used only with ``n_boot``, or to split a single replicate.
    n_jobs, progress
        The number of threads, and whether to show the bootstrap's progress bar.
    subset_size, shrinkage, keep_valid

    Returns
    -------
    MeanDensityAverage
        With ``estimate``, ``std_error``, ``conf_int()`` and ``plot()``.

    Notes
    -----
    The MSE matrix is the covariance between replicates plus the products of the biases under a pilot density.
    Bandwidths and weights minimise the mean MSE over the places asked for.

    References
    ----------
    Villa (2014), for the estimators.

    Lavancier and Rochet (2017), section 2, for the weights.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> replicates = psa.PoissonPoints(lambda x: 100 * x, (0, 1)).simulate(50, rng=1)
    >>> psa.average_mean_density(replicates, at=[0.3, 0.6]).estimate.round().tolist()
    [29.0, 58.0]
    """
    wanted = choose_recipe(recipe, default=DEFAULT, paper=PAPER).adapted(
        lambda name, label: check_choice(label, name, METHODS), estimators, None, pilot, weights=weights, **options
    )
    plan = make_plan(_UNUSED_N_BOOT if n_boot is None else n_boot, rng, n_jobs, progress)
    given_pilot = _check_pilot(pilot)
    with collect() as found, single_threaded():
        data = _as_replicates(replicates)
        places = choose_places(data.window, at, grid)
        methods = _usable_methods(list(wanted.estimators.values()), len(data))
        powers = {method: power_of(method, kernel) for method in methods}
        fixed = _fixed_radii(bandwidth, powers, edge_correction, wanted.estimators)
        sample = _grouped_sample(data, edge_correction, plan.seed)
        fitted_pilot, chosen = choose_bandwidths(sample, places.points, powers, fixed, given_pilot)
        resamples = None
        if n_boot is not None:
            draws = iterate_draws(partial(_resample, len(sample.sizes)), plan, threads=True)
            resamples = np.array([counts for _, counts in draws])
        radii = np.array(list(chosen.values()))
        joint = joint_error(sample, fitted_pilot, places.points, radii, list(powers.values()), resamples, n_jobs)
    noun = "replicates" if len(data) > 1 else "replicate"
    used_random_numbers = n_boot is not None or len(data) == 1
    result = MeanDensityAverage(
        title=f"Mean density of {data.kind}, from {len(data):,} {noun}",
        places=places,
        methods=tuple(powers),
        radii=radii,
        **joint._asdict(),
        rule=wanted.rule,
        data=data,
        diagnostics=tuple(found),
        provenance=make_provenance(
            "mean-density",
            engine="native",
            recipe=recipe,
            seed=plan.seed if used_random_numbers else None,
            n_boot=None if n_boot is None else plan.n_boot,
            n_failed=0,
            pilot=fitted_pilot.description,
            kernel=kernel,
            edge_correction=bool(edge_correction),
        ),
    )
    with collect() as more:
        _report_lost_density(result)
    return replace(result, diagnostics=(*found, *more)) if more else result


def _report_lost_density(result: MeanDensityAverage) -> None:
    """Warn of a map that has lost most of the points or lines.

    Where a few replicates differ much, an estimate near 0 can seem to have the least error, and Minkowski's is one.
    """
    others = [index for index, method in enumerate(result.methods) if method != "minkowski"]
    is_on_grid = result.places.inside is not None
    if not is_on_grid or not others or "minkowski" not in result.methods:
        return
    total = result.values[:, others].mean()
    kept = (result.values @ result.solution).clip(0).mean()
    if kept < total / 2:
        notify(
            MisfitWarning,
            f"The average holds only {kept / total:.0%} of the density that the other estimators find: the replicates "
            "differ so much that the weights favour the Minkowski estimate, which counts a whole cluster once. Use "
            "more replicates, or estimators=['natural', 'kernel'].",
        )


def _resample(n_groups: int, rng: np.random.Generator) -> FloatArray:
    """How often one bootstrap draw takes each group."""
    return np.bincount(rng.integers(n_groups, size=n_groups), minlength=n_groups).astype(np.float64)


def _as_replicates(replicates: Any) -> Replicates:
    return replicates if isinstance(replicates, Replicates) else Replicates(replicates)


def _grouped_sample(data: Replicates, edge_correction: bool, seed: int) -> Sample:
    if len(data.items) < _FEWEST_ITEMS:
        raise InputError(
            f"Bandwidths and errors need at least {_FEWEST_ITEMS} points or segments in the window; there are "
            f"{len(data.items)}. Check the window, or call mean_density with a bandwidth."
        )
    return split_into_groups(data, bool(edge_correction), seed)


def _usable_methods(methods: list[str], n_replicates: int) -> list[str]:
    if n_replicates == 1 and "minkowski" in methods:
        methods.remove("minkowski")
        notify(
            EstimatorLeftOutWarning,
            f"{_ONE_REPLICATE}, and it is left out. With no replicates to compare, the errors assume that points "
            "or fibres are placed independently; clustering is read as a varying density.",
        )
    if not methods:
        raise InputError("No estimator is left to average. Include 'natural' or 'kernel'.")
    return methods


def _check_radii(bandwidth: Any, count: int, may_be_infinite: bool) -> FloatArray:
    radii = frozen_array(bandwidth, "bandwidth")
    if radii.shape not in ((), (count,)):
        raise InputError(f"bandwidth must be one number, or one for each of the {count:,} places; got {radii.shape}.")
    if not (radii > 0).all():
        raise InputError(f"bandwidth must be above 0; got {radii.min()}.")
    if not may_be_infinite and np.isinf(radii).any():
        raise InputError("An infinite bandwidth needs edge correction and the natural or kernel estimator.")
    return radii


def _fixed_radii(bandwidth: Any, powers: Mapping[str, int], edge_correction: bool, wanted: Any) -> dict[str, float]:
    """The radii that the user gave, by method.

    ``wanted`` holds the methods that were asked for, and ``powers`` those of them that the data allow.
    """
    given = dict(bandwidth.items()) if hasattr(bandwidth, "items") else dict.fromkeys(powers, bandwidth)
    fixed = {}
    for method, radius in given.items():
        check_choice("each key of bandwidth", method, METHODS)
        if radius is None:
            continue
        if method in powers:
            if not isinstance(radius, Real):
                raise InputError(f"An average takes one bandwidth for each method, as a number; got {radius!r}.")
            fixed[method] = float(_check_radii(radius, 1, may_be_infinite=edge_correction and powers[method] != HIT))
        elif method not in wanted:
            raise InputError(f"bandwidth names {method!r}, which is not among estimators. Add it, or leave it out.")
    return fixed


def _check_pilot(pilot: Any) -> float | Density | None:
    """The user's ``pilot``: None, a bandwidth, or a density whose values are checked at each call."""
    if pilot is None:
        return None
    if not callable(pilot):
        return check_positive("pilot, unless it is a function,", pilot)

    def density(points: FloatArray) -> FloatArray:
        values = frozen_array(pilot(points), "The pilot's values")
        if values.shape != (len(points),) or not np.isfinite(values).all():
            raise InputError("pilot must take (n, d) points and return n finite numbers.")
        return values

    return density
