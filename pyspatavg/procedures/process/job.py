"""One average of a cluster or determinantal model as it is set up, and the steps by which a recipe prepares it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.choice import get_engine
from pyspatavg.engines.protocol import Engine
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.family import Family
from pyspatavg.parallel.draws import Plan

FEWEST_TO_AVERAGE = 10


@dataclass(frozen=True)
class Job:
    """What is to be averaged, and by whom.

    Attributes
    ----------
    pattern, family, plan
    engine : Engine
        Fits the data and simulates the draws.
    assistant : Engine
        Refits the draws, and computes whatever else is no initial estimate. Often it is ``engine`` itself.
    is_named : bool
        Whether the user named the engine, which then gets no assistant.
    grid : Grid or None
        The grid to which the coordinates were rounded. The checks always allow for it.
    rounding : Grid or None
        The same, if the fits allow for it too.
    fewest : int
        A draw with fewer points is simulated again.
    """

    pattern: PointPattern
    family: Family
    plan: Plan
    engine: Engine
    assistant: Engine
    is_named: bool
    grid: Grid | None
    rounding: Grid | None
    fewest: int = 0


Preparation = Callable[[Job], Job]


def in_fixed_order(job: Job) -> Job:
    """Sort the points, so that the order of the user's rows plays no part, down to the last digit."""
    xy, window = job.pattern.xy, job.pattern.window
    return replace(job, pattern=PointPattern.unchecked(xy[np.lexsort(xy.T)], window))


def allowing_for_rounding(job: Job) -> Job:
    """Tune the fits to the grid on which the coordinates lie, and round the draws to it."""
    return replace(job, rounding=job.grid)


def with_draws_of(fewest: int) -> Preparation:
    """Keep only draws of at least ``fewest`` points. Data with fewer would have been refused."""
    return lambda job: replace(job, fewest=fewest)


def with_native_assistant(job: Job) -> Job:
    """Leave the draws' fits, which take spatstat most of its time, to the native engine if it has the model."""
    if job.is_named:
        return job
    native = get_engine("native")
    try:
        native.require(job.family, (), simulate=False)
    except UnsupportedError:
        return job
    return replace(job, assistant=native)
