"""Averaging for the Boolean model of discs (Lavancier and Rochet 2017, section 3.4)."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspatavg.averaging.rule import Rule, RuleOptions
from pyspatavg.data.binary import BinaryImage
from pyspatavg.data.discs import DiscSet
from pyspatavg.data.image import Image
from pyspatavg.diagnostics import EstimatorLeftOutWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.registry import NATIVE
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.parallel.draws import make_plan
from pyspatavg.parallel.seeds import Rng
from pyspatavg.procedures.boolean.methods import METHODS, SetMethod
from pyspatavg.procedures.boolean.problem import BooleanProblem
from pyspatavg.procedures.boolean.stages import CoverageCheck, LinearScale
from pyspatavg.procedures.pipeline.method import Method, UserFunction
from pyspatavg.procedures.pipeline.run import run
from pyspatavg.procedures.recipe import Recipe
from pyspatavg.random_sets.boolean.model import RandomSet
from pyspatavg.recipes import choose_recipe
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
    plan = make_plan(n_boot, rng, n_jobs, progress)
    max_radius = check_positive("max_radius", max_radius)
    with collect() as found:
        data = _as_random_set(random_set, pixel_size, foreground)
        problem = BooleanProblem(data, max_radius)
        methods = _methods(chosen.estimators, problem, are_users_choice=estimators is not None)
        # Which parameters have logarithms depends on the estimates, so the user cannot know whether scale or lift will
        # have an effect. With `asked` empty, neither is refused for having none.
        chosen = replace(chosen, estimators=methods, stages=(LinearScale, CoverageCheck), asked={})
        findings = run(problem, chosen, plan)
    return Average.build(
        findings.evidence,
        chosen.rule,
        title="Boolean model of discs",
        data=data,
        check=findings.check,
        diagnostics=tuple(found),
        provenance=make_provenance(
            "boolean",
            None,
            engine=NATIVE,
            recipe=recipe,
            **plan.record(findings.n_draws),
            pilot=chosen.pilot_label,
            max_radius=max_radius,
        ),
    )


def _read_estimator(value: Any, label: str) -> Any:
    return value if callable(value) else check_choice(f"{label}, unless it is a function,", value, METHODS)


def _methods(estimators: Mapping[str, Any], problem: BooleanProblem, *, are_users_choice: bool) -> dict[str, Method]:
    """The built-in methods that these data allow, and then the user's functions."""
    functions = {name: each for name, each in estimators.items() if callable(each)}
    if taken := functions.keys() & METHODS:
        raise InputError(f"{min(taken)!r} is the name of a built-in estimator. Give yours another name.")
    methods: dict[str, Method] = {}
    for method in (SetMethod(name) for name in METHODS if name in estimators.values()):
        # A method that the user named stays, so that the pipeline raises its objection.
        if method.objection(problem) is not None and not are_users_choice:
            continue
        if drawback := method.drawback(problem):
            notify(EstimatorLeftOutWarning, drawback)
            continue
        methods[method.name] = method
    return methods | {name: UserFunction(name, function) for name, function in functions.items()}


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
