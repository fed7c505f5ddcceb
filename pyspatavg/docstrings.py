"""What many docstrings say alike, written once.

Under "Parameters", a line of bare names such as ``n_boot, rng`` stands for their entries. Under "References", a line
that begins with a source's short name stands for its citation.
"""

import inspect
import textwrap
from typing import Any, TypeVar

Documented = TypeVar("Documented")

# Each argument's type, and what it means.
ARGUMENTS = {
    "pattern": ("PointPattern", "The points and their window, as from :func:`~pyspatavg.read_points`."),
    "window": (
        "Window, (xmin, xmax, ymin, ymax) or shapely polygon",
        "The region in which the points or the set are observed.",
    ),
    "trend": (
        "str, optional",
        'A formula for the log intensity, such as ``"~ elev + I(x^2) + factor(soil) + offset(log(people))"``. '
        "By default the intensity is constant.",
    ),
    "covariates": ("dict of Image or Categories, optional", "The maps that ``trend`` names, other than x and y."),
    "slopes": ("list of float", "The coefficient of each term of ``trend``, but for the intercept."),
    "weights": (
        '"affine", "convex" or "subset", optional',
        "The weights of a parameter's own estimators sum to 1. They may have any sign, or may not be negative, or "
        "all but ``subset_size`` of them are 0.",
    ),
    "foreign": (
        "bool, optional",
        "Whether estimators of the other parameters take part, with weights that sum to 0. ``weights`` does not "
        "constrain them, so even a convex average can then lie outside its parameter's estimates.",
    ),
    "subset_size": ("int, optional", 'How many estimators ``weights="subset"`` keeps.'),
    "scale": (
        '"linear" or "log", optional',
        'With "log", parameters that must be positive are averaged, and get their intervals, as logarithms.',
    ),
    "shrinkage": (
        "float, optional",
        "The share by which the MSE matrix's diagonal is raised before solving for the weights. It evens them out.",
    ),
    "robust": (
        "bool, optional",
        "Whether wild bootstrap errors are capped before they enter the matrix, and wild estimates left out.",
    ),
    "lift": (
        "float, optional",
        "Keeps a positive parameter on the linear scale away from 0. The average x, with standard error s, becomes "
        "``(x + sqrt(x² + 4 lift s²)) / 2``: the posterior mode under a prior that grows as the power ``lift``.",
    ),
    "interval": (
        '"normal", "student", "bootstrap" or "semideviation", optional',
        "Estimate ± z √MSE; the same with Student's t, because the MSE comes from a finite number of draws; the "
        "quantiles of the bootstrap errors; or estimate ± z times the larger of the two one-sided root mean square "
        "errors, which suits a parameter whose errors a bound cuts off on one side.",
    ),
    "keep_valid": ("bool, optional", "Whether estimates and intervals are held to the parameter's valid range."),
    "widen": (
        "bool, optional",
        "Whether estimates that disagree more than the draws do are taken to have a further, unknown error each. "
        "That widens the interval, and evens out the weights. A gap between the full likelihood and the other fits "
        "widens it too.",
    ),
    "n_boot": (
        "int",
        "The number of data sets that the bootstrap simulates. More give steadier weights. None is 100, after which "
        "the default recipe of a cluster or determinantal model draws on until the seed hardly matters.",
    ),
    "rng": ("int or numpy Generator, optional", "The seed. One seed gives one result, on any number of workers."),
    "n_jobs": ("int, optional", "The number of workers; -1 for all cores. None is 1, or what a joblib context sets."),
    "progress": ("bool, optional", "Whether to show a progress bar. By default one appears on a terminal."),
    "engine": (
        '"auto", "native", "spatstat" or "spatstat-plain"',
        'Who computes. "auto" is spatstat wherever R works, with native help on the draws of the default recipe. '
        '"native" needs no R. '
        "See :func:`~pyspatavg.get_engine`.",
    ),
    "level": ("float", "The intervals' confidence level."),
    "ax": ("matplotlib Axes, optional", "Where to draw one panel."),
    "xy": ("array of shape (n, 2)", "Locations, one a row."),
}
SOURCES = {
    "Lavancier and Rochet (2017)": "F. Lavancier and P. Rochet (2017), *A tutorial on estimator averaging in spatial "
    "point process models*, Journal de la Société Française de Statistique 158(3), 106-123",
    "Villa (2014)": "E. Villa (2014), *Different kinds of estimators of the mean density of random closed sets: "
    "theoretical results and numerical experiments*, slides of a talk in Toronto",
    "Guan and others (2015)": "Y. Guan, A. Jalilian and R. Waagepetersen (2015), *Quasi-likelihood for spatial point "
    "processes*, Journal of the Royal Statistical Society B 77, 677-697",
    "Myllymäki and others (2015)": "M. Myllymäki, T. Mrkvička, P. Grabarnik, H. Seijo and U. Hahn (2015), "
    "*Global envelope tests for spatial processes*, arXiv:1307.0239",
    "Royall (2000)": "R. Royall (2000), *On the probability of observing misleading statistical evidence*, Journal of "
    "the American Statistical Association 95",
    "Drton and Plummer (2017)": "M. Drton and M. Plummer (2017), *A Bayesian information criterion for singular "
    "models*, Journal of the Royal Statistical Society B 79, 323-380",
    "Mrkvička and others (2021)": "T. Mrkvička, J. Dvořák, J. A. González and J. Mateu (2021), *Revisiting the random "
    "shift approach for testing in spatial statistics*, Spatial Statistics 42, 100430",
    "Wood (2010)": "S. N. Wood (2010), *Statistical inference for noisy nonlinear ecological dynamic systems*, "
    "Nature 466, 1102-1104",
    "spatstat": "A. Baddeley, R. Turner and E. Rubak, the R package *spatstat*",
}
_WIDTH = 112


def _entry(name: str) -> str:
    kind, meaning = ARGUMENTS[name]
    return f"{name} : {kind}\n{textwrap.indent(textwrap.fill(meaning, _WIDTH - 4), '    ')}"


def _with_arguments(line: str, following: str) -> str:
    """The entries for a line of shared arguments' names. A line with a description below it is left as it is."""
    names = line.split(", ")
    if following.startswith(" ") or not all(name in ARGUMENTS for name in names):
        return line
    return "\n".join(map(_entry, names))


def _with_citation(line: str) -> str:
    """The line with the full citation in the place of a short name at its start."""
    for short_name, citation in SOURCES.items():
        if line.startswith(short_name):
            return textwrap.fill(line.replace(short_name, citation, 1), _WIDTH, break_on_hyphens=False)
    return line


def _expanded(text: str) -> str:
    """A docstring in numpy's style, with its shared arguments and its sources spelled out."""
    lines = inspect.cleandoc(text).split("\n")
    section = ""
    expanded = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if following.startswith("---"):
            section = line
            expanded.append(line)
        elif section == "Parameters":
            expanded.append(_with_arguments(line, following))
        elif section == "References":
            expanded.append(_with_citation(line))
        else:
            expanded.append(line)
    return "\n".join(expanded)


def documented(target: Documented) -> Documented:
    """Spell out the shared arguments and the sources in a function's docstring, or in a class's and its methods'."""
    members: list[Any] = list(vars(target).values()) if inspect.isclass(target) else []
    # A class method or a static method keeps its docstring in the function that it wraps.
    methods = [getattr(each, "__func__", each) for each in members]
    for each in (target, *filter(inspect.isfunction, methods)):
        if each.__doc__:
            each.__doc__ = _expanded(each.__doc__)
    return target
