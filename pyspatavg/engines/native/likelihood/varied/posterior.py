"""Draws of the clusters from their posterior: the chains, how they are tuned, and the states that they keep."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.field import Singles
from pyspatavg.engines.native.likelihood.moves import KINDS, Tuning
from pyspatavg.engines.native.likelihood.parents import COLUMNS, EXPOSURE, RADIUS, SIZE, X, Y, make_parents
from pyspatavg.engines.native.likelihood.posterior import BURN_IN, STAGES, Effort, lengthen
from pyspatavg.engines.native.likelihood.precision import monte_carlo_error
from pyspatavg.engines.native.likelihood.varied.chain import Scratch, run_varied
from pyspatavg.engines.native.likelihood.varied.chain_setup import VariedSetup
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    BACKGROUND,
    ELONGATION_SPREAD,
    MEAN_RADIUS,
    MEAN_SIZE,
    NODE_EFFECTS,
    NODES,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SMALLEST,
    UNEVENNESS,
    MarkModel,
)
from pyspatavg.engines.native.likelihood.varied.start import DenseDiscs
from pyspatavg.engines.native.likelihood.varied.states import MARKS, States
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend

CHAINS = 4
THOROUGH = Effort(1024, (CHAINS, CHAINS), precise=True, work=8e7, work_per_point=20_000)
"""For the result."""
BRIEF = Effort(128, (2, 2), work=1e7, work_per_point=3000)
"""For a first look, by which the trend is fitted."""
DRAWS = 400
"""So many states are kept. A probability from as many independent ones has a standard error of at most 0.025."""
# A chain starts with at least this spread in each mark, since a spread shrinks in fewer sweeps than it grows.
_FIRST_SPREAD = 0.3
# A sweep tries each kind of move once for each parent. So that a chain with few parents still looks for clusters, it
# tries each at least ``_FEWEST_TURNS`` times, and at least once for every ``_POINTS_PER_TURN`` points.
_FEWEST_TURNS = 10
_POINTS_PER_TURN = 50
# As in the likelihood's chain, work is counted in units of about 10 ns.
_WORK_PER_VISIT = 2
_WORK_PER_PROPOSAL = 40
# After the burn-in, a chain is thinned to about so many states for its length so far.
_THINNED_STATES = 100


class Draws(NamedTuple):
    """The ``states``, the ``owners[state, point]`` that are drawn from each, and the ``effective`` sample size."""

    states: States
    owners: NDArray[np.int32]
    effective: float


def _first_hyperparameters(parents: FloatArray, n: int) -> FloatArray:
    """Starting hyperparameters: the moments of the starting parents' marks, with the other points as background."""
    hyperparameters = np.zeros(NODE_EFFECTS + NODES**2)
    # Without starting parents, the radius is a quarter of the points' mean spacing, 1 / √n.
    hyperparameters[MEAN_RADIUS] = -math.log(16 * n) / 2
    hyperparameters[SIZE_SPREAD:NODE_EFFECTS] = _FIRST_SPREAD
    if len(parents):
        hyperparameters[[MEAN_SIZE, MEAN_RADIUS]] = parents[:, [SIZE, RADIUS]].mean(axis=0)
        hyperparameters[[SIZE_SPREAD, RADIUS_SPREAD]] = parents[:, [SIZE, RADIUS]].std(axis=0).clip(_FIRST_SPREAD)
    hyperparameters[BACKGROUND] = max(n - parents[:, EXPOSURE].sum(), n / 10)
    return hyperparameters


class VariedChain:
    """One chain. It keeps thinned ``states``, and for each a row of ``trace`` by which convergence is judged.

    That row has the sweep, the number of parents in the window, and the background's expected count.
    """

    def __init__(self, setup: VariedSetup, parents: FloatArray, rng: np.random.Generator) -> None:
        self.setup = setup
        self.parents = parents
        self.rng = rng
        self.mark_model = MarkModel(_first_hyperparameters(parents, len(setup.xy)), np.zeros((3, COLUMNS)))
        self.states: list[tuple[Singles, FloatArray, float]] = []
        self.trace: list[tuple[float, ...]] = []
        self.sweeps = 0
        self.work = 0

    @property
    def log_width(self) -> float:
        """The logarithm of a standard deviation that few clusters exceed."""
        return float(self.mark_model.hyperparameters[[MEAN_RADIUS, RADIUS_SPREAD, ELONGATION_SPREAD]].sum())

    def run(self, sweeps: int, gap: int, log_width: float, turns: int) -> None:
        """Make at least so many ``sweeps``, each with ``turns`` proposals of each kind. Keep every ``gap``-th state."""
        target = self.setup.target
        n = len(self.setup.xy)
        count = len(self.parents)
        grid, exposure = self.setup.tables(log_width)
        hyperparameters = self.mark_model.hyperparameters
        parents = make_parents(self.parents, count + 2 + int(n * exposure.domain))
        # No step sizes: a shift takes its own from the parent's marks, and there is no common scale.
        tuning = Tuning(KINDS * turns, 0.0, 0.0)
        masses = self.setup.masses
        scratch = Scratch(np.empty_like(parents.rows), np.empty_like(hyperparameters), np.empty_like(masses))
        for _ in range(math.ceil(sweeps / gap)):
            count, mu_rate, visits = run_varied(
                self.rng, target, tuning, grid, exposure, masses, parents, count, self.mark_model, scratch, gap
            )
            self.sweeps += gap
            self.work += _WORK_PER_VISIT * visits + _WORK_PER_PROPOSAL * tuning.proposals * gap
            rows = parents.rows[:count]
            # A draw of mu, the common factor of all intensities.
            level = self.rng.gamma(n + target.mu_prior[0]) / mu_rate
            heights = (
                hyperparameters[BACKGROUND] * np.exp(hyperparameters[UNEVENNESS] * hyperparameters[NODE_EFFECTS:])
                + target.strays
            )
            self.states.append((rows[:, MARKS].astype(np.float32), heights, level))
            # A parent that expects fewer than ``SMALLEST`` points in the window counts in part.
            parents_in_window = np.minimum(rows[:, EXPOSURE] / SMALLEST, 1).sum()
            self.trace.append((self.sweeps, parents_in_window, heights @ masses * level))
        self.parents = parents.rows[:count].copy()

    def evenly(self, count: int) -> NDArray[np.intp]:
        """The indices of ``count`` states that are evenly spaced after the burn-in."""
        return np.searchsorted([each[0] for each in self.trace], np.linspace(BURN_IN, 1, count) * self.sweeps)


def _effective_draws(chains: list[VariedChain], n: int) -> float:
    """The lesser effective sample size: of the number of parents in the window, or of the background's points.

    An error well below one parent, or below a Poisson count's standard deviation, does not matter. So a quarter of
    the square of each is added to the posterior variance.
    """
    traces = np.array([np.array(chain.trace)[chain.evenly(DRAWS // len(chains)), 1:] for chain in chains])
    variances = traces.var(axis=(0, 1)) + np.array([1, n]) / 4
    return float(np.min(variances / (monte_carlo_error(traces) ** 2 + 1e-9)))


def _without_clusters(n: int, rng: np.random.Generator) -> Draws:
    """The draws for a pattern that is too small to hold a cluster: an even background, under Jeffreys's prior."""
    parents = np.empty((0, len(MARKS)), np.float32)
    starts = np.zeros(DRAWS + 1, np.intp)
    states = States(parents, starts, np.outer(rng.gamma(n + 0.5, size=DRAWS), np.ones(NODES**2)), np.ones(DRAWS))
    return Draws(states, np.full((DRAWS, n), -1, np.int32), DRAWS)


def _in_the_window(states: States, setup: VariedSetup) -> States:
    """The chains' states, from the packed rectangle and its effective area to the window and its whole area."""
    window = setup.window
    share = setup.window_trend.effective_share
    # Single precision would blur the centres in plots that lie far apart.
    precision = np.float32 if len(setup.packing.shifts) == 1 else np.float64
    parents: NDArray[np.floating] = states.parents.astype(precision)
    places = setup.packing.unpacked(states.parents[:, [X, Y]].astype(np.float64) * setup.unit)
    parents[:, [X, Y]] = (places - window.bounds[::2]) / math.sqrt(window.area)
    parents[:, MARKS.index(RADIUS)] += math.log(share) / 2
    return States(parents, states.starts, states.backgrounds / share, states.levels * share)


def draw_clusters(
    pattern: PointPattern, window_trend: WindowTrend | None, rng: np.random.Generator, effort: Effort = THOROUGH
) -> Draws:
    """Sample the clusters' posterior, by chains that start at the dense discs and run as long as ``effort`` says."""
    if len(pattern) <= SMALLEST:
        return _without_clusters(len(pattern), rng)
    setup = VariedSetup(pattern, window_trend)
    n = len(setup.xy)
    least_radius = math.exp(setup.target.log_scales[0])
    discs = DenseDiscs(setup.xy, setup.exposure_for(1 / math.sqrt(n)), least_radius, rng)
    chains = [VariedChain(setup, discs.parents(chain_rng), chain_rng) for chain_rng in rng.spawn(effort.chains[1])]

    def tune() -> tuple[float, int]:
        """The log width of the lookup tables, and the proposals of each kind in a sweep."""
        count = sum(len(chain.parents) for chain in chains) / len(chains)
        return np.median([chain.log_width for chain in chains]), round(max(count, _FEWEST_TURNS, n / _POINTS_PER_TURN))

    def advance(sweeps: int, *, burn_in: bool = False) -> float:
        """Run all chains, and return the work of one sweep. A stage of the burn-in keeps only its last state."""
        before = sum(chain.work for chain in chains)
        made = chains[0].sweeps
        gap = sweeps if burn_in else max((made + sweeps) // _THINNED_STATES, 1)
        for chain in chains:
            chain.run(sweeps, gap, log_width, turns)
        return (sum(chain.work for chain in chains) - before) / (chains[0].sweeps - made)

    log_width, turns = tune()
    cost = advance(1, burn_in=True)
    for _ in range(STAGES):
        cost = advance(math.ceil(min(effort.sweeps, effort.allowed(n) / cost) * BURN_IN / STAGES), burn_in=True)
        log_width, turns = tune()
    lengthen(chains, effort, n, cost, advance, lambda: _effective_draws(chains, n))

    kept = [chain.states[each] for chain in chains for each in chain.evenly(DRAWS // len(chains))]
    parents, backgrounds, levels = zip(*kept, strict=True)
    states = States(np.vstack(parents), np.cumsum([0, *map(len, parents)]), np.array(backgrounds), np.array(levels))
    owners = states.draw_owners(setup.xy, np.array(setup.target.size), rng, setup.recorded)
    return Draws(_in_the_window(states, setup), owners[:, np.argsort(setup.order)], _effective_draws(chains, n))
