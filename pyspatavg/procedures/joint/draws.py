"""The draws of a joint fit. Each pattern is simulated by itself, in its own window and with its own covariates."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyspatavg import diagnostics
from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.dpp_size import check_dpp_size
from pyspatavg.engines.protocol import Engine
from pyspatavg.models.model import Model
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import Plan, progress_bar
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.procedures.joint.members import Member, naming
from pyspatavg.procedures.joint.rings import Rings
from pyspatavg.procedures.joint.tallies import Tallies, tally

# A task holds so many patterns at a time.
_BATCH = 100


def steadied(counts: FloatArray, exposures: FloatArray, excess: FloatArray) -> FloatArray:
    """Expected counts for the draws: the data's, drawn together until they vary only as the intensities do.

    A count varies by chance as well, by its mean plus ``excess`` times its square. Simulating from the counts
    themselves would add that twice, and leave an empty pattern empty.
    """
    rates, mean = counts / exposures, counts.sum() / exposures.sum()
    by_chance = mean / exposures + excess * mean**2
    between = max(np.mean((rates - mean) ** 2 - by_chance) / (1 + excess.mean()), 0.0)
    noise = np.maximum(by_chance + excess * between, 1e-3 * mean / exposures)
    expected = exposures * (mean + np.sqrt(between / (between + noise)) * (rates - mean))
    return expected * counts.sum() / expected.sum()


def model_of(member: Member, values: dict[str, float], slopes: FloatArray, expected: float, engine: str) -> Model:
    """The member's model, with so many points expected or as many as a DPP of this range can have."""
    surface, family = member.surface, member.family
    beta = np.append(math.log(expected) - surface.shares(slopes)[1], slopes)
    logs = np.append(beta[0] + surface.terms @ slopes + surface.offset, family.log_intensity(member.pattern.xy, beta))
    mean = expected / surface.area.sum()
    return Model(family, member.pattern.window, values, beta, mean, math.exp(logs.max()), engine).thinned_to_exist()


class _Task(NamedTuple):
    member: Member
    pilot: Model
    path: tuple[int, int]
    size: int


@dataclass(frozen=True)
class _Simulator:
    """Tallies a batch of one member's draws, in whichever process it lands. ``steps`` are those of any rounding."""

    engine: Engine
    rings: Rings
    steps: FloatArray | None
    seed: int

    def __call__(self, task: _Task) -> tuple[Tallies, list[diagnostics.Diagnostic]]:
        member, pilot, rng = task.member, task.pilot, child_rng(self.seed, *task.path)
        with diagnostics.collect(quiet=True) as found, naming(member.name):
            drawn = [self.engine.simulate(pilot, rng) for _ in range(task.size)]
        if self.steps is not None:
            grid = Grid(self.steps, member.pattern.xy[0] if len(member.pattern) else np.zeros(2), math.nan)
            drawn = [grid.snapped(each, pilot.intensity_at if pilot.family.covariates else None) for each in drawn]
        with single_threaded():
            return tally([each.xy for each in drawn], member, self.rings), found


def draw_tallies(
    members: Sequence[Member],
    pilots: Sequence[Model],
    rings: Rings,
    steps: FloatArray | None,
    engine: Engine,
    plan: Plan,
) -> Tallies:
    """The tallies of all draws. The work is shared out by pattern, so that an engine prepares each model once."""
    for pilot in pilots:
        check_dpp_size(pilot, engine.name)
    starts = range(0, plan.n_boot, _BATCH)
    tasks = [
        _Task(member, pilot, (number, start), min(_BATCH, plan.n_boot - start))
        for number, (member, pilot) in enumerate(zip(members, pilots, strict=True))
        for start in starts
    ]
    work = run_tasks(_Simulator(engine, rings, steps, plan.seed), tasks, n_jobs=plan.n_jobs, threads=engine.threads)
    batches, said = [], {}
    with closing(work), progress_bar(len(members) * plan.n_boot, "bootstrap", "pattern", plan.progress) as bar:
        for task, (tallies, found) in zip(tasks, work, strict=True):
            batches.append(tallies)
            said.update(dict.fromkeys(found))
            bar.update(task.size)
    for each in list(said)[:3]:
        diagnostics.notify(getattr(diagnostics, each.name), f"In the bootstrap's draws: {each.message}")
    return Tallies.following([Tallies.beside(batches[at :: len(starts)]) for at in range(len(starts))])
