"""Diagnostics of a pattern and of the models fitted to it."""

from collections.abc import Mapping

from pyspatavg.data.pattern import PointPattern
from pyspatavg.diagnostics import BoundaryWarning, ConvergenceWarning, DuplicatedPointsWarning, notify
from pyspatavg.models.process import FittedProcess

ON_BOUND = 0.999
"""A DPP's alpha counts as on its existence bound from this share of it."""


def report_duplicates(
    pattern: PointPattern, harm: str = "these models rule out and which biases the fits at short range"
) -> None:
    """Warn of points that share a location, and of the ``harm`` that this does."""
    if count := pattern.count_duplicates():
        notify(
            DuplicatedPointsWarning,
            f"{count} of {len(pattern)} points repeat another point's location, which {harm}. "
            "If they are one thing, such as the stems of a tree, use pattern.merged() or --merge-duplicates. "
            "If the coordinates were rounded, jitter them.",
        )


def report_fits(fits: Mapping[str, FittedProcess]) -> None:
    """Warn of optimisers that gave up, and of DPP fits on the existence bound."""
    if stopped := [name for name, fit in fits.items() if not fit.converged]:
        notify(
            ConvergenceWarning,
            f"The fit by {', '.join(stopped)} did not converge. The data may not identify this model.",
        )
    bounds = {name: fit.limits()["alpha"][1] for name, fit in fits.items() if fit.family.definition.repels}
    if on_bound := [name for name, bound in bounds.items() if fits[name].values["alpha"] >= ON_BOUND * bound]:
        notify(
            BoundaryWarning,
            f"The fit by {', '.join(on_bound)} is on its existence bound, alpha = {bounds[on_bound[0]]:.4g}. "
            "The pattern may be more regular than any DPP of this family.",
        )
