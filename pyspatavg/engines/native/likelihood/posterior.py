"""The posterior means of a Neyman-Scott process's parameters: where the chains start, and when they stop."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.precision import EFFECTIVE_DRAWS, FEWEST_EFFECTIVE_DRAWS, monte_carlo_error
from pyspatavg.engines.native.likelihood.sampler import NARROWEST, Chain, Scene

# This share of a chain is thrown away. At first that is the time in which it cools, in so many stages.
BURN_IN, STAGES = 0.25, 8
# A chain easily changes between readings of the pattern while clusters have about so many points. So it starts with
# the likelihood raised to the power that makes them count as so many.
_EASY_SIZE = 4
# Chains that are not yet precise grow by this factor.
_GROWTH = 1.5
# Chains start with clusters up to so many times narrower than the pairs suggest. A chain that starts too wide can stay
# there for thousands of sweeps, while one that starts too narrow soon merges its parents.
_NARROWER = 4.0
# The more points, the shorter the steps of the scale, and a chain would not arrive from afar. So beyond so many points
# the chains start ever nearer to the pairs' fit. They start less hot too, once the points count as so many when hot.
_NIMBLE_POINTS = 1000
# No chain starts with more other parents than this within two widths of a parent, since each sweep would be slow.
_MOST_OVERLAP = 10


class Effort(NamedTuple):
    """The chains make so many ``sweeps``, and if they are to be ``precise`` as many more as that takes.

    They stop sooner once their work, as :class:`Chain` counts it, is ``work`` plus ``work_a_point`` for each point.
    Within the range of ``chains`` there is one for each point of a cluster: the larger the clusters, the longer a chain
    keeps to one reading of the pattern, so that more chains help and longer ones do not.
    """

    sweeps: int
    chains: tuple[int, int] = (1, 1)
    precise: bool = False
    work: float = math.inf
    work_a_point: float = 0.0

    def allowed(self, n: int) -> float:
        """The most work for a pattern of ``n`` points."""
        return self.work + self.work_a_point * n


BRIEF = Effort(256, work=5e5, work_a_point=1500)
"""For a bootstrap draw."""
THOROUGH = Effort(512, (4, 32), precise=True, work=2.5e7, work_a_point=30_000)
"""For the data."""


class Posterior(NamedTuple):
    """The geometric ``means`` of kappa, the scale and mu, and the Monte Carlo ``errors`` of their logarithms."""

    means: list[float]
    errors: list[float]
    converged: bool


def _start_chains(scene: Scene, kappa: float, scale: float, count: int, seed: int, daring: float) -> list[Chain]:
    """From the given clusters to more and narrower ones, which is what data leave most in doubt.

    A ``daring`` below 1 keeps them nearer. All is rounded far above the last digit, so that the unit of length does
    not change a chain's course.
    """
    target, chains = scene.target, []
    for number, rng in enumerate(np.random.default_rng(seed).spawn(count)):
        factor = _NARROWER ** (-daring * number / count)
        # Clusters that start within one step of the rounding would each keep to their node.
        own = min(max(factor * scale / scene.unit, 2 * max(target.blur), 2 * NARROWEST), target.wide)
        most = min(len(scene.xy) / 2, _MOST_OVERLAP / (4 * math.pi * (own * target.law.width) ** 2))
        clusters = round(max(min(kappa * scene.unit**2 / factor, most), 2))
        chains.append(Chain(scene, clusters, round(32 * math.log(own)) / 32, rng))
    return chains


def _summarise(scene: Scene, chains: list[Chain]) -> tuple[FloatArray, FloatArray, float]:
    """The means and the errors of the three logarithms, and the least of their effective sample sizes."""
    traces = np.array([chain.trace[int(BURN_IN * len(chain.trace)) :] for chain in chains])
    (counts, log_scales, seen, domains), target = np.moveaxis(traces, -1, 0), scene.target
    # Given the parents, kappa and mu have gamma laws. The logarithm of one with the rate 1 has nearly the mean
    # log(shape - 1/2) and the variance 1 / (shape - 1/2), and these vary less than draws of it would.
    parents, points = counts + target.kappa_prior[0] - 0.5, len(scene.xy) + target.mu_prior[0] - 0.5
    logs = np.stack([np.log(parents / (domains + target.kappa_prior[1])), log_scales, np.log(points / seen)], axis=-1)
    given = np.array([np.mean(1 / parents), 0, 1 / points])
    errors, variances = monte_carlo_error(logs), logs.var(axis=(0, 1)) + given
    return logs.mean(axis=(0, 1)), errors, float(np.min(variances / np.maximum(errors, 1e-9) ** 2))


def _advance(scene: Scene, chains: list[Chain], sweeps: int, clusters: int, power: float) -> tuple[int, float]:
    """Run each chain. Returns how many clusters they then see in the window, and the work of a sweep of them all."""
    target = scene.target._replace(strays=scene.target.law.stray * clusters, power=power)
    before = sum(chain.work for chain in chains)
    for chain in chains:
        # The parents find their places before the scale may change.
        chain.run(sweeps, target, clusters, hold_scale=not len(chain.trace))
    seen = np.mean([chain.trace[-sweeps // 2 :, 2] for chain in chains]) - target.mu_prior[1]
    return max(round(seen / power), 1), (sum(chain.work for chain in chains) - before) / sweeps


def lengthen(
    chains: Sequence[Any],
    effort: Effort,
    n: int,
    cost: float,
    advance: Callable[[int], float],
    effective_draws: Callable[[], float],
) -> None:
    """After their burn-in, run the chains until they are precise or may do no more work.

    ``advance`` makes some sweeps of all chains. It returns the work of one, which was ``cost`` before.
    """
    # A shorter run would count sweeps of the burn-in.
    least = round(chains[0].sweeps * (1 / BURN_IN - 1))
    wanted = max(effort.sweeps - chains[0].sweeps, least)
    while True:
        affordable = int(min((effort.allowed(n) - sum(chain.work for chain in chains)) / cost, wanted))
        cost = advance(max(affordable, least))
        if affordable < wanted or not effort.precise or effective_draws() >= EFFECTIVE_DRAWS:
            return
        wanted, least = int((_GROWTH - 1) * chains[0].sweeps), 1


def posterior_of(scene: Scene, kappa: float, scale: float, effort: Effort, seed: int) -> Posterior:
    """Run chains that start from a ``kappa`` and a ``scale``."""
    n, (fewest, most) = len(scene.xy), effort.chains
    daring, points_a_cluster = min(_NIMBLE_POINTS / n, 1.0), n / (kappa * scene.unit**2)
    chains = _start_chains(scene, kappa, scale, round(min(max(daring * points_a_cluster, fewest), most)), seed, daring)
    clusters = max(round(np.mean([len(chain.parents) for chain in chains])), 1)
    allowed, cost = effort.allowed(n), 1.0
    # From nearer starts they need down to half as long.
    length = round(effort.sweeps * (1 + daring) / 2) if effort.work < math.inf else effort.sweeps
    easy_points = _EASY_SIZE * clusters
    hottest = min(easy_points / n, 1.0) ** min(_NIMBLE_POINTS / easy_points, 1.0)
    for power in np.geomspace(hottest, 1, STAGES):
        sweeps = math.ceil(min(length, allowed / cost) * BURN_IN / STAGES)
        clusters, cost = _advance(scene, chains, sweeps, clusters, power)

    def advance(sweeps: int) -> float:
        nonlocal clusters
        clusters, cost = _advance(scene, chains, sweeps, clusters, 1.0)
        return cost

    def effective_draws() -> float:
        return _summarise(scene, chains)[2]

    lengthen(chains, effort._replace(sweeps=length), n, cost, advance, effective_draws)
    means, errors, effective = _summarise(scene, chains)
    # The chains' mu is that where the points are, and the model's is that under the trend's mean.
    in_units = np.exp(means) * [scene.unit**-2, scene.unit, scene.terrain.effective_share]
    converged = effective >= FEWEST_EFFECTIVE_DRAWS and means[1] > math.log(2 * NARROWEST)
    return Posterior(in_units.tolist(), errors.tolist(), bool(converged))
