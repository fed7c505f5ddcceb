"""Draws of the clusters from their posterior: the chains, how they are tuned, and the states that they keep."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.field import Singles
from pyspatavg.engines.native.likelihood.moves import KINDS, Pace
from pyspatavg.engines.native.likelihood.parents import COLUMNS, RADIUS, SEEN, SIZE, X, Y, make_parents
from pyspatavg.engines.native.likelihood.posterior import BURN_IN, STAGES, Effort, lengthen
from pyspatavg.engines.native.likelihood.precision import monte_carlo_error
from pyspatavg.engines.native.likelihood.terrain import Terrain
from pyspatavg.engines.native.likelihood.varied.chain import Scratch, run_varied
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    BACKGROUND,
    BUMPS,
    ELONGATION_SPREAD,
    MEAN_RADIUS,
    MEAN_SIZE,
    NODES,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SMALLEST,
    UNEVENNESS,
    Variety,
)
from pyspatavg.engines.native.likelihood.varied.scene import VariedScene
from pyspatavg.engines.native.likelihood.varied.start import DenseDiscs
from pyspatavg.engines.native.likelihood.varied.states import MARKS, States

CHAINS = 4
THOROUGH = Effort(1024, (CHAINS, CHAINS), precise=True, work=8e7, work_a_point=20_000)
"""For the result."""
BRIEF = Effort(128, (2, 2), work=1e7, work_a_point=3000)
"""For a first look, by which the trend is fitted."""
DRAWS = 400
"""So many states are kept. A probability from as many independent ones has a standard error of at most 0.025."""
# A chain starts with at least this spread in each mark, from which it falls sooner than it would rise to it.
_FIRST_SPREAD = 0.3
# A sweep tries each move at least so often, and once for so many points, so that it looks for the first cluster too.
_FEWEST_TURNS, _POINTS_A_TURN = 10, 50
# As in the likelihood's chain, work is counted in units of about 10 ns.
_WORK_A_VISIT, _WORK_A_PROPOSAL = 2, 40
# A run keeps a state after each of so many parts.
_PARTS = 100


class Draws(NamedTuple):
    """The ``states``, the ``owners[state, point]`` that are drawn from each, and the ``effective`` sample size."""

    states: States
    owners: NDArray[np.int32]
    effective: float


def _first_hierarchy(parents: FloatArray, n: int) -> FloatArray:
    hierarchy = np.zeros(BUMPS + NODES**2)
    hierarchy[MEAN_RADIUS], hierarchy[SIZE_SPREAD:BUMPS] = -math.log(16 * n) / 2, _FIRST_SPREAD
    if len(parents):
        hierarchy[[MEAN_SIZE, MEAN_RADIUS]] = parents[:, [SIZE, RADIUS]].mean(axis=0)
        hierarchy[[SIZE_SPREAD, RADIUS_SPREAD]] = parents[:, [SIZE, RADIUS]].std(axis=0).clip(_FIRST_SPREAD)
    hierarchy[BACKGROUND] = max(n - parents[:, SEEN].sum(), n / 10)
    return hierarchy


class VariedChain:
    """One chain. It keeps some ``states``, and in ``trace`` the sweep of each and the quantities that must settle."""

    def __init__(self, scene: VariedScene, parents: FloatArray, rng: np.random.Generator) -> None:
        self.scene, self.parents, self.rng = scene, parents, rng
        self.variety = Variety(_first_hierarchy(parents, len(scene.xy)), np.zeros((3, COLUMNS)))
        self.states: list[tuple[Singles, FloatArray, float]] = []
        self.trace: list[tuple[float, ...]] = []
        self.sweeps = self.work = 0

    @property
    def log_width(self) -> float:
        """The logarithm of a standard deviation that few clusters exceed."""
        return float(self.variety.hierarchy[[MEAN_RADIUS, RADIUS_SPREAD, ELONGATION_SPREAD]].sum())

    def run(self, sweeps: int, gap: int, log_width: float, turns: int) -> None:
        """Make at least so many ``sweeps``, in which each move has its ``turns``. Keep a state after each ``gap``."""
        target, n, count = self.scene.target, len(self.scene.xy), len(self.parents)
        (strips, exposure), hierarchy = self.scene.tables(log_width), self.variety.hierarchy
        parents = make_parents(self.parents, count + 2 + int(n * exposure.domain))
        pace, masses = Pace(KINDS * turns, 0.0, 0.0), self.scene.masses
        scratch = Scratch(np.empty_like(parents.rows), np.empty_like(hierarchy), np.empty_like(masses))
        for _ in range(math.ceil(sweeps / gap)):
            count, seen, visits = run_varied(
                self.rng, target, pace, strips, exposure, masses, parents, count, self.variety, scratch, gap
            )
            self.sweeps += gap
            self.work += _WORK_A_VISIT * visits + _WORK_A_PROPOSAL * pace.proposals * gap
            rows, level = parents.rows[:count], self.rng.gamma(n + target.mu_prior[0]) / seen
            heights = hierarchy[BACKGROUND] * np.exp(hierarchy[UNEVENNESS] * hierarchy[BUMPS:]) + target.strays
            self.states.append((rows[:, MARKS].astype(np.float32), heights, level))
            self.trace.append((self.sweeps, np.minimum(rows[:, SEEN] / SMALLEST, 1).sum(), heights @ masses * level))
        self.parents = parents.rows[:count].copy()

    def evenly(self, count: int) -> NDArray[np.intp]:
        """The numbers of so many states after the burn-in, at even steps."""
        return np.searchsorted([each[0] for each in self.trace], np.linspace(BURN_IN, 1, count) * self.sweeps)


def _effective_draws(chains: list[VariedChain], n: int) -> float:
    """The lesser effective sample size: of the number of parents in the window, or of the background's points.

    Less than one parent, or than a random pattern's doubt about its count, matters to nobody and counts as noise.
    """
    traces = np.array([np.array(chain.trace)[chain.evenly(DRAWS // len(chains)), 1:] for chain in chains])
    return float(np.min((traces.var(axis=(0, 1)) + np.array([1, n]) / 4) / (monte_carlo_error(traces) ** 2 + 1e-9)))


def _without_clusters(n: int, rng: np.random.Generator) -> Draws:
    parents, starts = np.empty((0, len(MARKS)), np.float32), np.zeros(DRAWS + 1, np.intp)
    states = States(parents, starts, np.outer(rng.gamma(n + 0.5, size=DRAWS), np.ones(NODES**2)), np.ones(DRAWS))
    return Draws(states, np.full((DRAWS, n), -1, np.int32), DRAWS)


def _in_the_window(states: States, scene: VariedScene) -> States:
    """The chains' states, from the packed rectangle and its effective area to the window and its whole area."""
    window, share = scene.window, scene.terrain.effective_share
    # Single precision would blur the centres in plots that lie far apart.
    parents: NDArray[np.floating] = states.parents.astype(np.float32 if len(scene.packing.shifts) == 1 else np.float64)
    places = scene.packing.unpacked(states.parents[:, [X, Y]].astype(np.float64) * scene.unit)
    parents[:, [X, Y]] = (places - window.bounds[::2]) / math.sqrt(window.area)
    parents[:, MARKS.index(RADIUS)] += math.log(share) / 2
    return States(parents, states.starts, states.backgrounds / share, states.levels * share)


def draw_clusters(
    pattern: PointPattern, terrain: Terrain | None, rng: np.random.Generator, effort: Effort = THOROUGH
) -> Draws:
    """Run chains from the dense discs until they are precise."""
    if len(pattern) <= SMALLEST:
        return _without_clusters(len(pattern), rng)
    scene = VariedScene(pattern, terrain)
    n = len(scene.xy)
    least_radius = math.exp(scene.target.log_scales[0])
    discs = DenseDiscs(scene.xy, scene.exposure_for(1 / math.sqrt(n)), least_radius, rng)
    chains = [VariedChain(scene, discs.parents(own), own) for own in rng.spawn(effort.chains[1])]

    def tuning() -> tuple[float, int]:
        count = sum(len(chain.parents) for chain in chains) / len(chains)
        return np.median([chain.log_width for chain in chains]), round(max(count, _FEWEST_TURNS, n / _POINTS_A_TURN))

    def advance(sweeps: int, parts: int = _PARTS) -> float:
        before, made = sum(chain.work for chain in chains), chains[0].sweeps
        for chain in chains:
            chain.run(sweeps, max((made + sweeps) // parts, 1) if parts else sweeps, *tuned)
        return (sum(chain.work for chain in chains) - before) / (chains[0].sweeps - made)

    tuned = tuning()
    cost = advance(1, 0)
    for _ in range(STAGES):
        cost = advance(math.ceil(min(effort.sweeps, effort.allowed(n) / cost) * BURN_IN / STAGES), 0)
        tuned = tuning()
    lengthen(chains, effort, n, cost, advance, lambda: _effective_draws(chains, n))

    kept = [chain.states[each] for chain in chains for each in chain.evenly(DRAWS // len(chains))]
    parents, backgrounds, levels = zip(*kept, strict=True)
    states = States(np.vstack(parents), np.cumsum([0, *map(len, parents)]), np.array(backgrounds), np.array(levels))
    owners = states.draw_owners(scene.xy, np.array(scene.target.size), rng, scene.recorded)
    return Draws(_in_the_window(states, scene), owners[:, np.argsort(scene.order)], _effective_draws(chains, n))
