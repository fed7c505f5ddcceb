"""What an average is computed from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.weights import Groups


@dataclass(frozen=True, eq=False)
class Evidence:
    """J estimates of P parameters, and what is known of their errors: either draws or a matrix.

    Attributes
    ----------
    labels : J pairs (parameter, method)
        Parameters are numbered in the order in which they first appear.
    initial : (J,) array
        The estimates on the data.
    limits : (P, 2) array
        Each parameter's valid range. A lower limit of 0 marks a positive parameter.
    draws : (N, J) array or None
        The estimates on each bootstrap draw.
    pilot : (P,) array or None
        The parameters from which the draws were simulated.
    matrix : (J, J) array or None
        The MSE matrix, where it is given instead of draws.
    limit_error : (P,) array or None
        Where an upper limit is itself estimated, as a DPP's existence bound is, its relative standard error.
    linear : names
        Positive parameters that are never averaged as logarithms, because an estimator of theirs can be negative.
    unstated : names
        Parameters whose range the user left open. A rule that needs positive parameters takes them to be.
    efficient : names
        Methods that are far more precise than the others if the model holds. Shrinkage and the estimates'
        disagreement move weight to them, since what the others add is mostly noise (Hausman 1978).
    set_aside : names
        Methods that are shown but get no weight.
    doubted : names
        Methods that keep their weight, but whose gain in precision the errors do not claim.
    """

    labels: tuple[tuple[str, str], ...]
    initial: Array
    limits: Array
    draws: Array | None = None
    pilot: Array | None = None
    matrix: Array | None = None
    limit_error: Array | None = None
    linear: tuple[str, ...] = ()
    unstated: tuple[str, ...] = ()
    efficient: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()
    doubted: tuple[str, ...] = ()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The P parameter names."""
        return tuple(dict.fromkeys(parameter for parameter, _ in self.labels))

    @cached_property
    def groups(self) -> Groups:
        """The number of each estimate's parameter."""
        return np.array([self.parameters.index(parameter) for parameter, _ in self.labels], dtype=np.intp)

    @cached_property
    def contenders(self) -> Groups:
        """The same, but -1 for an estimate that is set aside."""
        return np.where([method in self.set_aside for _, method in self.labels], -1, self.groups)

    @cached_property
    def is_efficient(self) -> NDArray[np.bool_]:
        """Whether each estimate is by an ``efficient`` method."""
        return np.array([method in self.efficient for _, method in self.labels])
