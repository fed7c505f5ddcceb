"""What an estimator is to the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.errors import InputError, PyspatavgError
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.labelled import by_parameter, call_users_function

Values = dict[str, float]
"""Numbers by parameter."""
Estimates = dict[str, Values]
"""Each method's values, by its name."""


class Sample:
    """One data set as the methods see it: the data, or a bootstrap draw.

    A subclass holds what several methods share, such as the fits that an engine makes in one pass over the pairs.

    Attributes
    ----------
    data : object
        The data set in the form that the user's functions take.
    """

    data: Any

    def record(self) -> Any:
        """What the stages need of a draw. It comes back from the worker with the estimates, so it should be small."""


@dataclass(frozen=True)
class Method(ABC):
    """One estimator, under the ``name`` that the result shows. It is pickled to the workers."""

    name: str

    def objection(self, problem: Any) -> PyspatavgError | None:
        """Why it cannot be used on this problem, as an error that names the cause and a cure. None if it can."""
        return None

    def prepared(self, problem: Any, plan: Plan) -> "Method":
        """The method after any work that it does once, for the data and all draws."""
        return self

    @abstractmethod
    def estimate(self, sample: Any) -> Values:
        """Its estimates of some or all parameters. It raises a FitError if there are none."""

    def completed(self, evidence: Evidence) -> Evidence:
        """The evidence, with anything that the method knows of its errors without the bootstrap."""
        return evidence

    def notes(self) -> list[str]:
        """What the result should say of it."""
        return []


@dataclass(frozen=True)
class UserFunction(Method):
    """The user's own estimator: a function of the data that returns a number, or a dict of them."""

    function: Callable[[Any], Any]

    def estimate(self, sample: Sample) -> Values:
        values = by_parameter(call_users_function(self.function, f"Estimator {self.name!r}", sample.data), self.name)
        if not values:
            raise InputError(f"Estimator {self.name!r} gives no estimate. It must give a number for some parameter.")
        return values
