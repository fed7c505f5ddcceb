"""Diagnostics of a pattern and of the models fitted to it."""

from collections.abc import Mapping

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.diagnostics import (
    BoundaryWarning,
    ConvergenceWarning,
    DuplicatedPointsWarning,
    NoClusteringWarning,
    NoRepulsionWarning,
    notify,
)
from pyspatavg.engines.model import Fit, Model
from pyspatavg.engines.protocol import Curve
from pyspatavg.engines.theory import dpp_alpha_max

ON_BOUND = 0.999
# Poisson patterns exceed this in about 5% of cases, on either side; see tests/procedures/test_checks.py.
_CRITICAL_SCORE = 2.6
_FEWEST_PAIRS = 2.0


def report_duplicates(pattern: PointPattern) -> None:
    """Warn of points that share a location."""
    if count := pattern.count_duplicates():
        notify(
            DuplicatedPointsWarning,
            f"{count} of {len(pattern)} points repeat another point's location, which these models rule out and "
            "which biases the fits at short range. If the coordinates were rounded, jitter them.",
        )


def report_fits(fits: Mapping[str, Fit]) -> None:
    """Warn of optimisers that gave up, and of DPP fits on the existence bound."""
    if stopped := [name for name, fit in fits.items() if not fit.converged]:
        notify(
            ConvergenceWarning,
            f"The fit by {', '.join(stopped)} did not converge. The data may not identify this model.",
        )
    bounds = {n: dpp_alpha_max(f.family, f.peak_intensity) for n, f in fits.items() if f.family.kind == "dpp"}
    if on_bound := [name for name, bound in bounds.items() if fits[name].values["alpha"] >= ON_BOUND * bound]:
        notify(
            BoundaryWarning,
            f"The fit by {', '.join(on_bound)} is on its existence bound, alpha = {bounds[on_bound[0]]:.4g}. "
            "The pattern may be more regular than any DPP of this family.",
        )


def poisson_scores(pattern: PointPattern, model: Model, observed: Curve) -> tuple[float, float]:
    """How far K lies at most below and above a Poisson process's, in standard deviations.

    The comparison is on the square-root scale, with Ripley's (1988) approximation to the variance of the
    isotropic estimator, and leaves out distances at which hardly any pair is expected.
    """
    n, area = len(pattern), pattern.window.area
    keep = n * (n - 1) / 2 * np.pi * observed.r**2 / area >= _FEWEST_PAIRS
    if not keep.any():
        return 0.0, 0.0
    r, edge = observed.r[keep], pattern.window.geometry.length / area
    variance = area / (2 * np.pi * n * (n - 1)) * (1 + 0.305 * edge * r + 0.0415 * n / area * edge * r**3)
    if not model.family.stationary:
        variance *= np.nanmean((model.mean_intensity / model.intensity((32, 32)).values) ** 2)
    scores = (np.sqrt(observed.values[keep] / np.pi) - r) / np.sqrt(variance)
    return float(-np.nanmin(scores)), float(np.nanmax(scores))


def report_interaction(pattern: PointPattern, model: Model, observed: Curve) -> None:
    """Warn if the pattern shows no sign of the interaction that the model is about."""
    below, above = poisson_scores(pattern, model, observed)
    if model.family.kind == "cluster" and above < _CRITICAL_SCORE:
        notify(
            NoClusteringWarning,
            "There is no evidence of clustering: K never lies clearly above a Poisson process's. The parameters "
            "are not identified, so their estimates and intervals mean little. Consider a Poisson model or a DPP.",
        )
    if model.family.kind == "dpp" and below < _CRITICAL_SCORE:
        notify(
            NoRepulsionWarning,
            "There is no evidence of repulsion: K never lies clearly below a Poisson process's, so alpha may be "
            "near 0. Consider a Poisson or a cluster model.",
        )
