"""Averaging for the Boolean model of discs (Lavancier and Rochet 2017, section 3.4)."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyspatavg.averaging.check import check_model
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
from pyspatavg.data.image import Image
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.parallel.draws import iterate_draws, make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.boolean.checks import (
    METHODS,
    PARAMETERS,
    check_radii,
    pilot_values,
    usable_methods,
)
from pyspatavg.procedures.boolean.coverage import DEPARTURES, Probes
from pyspatavg.procedures.labelled import Label, as_row, by_parameter, labels_of, run_users
from pyspatavg.procedures.recipe import Recipe, choose_recipe
from pyspatavg.random_sets.boolean.model import (
    Estimates,
    ExactView,
    PixelView,
    RandomSet,
    draw_discs,
    estimate_parameters,
    expected_discs,
    observe,
)
from pyspatavg.results.average import Average
from pyspatavg.results.base import make_provenance

OwnEstimator = Callable[[RandomSet], Mapping[str, float]]

PAPER = Recipe({name: name for name in METHODS[:2]}, "mean", Rule(foreign=True))
QUICK = Recipe(
    {name: name for name in METHODS},
    "tangent",
    Rule(foreign=True, scale="log", shrinkage=0.01, lift=0.05, keep_valid=True),
)
DEFAULT = replace(QUICK, rule=replace(QUICK.rule, widen=True))


@documented
@shows_options
def average_boolean(
    random_set: Any,
    *,
    max_radius: float,
    pixel_size: Any = None,
    foreground: str | float | None = None,
    estimators: Sequence[str] | None = None,
    extra: Mapping[str, OwnEstimator] | None = None,
    recipe: str = "default",
    weights: str | None = None,
    pilot: str | Mapping[str, float] | None = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RuleOptions],
) -> Average:
    """Estimate the intensity ``rho`` and the radius law ``max_radius × Beta(1, alpha)`` of a Boolean model.

    Parameters
    ----------
    random_set : DiscSet, BinaryImage, Image, 2-D array, or the path of a PNG or TIFF file
        For an image, each bootstrap draw is digitised on the same pixels, so the MSE includes the pixel error.
    max_radius : float
        The upper end of the radius law, in the units of the window or of ``pixel_size``.
    pixel_size, foreground
        For an array or a file: see :class:`BinaryImage`.
    estimators : some of "perimeter", "tangent" and "curvature"
        The first gives rho and alpha, the second rho, and the third, which needs discs, alpha.
    extra : dict of functions, optional
        Your own estimators, by name. Each takes a DiscSet or BinaryImage and returns a dict with "rho" or "alpha".
    recipe : "default", "quick" or "paper"
        "paper" is the published procedure. "default" adds "curvature", simulates from the "tangent" pilot, and
        averages rho on the log scale. "quick" is the default without widened intervals.
    weights
    pilot : "mean", "perimeter", "tangent" or a dict with "rho" and "alpha"
        The model that the bootstrap simulates. "mean" is as published: the mean of the two estimates of rho,
        and alpha by "perimeter". "tangent" takes alpha from "curvature" where it can.
    n_boot, rng, n_jobs, progress
    subset_size, shrinkage, scale, robust, lift, interval, keep_valid, widen
    foreign : bool
        Whether each parameter's average also uses the other's estimators.

    Returns
    -------
    Average
        Print it for the answer in words. It has ``estimate``, ``conf_int()``, ``check`` and ``plot()``.

    Notes
    -----
    The set is taken to be a union of discs with Poisson centres. Its covered area, its perimeter and its exposed
    tangent points each depend on the parameters in a known way, which gives several estimates. They are weighted as in
    :func:`average_cluster`. The mean radius is ``max_radius / (1 + alpha)``.

    References
    ----------
    Lavancier and Rochet (2017), section 3.4.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> discs = psa.simulate_boolean(rho=100, alpha=1, max_radius=0.1, rng=1)
    >>> result = psa.average_boolean(discs, max_radius=0.1, recipe="quick", n_boot=40, rng=1)
    >>> print("{rho:.0f} discs per unit area, alpha {alpha:.1f}".format(**result.estimate))
    104 discs per unit area, alpha 1.0
    """
    base = choose_recipe(recipe, default=DEFAULT, paper=PAPER, quick=QUICK)
    chosen = base.adapted(_read_estimator, estimators, extra, pilot, weights=weights, **options)
    plan, max_radius = make_plan(n_boot, rng, n_jobs, progress), check_positive("max_radius", max_radius)
    own = {name: each for name, each in chosen.estimators.items() if callable(each)}
    if taken := own.keys() & METHODS:
        raise InputError(f"{min(taken)!r} is the name of a built-in estimator. Give yours another name.")
    with collect() as found:
        data = _as_random_set(random_set, pixel_size, foreground)
        measures, view = observe(data, max_radius)
        estimates = estimate_parameters(measures, max_radius)
        check_radii(data, measures, max_radius)
        methods = usable_methods(chosen.estimators.values(), estimators is not None, measures, max_radius)
        if "curvature" not in methods:
            estimates.pop("curvature", None)
        rho, alpha = pilot_values(chosen.pilot, estimates)
        estimates = {method: estimates[method] for method in METHODS if method in methods} | _own_estimates(own, data)
        labels = tuple(sorted(labels_of(estimates), key=lambda label: PARAMETERS.index(label[0])))
        if {parameter for parameter, _ in labels} != set(PARAMETERS):
            raise InputError("The estimators must cover both rho and alpha. Include 'perimeter', which gives both.")
        probes, initial = Probes(data, max_radius), as_row(estimates, labels)
        draw = _Draw(view, expected_discs(rho, max_radius, view.window), alpha, labels, own, probes)
        rows, covers = zip(*(outcome for _, outcome in iterate_draws(draw, plan, threads=True)), strict=True)
        draws, limits = np.array(rows), np.array([[0.0, np.inf], [0.0, np.inf]])
        # An estimate of alpha can be negative, so it has no logarithm. In a very small window the same goes for rho.
        of_rho = np.vstack([initial, draws])[:, [parameter == "rho" for parameter, _ in labels]]
        linear = ("alpha",) if (of_rho > 0).all() else PARAMETERS
        evidence = Evidence(labels, initial, limits, draws, np.array([rho, alpha]), linear=linear)
        check = check_model(evidence, probes.summaries(list(covers)), DEPARTURES)
    return Average.build(
        evidence,
        chosen.rule,
        title="Boolean model of discs",
        data=data,
        check=check,
        diagnostics=tuple(found),
        provenance=make_provenance(
            "boolean",
            None,
            engine="native",
            recipe=recipe,
            **plan.record(len(draws)),
            pilot=chosen.pilot_label,
            max_radius=max_radius,
        ),
    )


def _read_estimator(value: Any, label: str) -> Any:
    return value if callable(value) else check_choice(f"{label}, unless it is a function,", value, METHODS)


@dataclass(frozen=True, eq=False)
class _Draw:
    """Simulates the pilot model and estimates from it.

    A negative alpha is kept, since it is part of the estimator's error. An empty or fully covered window fails
    the draw, since the data would have been refused too.
    """

    view: ExactView | PixelView
    mean_count: float
    alpha: float
    labels: tuple[Label, ...]
    own: Mapping[str, OwnEstimator]
    probes: Probes

    def __call__(self, rng: np.random.Generator) -> tuple[FloatArray, Any]:
        view = self.view
        discs = draw_discs(self.mean_count, self.alpha, view.max_radius, view.window, rng)
        estimates = estimate_parameters(view.measure(discs), view.max_radius)
        if self.own:
            estimates |= _own_estimates(self.own, view.random_set(discs))
        return as_row(estimates, self.labels), self.probes.covered(discs)


def _own_estimates(own: Mapping[str, OwnEstimator], random_set: RandomSet) -> Estimates:
    estimates = {name: by_parameter(run_users(function, name, random_set), name) for name, function in own.items()}
    for name, values in estimates.items():
        if not values or values.keys() - PARAMETERS:
            raise InputError(f"Estimator {name!r} must give a dict with 'rho' or 'alpha'; got {values!r}.")
    return estimates


def _as_random_set(source: Any, pixel_size: Any, foreground: str | float | None) -> RandomSet:
    if isinstance(source, DiscSet | BinaryImage):
        if pixel_size is not None or foreground is not None:
            raise InputError(f"pixel_size and foreground are for arrays and files, not for a {type(source).__name__}.")
        return source
    foreground = "white" if foreground is None else foreground
    if isinstance(source, str | os.PathLike):
        from pyspatavg.io.images.binary import read_binary_image

        return read_binary_image(source, pixel_size=pixel_size, foreground=foreground)
    if isinstance(source, Image):
        return BinaryImage(source.values, pixel_size, foreground=foreground, bounds=source.bounds, crs=source.crs)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return BinaryImage(source, pixel_size, foreground=foreground)
    raise InputError(
        f"average_boolean needs a DiscSet, a BinaryImage, a 2-D array or an image file; got {type(source).__name__}."
    )
