"""What an estimator of a point process model is given, for one pattern and for a collection alike."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.dispatch import require_fits
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import InputError, PyspatavgError, UnsupportedError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.procedures.pipeline.method import Method, Sample, Values
from pyspatavg.procedures.pipeline.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class PointProblem(Problem):
    """One pattern or a collection, with the ``family`` of models, and the ``engine`` that fits and simulates."""

    is_collection: ClassVar[bool]
    family: Family
    engine: Engine

    @property
    @abstractmethod
    def patterns(self) -> Sequence[PointPattern]:
        """The data: one pattern, or all those of the collection."""


class PointSample(Sample):
    """The data or a draw of a :class:`PointProblem`.

    Attributes
    ----------
    patterns : list of PointPattern
        One pattern, or all those of the collection.
    family : Family
    fitted : dict
        The values of each :class:`ModelFit`, by its name. They are found together, since they share most of the work.
    """

    patterns: Sequence[PointPattern]
    family: Family
    fitted: dict[str, Values]


@dataclass(frozen=True)
class PointMethod(Method):
    """An estimator of a point process model. The user asks for it by one of its ``keys``."""

    keys: ClassVar[tuple[str, ...]] = ()


@dataclass(frozen=True)
class ModelFit(PointMethod):
    """A method that fits the whole model, its intensity too, with the tuning of its ``estimator``."""

    estimator: Estimator

    def estimate(self, sample: PointSample) -> Values:
        return sample.fitted[self.name]

    def _engines_objection(self, problem: PointProblem) -> PyspatavgError | None:
        try:
            require_fits(problem.engine, problem.family.bare, [self.estimator])
        except UnsupportedError as objection:
            return objection
        return None

    def _objection_to_parts(self, problem: PointProblem) -> PyspatavgError:
        return InputError(
            f"The estimator {self.name!r} cannot allow for the parts of {problem.family.name!r}. Leave it out."
        )

    def _objection_to_collection(self) -> PyspatavgError:
        return InputError(f"A joint fit has the methods 'K', 'palm', 'clik2'. Leave out {self.name!r}.")


@dataclass(frozen=True)
class EngineFit(ModelFit):
    """A fit that an engine makes. The engine is given all of a sample's at once."""

    def estimator_with(self, seed: int, family: Family) -> Estimator:
        """The estimator for one sample. ``seed`` is that sample's, for a method that draws at random."""
        return self.estimator
