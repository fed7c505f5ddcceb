"""Averaging for the Boolean model of discs (Lavancier and Rochet 2017, section 3.4)."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule, choose_rule
from pyspatavg.bootstrap import Rng, iterate_draws, make_plan
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
from pyspatavg.data.image import Image
from pyspatavg.diagnostics import BoundaryWarning, EstimatorLeftOutWarning, InputWarning, collect, notify
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.procedures.labelled import Label, as_row, by_parameter, check_estimators, labels_of, run_users
from pyspatavg.random_sets.boolean import (
    Estimates,
    ExactView,
    Measures,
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

PARAMETERS = ("rho", "alpha")
METHODS = ("perimeter", "tangent", "curvature")
PAPER = Rule(foreign=True)
DEFAULT = Rule(foreign=True, scale="log", shrinkage=0.01, lift=0.05, keep_valid=True)
# Radii within this share of max_radius are taken to equal it.
_ROUNDING = 1e-9
# How many bootstrap standard deviations two estimates may be apart.
_DISCORD = 3.5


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
    foreign: bool | None = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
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
    recipe : "default" or "paper"
        "paper" is the tutorial's procedure. "default" adds "curvature", simulates from the "tangent" pilot, and
        averages rho on the log scale.
    weights : "affine", "convex" or "subset"
    pilot : "mean", "perimeter", "tangent" or a dict with "rho" and "alpha"
        The model that the bootstrap simulates. "mean" is the tutorial's: the mean of the two estimates of rho,
        and alpha by "perimeter". "tangent" takes alpha from "curvature" where it can.
    foreign : bool
        Whether each parameter's average also uses the other's estimators.
    n_boot, rng, n_jobs, progress
        The number of draws, the seed, the number of workers, and whether to show a progress bar.
    **options
        Further options of :class:`Rule`.
    """
    rule = choose_rule(recipe, default=DEFAULT, paper=PAPER, weights=weights, foreign=foreign, **options)
    plan = make_plan(n_boot, rng, n_jobs, progress)
    max_radius = check_positive("max_radius", max_radius)
    own = check_estimators(extra) if extra else {}
    if taken := own.keys() & METHODS:
        raise InputError(f"{min(taken)!r} is the name of a built-in estimator. Give yours another name.")
    pilot = pilot if pilot is not None else "mean" if recipe == "paper" else "tangent"
    with collect() as found:
        data = _as_random_set(random_set, pixel_size, foreground)
        measures, view = observe(data, max_radius)
        estimates = estimate_parameters(measures, max_radius)
        _check_radii(data, measures, max_radius)
        methods = _choose_methods(estimators, recipe, measures, max_radius)
        if "curvature" not in methods:
            estimates.pop("curvature", None)
        rho, alpha = _choose_pilot(pilot, estimates)
        estimates = {method: estimates[method] for method in METHODS if method in methods} | _own_estimates(own, data)
        labels = tuple(sorted(labels_of(estimates), key=lambda label: PARAMETERS.index(label[0])))
        if {parameter for parameter, _ in labels} != set(PARAMETERS):
            raise InputError("The estimators must cover both rho and alpha. Include 'perimeter', which gives both.")
        draw = _Draw(view, expected_discs(rho, max_radius, view.window), alpha, labels, own)
        draws = np.array([values for _, values in iterate_draws(draw, plan, threads=True)])
        initial = as_row(estimates, labels)
        _check_agreement(labels, initial, draws)
    limits = np.array([[0.0, np.inf], [0.0, np.inf]])
    # An estimate of alpha can be negative, so it has no logarithm. In a very small window the same goes for rho.
    of_rho = np.vstack([initial, draws])[:, [parameter == "rho" for parameter, _ in labels]]
    linear = ("alpha",) if (of_rho > 0).all() else PARAMETERS
    return Average.build(
        Evidence(labels, initial, limits, draws, np.array([rho, alpha]), linear=linear),
        rule,
        title="Boolean model of discs",
        data=data,
        diagnostics=tuple(found),
        provenance=make_provenance(
            "average_boolean",
            None,
            engine="native",
            recipe=recipe,
            **plan.record(len(draws)),
            pilot=pilot if isinstance(pilot, str) else "given",
            max_radius=max_radius,
        ),
    )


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

    def __call__(self, rng: np.random.Generator) -> FloatArray:
        view = self.view
        discs = draw_discs(self.mean_count, self.alpha, view.max_radius, view.window, rng)
        estimates = estimate_parameters(view.measure(discs), view.max_radius)
        if self.own:
            estimates |= _own_estimates(self.own, view.random_set(discs))
        return as_row(estimates, self.labels)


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
        from pyspatavg.io.binary import read_binary_image

        return read_binary_image(source, pixel_size=pixel_size, foreground=foreground)
    if isinstance(source, Image):
        return BinaryImage(source.values, pixel_size, foreground=foreground, bounds=source.bounds, crs=source.crs)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return BinaryImage(source, pixel_size, foreground=foreground)
    raise InputError(
        f"average_boolean needs a DiscSet, a BinaryImage, a 2-D array or an image file; got {type(source).__name__}."
    )


def _check_radii(data: RandomSet, measures: Measures, max_radius: float) -> None:
    if measures.largest_radius is not None and measures.largest_radius > max_radius * (1 + _ROUNDING):
        raise InputError(
            f"A visible disc has the radius {measures.largest_radius:.6g}, above max_radius = {max_radius:.6g}. "
            "Raise max_radius."
        )
    if isinstance(data, BinaryImage):
        # The mean radius at the tangent points, which does not depend on the radius law.
        radius = measures.perimeter / (2 * math.pi * measures.tangents) if measures.tangents else max_radius
        if (pixels := min(radius, max_radius) / max(data.pixel_size)) < 2:
            notify(
                InputWarning,
                f"The mean radius is only about {pixels:.2g} pixels, so many discs go unseen. Check that max_radius "
                "is in the units of pixel_size, or use a finer image.",
            )


def _check_agreement(labels: tuple[Label, ...], initial: FloatArray, draws: FloatArray) -> None:
    """Two estimates of one parameter that differ much more on the data than on the draws speak against the model."""
    for parameter, other in (("rho", "tangent"), ("alpha", "curvature")):
        if (parameter, "perimeter") in labels and (parameter, other) in labels:
            values = np.vstack([initial, draws])[:, [labels.index((parameter, name)) for name in ("perimeter", other)]]
            gaps = np.diff(values).ravel() / (np.abs(values).sum(axis=1) if parameter == "rho" else 1 + values[:, 1])
            if abs(gaps[0] - gaps[1:].mean()) > _DISCORD * gaps[1:].std(ddof=1) * (1 + 10 / len(draws)):
                notify(
                    InputWarning,
                    f"The estimates of {parameter} by perimeter, {values[0, 0]:.3g}, and by {other}, "
                    f"{values[0, 1]:.3g}, differ more than the model allows. The set may not be a Boolean model of "
                    "discs with this max_radius, and then the intervals are too short.",
                )


def _choose_methods(estimators: Sequence[str] | None, recipe: str, measures: Measures, max_radius: float) -> set[str]:
    if estimators is None:
        methods = set(METHODS[:2] if recipe == "paper" or measures.largest_radius is None else METHODS)
    else:
        names = [estimators] if isinstance(estimators, str) else estimators
        methods = {check_choice("each of estimators", name, METHODS) for name in names}
    if "curvature" in methods:
        if measures.largest_radius is None:
            raise InputError("The estimator 'curvature' needs discs, not an image. Leave it out.")
        if measures.largest_radius >= max_radius * (1 - _ROUNDING):
            methods.remove("curvature")
            notify(
                EstimatorLeftOutWarning,
                "A visible radius equals max_radius, where the likelihood of alpha degenerates, so 'curvature' is "
                "left out. max_radius should be the upper end of the radius law, not the largest radius seen.",
            )
    return methods


def _choose_pilot(pilot: Any, estimates: Estimates) -> tuple[float, float]:
    by_perimeter = estimates["perimeter"]["alpha"]
    if isinstance(pilot, str):
        first, second = estimates["perimeter"]["rho"], estimates["tangent"]["rho"]
        choices = {
            "mean": ((first + second) / 2, by_perimeter),
            "perimeter": (first, by_perimeter),
            "tangent": (second, estimates.get("curvature", estimates["perimeter"])["alpha"]),
        }
        rho, alpha = choices[check_choice("pilot", pilot, choices)]
    elif hasattr(pilot, "keys") and set(pilot.keys()) == set(PARAMETERS):
        rho, alpha = (check_positive(f"The pilot's {name}", pilot[name]) for name in PARAMETERS)
    else:
        raise InputError(f"pilot must be a name or a dict with 'rho' and 'alpha'; got {pilot!r}.")
    if by_perimeter <= 0:
        message = (
            f"Area and perimeter give alpha = {by_perimeter:.3g}, but alpha must be above 0: the set is as coarse "
            "as if every radius were max_radius or more. Raise max_radius, and check its units and the foreground."
        )
        if alpha <= 0:
            raise InputError(message)
        notify(BoundaryWarning, message)
    if rho <= 0:
        raise InputError("No tangent point is visible, so rho is estimated as 0. Use a larger window or finer pixels.")
    return rho, alpha
