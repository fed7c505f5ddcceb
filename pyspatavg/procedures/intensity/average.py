"""Averaging for the intensity of a Poisson process (Lavancier and Rochet 2017, section 3.1)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.averaging.rule import Rule, WeightOptions
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, check_shape, map_of, on_grid
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import engine_with_workers
from pyspatavg.engines.large_patterns import sized_for_map
from pyspatavg.engines.smoothers import Smoother
from pyspatavg.errors import InputError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import Plan, iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.intensity.covariates import TREND_NAME, CovariateTrend
from pyspatavg.procedures.intensity.detail import Sharp
from pyspatavg.procedures.intensity.estimators import NAMED, Collection, Estimate, Method, read_method
from pyspatavg.procedures.intensity.single import report_bandwidth
from pyspatavg.procedures.process.checks import report_duplicates
from pyspatavg.procedures.recipe import Recipe, named
from pyspatavg.recipes import choose_recipe
from pyspatavg.results.base import make_provenance
from pyspatavg.results.intensity import IntensityAverage

FEWEST_POINTS = 10
_MOST_PIXELS = 1024**2
# Bounds the memory: one product of errors is stored for each pixel and each pair of estimators.
_MOST_PRODUCTS = 100_000_000
# The errors of this many draws and pixels fit the processor's cache.
_DRAWS_AT_ONCE = 10
_PIXELS_AT_ONCE = 2048


def _recipe(names: Sequence[str], pilot: str | tuple[str, ...], rule: Rule) -> Recipe:
    return Recipe({name: NAMED[name] for name in names}, pilot, rule)


PAPER = _recipe(["default", "diggle", "ppl"], pilot=("ppl",), rule=Rule())
QUICK = _recipe(
    ["default", "ppl", "ppl-wide", "ppl-double", "adaptive", "constant", "trend"],
    pilot=("ppl", "adaptive"),
    rule=Rule(shrinkage=0.001),
)
DEFAULT = _recipe([*QUICK.estimators, "ppl-sharp"], pilot="detailed", rule=QUICK.rule)


class _Errors(NamedTuple):
    """The errors of J estimators on one draw.

    Attributes
    ----------
    products : (J, J) array
        The integral over the window of the product of two estimators' errors.
    bandwidths : list of J floats
    by_pixel : (J, pixels) array
        The errors as multiples of the draw's ``unit``, in single precision.
    """

    products: FloatArray
    bandwidths: list[float]
    by_pixel: np.ndarray


@dataclass(frozen=True)
class _Draw:
    """Simulates a Poisson pattern from the pilot, and measures each estimator's error against the pilot.

    ``unit`` is a typical intensity. Errors are divided by it, so that they fit single precision in any unit of length.
    """

    collection: Collection
    pilot: Image
    window: Window
    unit: float

    @cached_property
    def _root_shares(self) -> FloatArray:
        return np.sqrt(self.pilot.shares.ravel())

    def __call__(self, rng: np.random.Generator) -> _Errors:
        pattern = self.collection.engine.simulate_poisson(self.pilot, self.window, rng)
        made = self.collection.run(pattern, quick=True)
        truth = self.pilot.values.ravel()
        errors = np.empty((len(made), truth.size))
        for estimate, row in zip(made, errors, strict=True):
            np.subtract(estimate.values.ravel(), truth, out=row)
        if self.window.kind != "rectangle":
            errors[:, np.isnan(truth)] = 0.0
        relative = np.multiply(errors, 1 / self.unit, out=np.empty(errors.shape, np.float32), casting="same_kind")
        if self.pilot.outline is not None:
            # In a product of two errors, a pixel then counts by its share inside the window.
            errors *= self._root_shares
        # For so few rows, BLAS is three times as quick a row at a time.
        products = np.empty((len(made), len(made)))
        for j, row in enumerate(errors):
            products[j, j:] = products[j:, j] = errors[j:] @ row
        return _Errors(products * self.pilot.pixel_area, [each.bandwidth for each in made], relative)


def _bootstrap(draw: _Draw, plan: Plan, threads: bool) -> dict[str, Any]:
    """The fields of a result that come from the draws. No draw's images are kept."""
    count = len(draw.collection.methods)
    products = []
    bandwidths = []
    # The upper triangle of each pixel's matrix of error products: sums[j] has those of estimator j with j, j + 1, ...
    sums = [np.zeros((count - j, draw.pilot.values.size), np.float32) for j in range(count)]
    draws = iterate_draws(draw, plan, threads=threads)
    while batch := [outcome for _, outcome in islice(draws, _DRAWS_AT_ONCE)]:
        products += [outcome.products for outcome in batch]
        bandwidths += [outcome.bandwidths for outcome in batch]
        for first in range(0, draw.pilot.values.size, _PIXELS_AT_ONCE):
            part = slice(first, first + _PIXELS_AT_ONCE)
            errors = np.array([outcome.by_pixel[:, part] for outcome in batch])
            for j, row in enumerate(sums):
                row[:, part] += np.einsum("np,nkp->kp", errors[:, j], errors[:, j:])
    return {
        "products": np.array(products),
        "selected_in_draws": np.array(bandwidths),
        "pixel_products": (np.concatenate(sums) / len(products)).reshape(-1, *draw.pilot.shape),
    }


def _make_pilot(pilot: Any, collection: Collection, initial: FloatArray, pattern: PointPattern) -> Image:
    """The map that the draws are simulated from, for the user's ``pilot`` and the data's ``initial`` estimates."""
    window = pattern.window
    images = dict(zip(collection.methods, initial, strict=True))

    def mean_of(*names: str) -> FloatArray:
        """The mean of these estimates. Those that are not in the collection are made here."""
        others = [name for name in names if name not in images]
        if others:
            more = Collection(named(others, "pilot", read_method), collection.engine, collection.shape)
            images.update(zip(more.methods, (each.values for each in more.run(pattern, quick=False)), strict=True))
            collection.detail = collection.detail or more.detail
        return np.asarray(np.mean([images[name] for name in names], axis=0))

    if isinstance(pilot, Image):
        values = on_grid(pilot, window, ~np.isnan(initial[0]), "The pilot")
    elif isinstance(pilot, str) and pilot in ("mean", "median") and pilot not in images:
        values = getattr(np, pilot)(initial, axis=0)
    elif isinstance(pilot, str) and pilot == "detailed" and pilot not in images:
        smooth = mean_of("ppl", "adaptive")
        sharp = mean_of("ppl-sharp")
        share = collection.detail.share_of_pilot if collection.detail else 0.0
        values = smooth + share * (sharp - smooth)
    else:
        names = list(pilot) if isinstance(pilot, list | tuple) and pilot else [pilot]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f'pilot must be a name, a list of names, "mean", "median" or an Image; got {pilot!r}.')
        values = mean_of(*names)
    image = map_of(window, np.maximum(values, 0.0))
    check_limit("points expected of the pilot", image.integral(), MAX_POINTS, "It is per unit area: check its unit.")
    return image


def _report_bandwidths(methods: Mapping[str, Method], made: list[Estimate], pixel: tuple[float, float]) -> None:
    """Warn of doubtful bandwidths, once for all estimators that share a selector."""
    seen = set()
    for (name, method), estimate in zip(methods.items(), made, strict=True):
        source = method.bandwidth if isinstance(method, Smoother) else name
        if source not in seen and not isinstance(method, Sharp):
            report_bandwidth(name, estimate.bandwidth, estimate.end, pixel)
        seen.add(source)


@documented
@shows_options
def average_intensity(
    pattern: PointPattern,
    *,
    trend: str | None = None,
    covariates: Mapping[str, Image] | None = None,
    recipe: str = "default",
    estimators: Sequence[str] | Mapping[str, Any] | None = None,
    extra: Sequence[str] | Mapping[str, Any] | None = None,
    weights: str | None = None,
    pilot: str | Sequence[str] | Image | None = None,
    shape: int | Shape | None = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
    **options: Unpack[WeightOptions],
) -> IntensityAverage:
    """Map the number of points per unit area in several ways, and average the maps.

    Parameters
    ----------
    pattern
    trend, covariates : optional
        As in :func:`fit_cluster`. The fitted trend is one more estimator, named "covariates", and unless ``pilot`` is
        given it lends the pilot its detail.
    recipe : "default", "quick" or "paper"
        Sets each option below that is left at None. "quick" does not look for tight clusters. "paper" is the
        published procedure, and never changes.
    estimators : list of names, or dict, optional
        Replaces the recipe's estimators. The names are the selectors of :func:`bandwidth`, "ppl-narrow",
        "ppl-wide", "ppl-double", "ppl-sharp", "adaptive", "constant", "log-linear", "log-quadratic" and "trend"
        (the better of the last two by AIC). A dict's values are such names, bandwidths, :class:`Smoother` objects,
        or functions from a pattern to an Image or to a bandwidth.
    extra : list of names, or dict, optional
        Further estimators, beside the recipe's.
    weights
    pilot : name, list of names, "detailed", "mean", "median" or Image, optional
        What the bootstrap simulates from. A list stands for the mean of those estimates. "detailed" is the mean of
        "ppl" and "adaptive", with "ppl-sharp" mixed in as far as cross-validation finds detail that they miss.
    shape : int or (rows, columns), optional
        The pixel grid. By default 128 × 128, more in a thin polygon, or a mask window's own.
    n_boot, rng, n_jobs, progress, engine
    subset_size, shrinkage

    Returns
    -------
    IntensityAverage
        With the maps ``estimate`` and ``std_error``, in points per unit area, ``conf_int()`` and ``plot()``.

    Notes
    -----
    The weights minimise the mean integrated square error (MISE). Its matrix comes from Poisson patterns simulated from
    a pilot map, on each of which every bandwidth is chosen afresh. Negative values of the average are set to 0.

    References
    ----------
    Lavancier and Rochet (2017), section 3.1.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> result = psa.average_intensity(trees, shape=64, recipe="quick", n_boot=10, rng=1, engine="native")
    >>> result.estimate.shape
    (64, 64)
    >>> bool(result.estimate.at([[0.2, -0.4]])[0] > trees.intensity)
    True
    """
    window = check_pattern(pattern, FEWEST_POINTS, "Averaging").window
    base = choose_recipe(recipe, default=DEFAULT, paper=PAPER, quick=QUICK)
    wanted = base.adapted(read_method, estimators, extra, pilot, weights=weights, **options)
    methods = dict(wanted.estimators)
    grid = check_shape(shape, window, _MOST_PIXELS)
    plan = make_plan(n_boot, rng, n_jobs, progress)
    if trend is not None or covariates:
        if TREND_NAME in methods:
            raise InputError(f"The trend's estimator is called {TREND_NAME!r}. Give yours another name.")
        by_trend = CovariateTrend(pattern, trend, covariates, grid)
        methods[TREND_NAME] = by_trend
    pairs = len(methods) * (len(methods) + 1) // 2
    check_limit("products of errors", pairs * grid[0] * grid[1], _MOST_PRODUCTS, "Use fewer estimators or pixels.")
    with collect() as of_engine:
        engine, engine_record = sized_for_map(pattern, engine)
    with collect() as found, single_threaded(), engine_with_workers(engine, plan.n_jobs) as chosen:
        report_duplicates(pattern, "draws cross-validated bandwidths toward zero")
        collection = Collection(methods, chosen, grid)
        made = collection.run(pattern, quick=False)
        initial = np.array([each.values for each in made])
        source = _make_pilot(wanted.pilot, collection, initial, pattern)
        if trend is not None and pilot is None:
            source = by_trend.pilot(pattern, source, chosen.bandwidth(pattern, "ppl"))
        _report_bandwidths(methods, made, source.pixel_size)
        drawn = _bootstrap(_Draw(collection, source, window, pattern.intensity), plan, chosen.threads)
    provenance = make_provenance(
        "intensity",
        chosen.versions(),
        engine=chosen.name,
        **engine_record,
        recipe=recipe,
        pilot=wanted.pilot_label,
        **({} if trend is None else {"trend": trend}),
        **plan.record(len(drawn["products"])),
    )
    return IntensityAverage(
        rule=wanted.rule,
        title=f"Intensity of {len(pattern):,} points",
        diagnostics=(*of_engine, *found),
        provenance=provenance,
        data=pattern,
        methods=tuple(methods),
        values=initial,
        selected=np.array([each.bandwidth for each in made]),
        pilot=source,
        **drawn,
    )
