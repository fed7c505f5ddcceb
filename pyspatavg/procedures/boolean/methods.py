"""The built-in estimators of a Boolean model. ``random_sets/boolean/model.py`` has their formulas."""

from dataclasses import dataclass

from pyspatavg.errors import InputError, PyspatavgError
from pyspatavg.procedures.boolean.checks import RADIUS_TOLERANCE
from pyspatavg.procedures.boolean.problem import BooleanProblem, SetSample
from pyspatavg.procedures.pipeline.method import Method, Values

METHODS = ("perimeter", "tangent", "curvature")


@dataclass(frozen=True)
class SetMethod(Method):
    """One of ``METHODS``. Only "curvature" needs the radii of the visible arcs, which an image does not show."""

    @property
    def _needs_radii(self) -> bool:
        return self.name == "curvature"

    def objection(self, problem: BooleanProblem) -> PyspatavgError | None:
        if self._needs_radii and problem.measures.largest_radius is None:
            return InputError(f"The estimator {self.name!r} needs discs, not an image. Leave it out.")
        return None

    def drawback(self, problem: BooleanProblem) -> str | None:
        """Why it is left out for these data, though it takes data of their kind."""
        largest = problem.measures.largest_radius
        if self._needs_radii and largest is not None and largest >= problem.max_radius * (1 - RADIUS_TOLERANCE):
            return (
                f"A visible radius equals max_radius, where the likelihood of alpha degenerates, so {self.name!r} is "
                "left out. max_radius should be the upper end of the radius law, not the largest radius seen."
            )
        return None

    def estimate(self, sample: SetSample) -> Values:
        return sample.estimates[self.name]
