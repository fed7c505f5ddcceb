"""The posterior means of a Neyman-Scott process's parameters: where the chains start, and when they stop."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.precision import EFFECTIVE_DRAWS, FEWEST_EFFECTIVE_DRAWS, monte_carlo_error
from pyspatavg.engines.native.likelihood.sampler import NARROWEST, Chain, ChainSetup
from pyspatavg.parallel.threads import map_in_threads

# The burn-in is this share of a chain. It is run in so many stages, between which the chain is tuned.
BURN_IN = 0.25
STAGES = 8
# A chain mixes well between groupings of the points while clusters have about this many points. So the burn-in is
# tempered: it starts with the likelihood raised to the power this size / the mean size of a cluster.
_EASY_SIZE = 4
# Chains that are not yet precise grow by this factor.
_GROWTH = 1.5
# Chains start with clusters up to so many times narrower than the pairs suggest. A chain that starts too wide can stay
# there for thousands of sweeps, while one that starts too narrow soon merges its parents.
_NARROWER = 4.0
# The more points, the shorter the steps of the scale, so that a chain that starts far off would not reach the mode.
# Beyond this many points the chains therefore start ever nearer to the fit to the pairs. The tempering is milder too,
# once the number of points times the first power would pass this.
_MANY_POINTS = 1000
# No chain starts with more other parents than this within two widths of a parent, since each sweep would be slow.
_MOST_OVERLAP = 10


class Effort(NamedTuple):
    """How long the chains run: so many ``sweeps``, and if they are to be ``precise`` as many more as that takes.

    They stop sooner once their work, as :class:`Chain` counts it, is ``work`` plus ``work_per_point`` for each point.
    ``chains`` is the least and the greatest number of chains. Within that range there are about as many
    chains as a cluster has points: the larger the clusters, the longer a chain keeps to one grouping of the points, so
    that more chains help and longer ones do not.
    """

    sweeps: int
    chains: tuple[int, int] = (1, 1)
    precise: bool = False
    work: float = math.inf
    work_per_point: float = 0.0

    def allowed(self, n: int) -> float:
        """The most work for a pattern of ``n`` points."""
        return self.work + self.work_per_point * n


BRIEF = Effort(256, work=5e5, work_per_point=1500)
"""For a bootstrap draw."""
THOROUGH = Effort(512, (4, 32), precise=True, work=2.5e7, work_per_point=30_000)
"""For the data."""


class Posterior(NamedTuple):
    """The geometric ``means`` of kappa, the scale and mu, and the Monte Carlo ``errors`` of their logarithms."""

    means: list[float]
    errors: list[float]
    converged: bool


def _start_chains(
    setup: ChainSetup, kappa: float, scale: float, count: int, seed: int, dispersion: float
) -> list[Chain]:
    """Start ``count`` chains: the first at ``kappa`` and ``scale``, the others with ever more and narrower clusters.

    A ``dispersion`` below 1 keeps the starts closer together. They are rounded, so that floating-point errors, which
    depend on the unit of length, do not change a chain's course.
    """
    target = setup.target
    chains = []
    for number, rng in enumerate(np.random.default_rng(seed).spawn(count)):
        factor = _NARROWER ** (-dispersion * number / count)
        # A cluster that starts narrower than the step of the coordinates' rounding would stay on one recorded location.
        start_scale = min(max(factor * scale / setup.unit, 2 * max(target.blur), 2 * NARROWEST), target.wide)
        most = min(len(setup.xy) / 2, _MOST_OVERLAP / (4 * math.pi * (start_scale * target.law.width) ** 2))
        clusters = round(max(min(kappa * setup.unit**2 / factor, most), 2))
        chains.append(Chain(setup, clusters, round(32 * math.log(start_scale)) / 32, rng))
    return chains


def _summarise(setup: ChainSetup, chains: list[Chain]) -> tuple[FloatArray, FloatArray, float]:
    """The means and the errors of the three logarithms, and the least of their effective sample sizes."""
    traces = np.array([chain.trace[int(BURN_IN * len(chain.trace)) :] for chain in chains])
    counts, log_scales, mu_rates, domains = np.moveaxis(traces, -1, 0)
    target = setup.target
    # Given the parents, kappa and mu have gamma laws. The logarithm of one with the rate 1 has nearly the mean
    # log(shape - 1/2) and the variance 1 / (shape - 1/2). These vary less than draws of it would, so they are
    # averaged instead (Rao-Blackwellisation).
    parents = counts + target.kappa_prior[0] - 0.5
    points = len(setup.xy) + target.mu_prior[0] - 0.5
    logs = np.stack(
        [np.log(parents / (domains + target.kappa_prior[1])), log_scales, np.log(points / mu_rates)], axis=-1
    )
    conditional_variances = np.array([np.mean(1 / parents), 0, 1 / points])
    errors = monte_carlo_error(logs)
    variances = logs.var(axis=(0, 1)) + conditional_variances
    return logs.mean(axis=(0, 1)), errors, float(np.min(variances / np.maximum(errors, 1e-9) ** 2))


def _advance(setup: ChainSetup, chains: list[Chain], sweeps: int, clusters: int, power: float) -> tuple[int, float]:
    """Run each chain, tuned for ``clusters`` in the window and with the likelihood raised to ``power``.

    Returns the new number of clusters in the window, which is the parents' total exposure, and the work of one sweep of
    all chains.
    """
    target = setup.target._replace(strays=setup.target.law.stray * clusters, power=power)
    before = sum(chain.work for chain in chains)
    # The parents find their places before the scale may change.
    map_in_threads(lambda chain: chain.run(sweeps, target, clusters, hold_scale=not len(chain.trace)), chains)
    mu_rate = np.mean([chain.trace[-sweeps // 2 :, 2] for chain in chains])
    in_window = (mu_rate - target.mu_prior[1]) / power
    work = sum(chain.work for chain in chains) - before
    return max(round(in_window), 1), work / sweeps


def lengthen(
    chains: Sequence[Any],
    effort: Effort,
    n: int,
    cost: float,
    advance: Callable[[int], float],
    effective_draws: Callable[[], float],
) -> None:
    """After their burn-in, run the chains until they are precise or may do no more work.

    ``advance`` makes some sweeps of all chains. It returns the work of one sweep, of which ``cost`` is the
    estimate so far. ``n`` is the number of points.
    """
    # The first share ``BURN_IN`` of a chain is discarded. After fewer sweeps than this, some of the burn-in would stay.
    least = round(chains[0].sweeps * (1 / BURN_IN - 1))
    wanted = max(effort.sweeps - chains[0].sweeps, least)
    while True:
        affordable = int(min((effort.allowed(n) - sum(chain.work for chain in chains)) / cost, wanted))
        cost = advance(max(affordable, least))
        if affordable < wanted or not effort.precise or effective_draws() >= EFFECTIVE_DRAWS:
            return
        wanted = int((_GROWTH - 1) * chains[0].sweeps)
        least = 1


def posterior_of(setup: ChainSetup, kappa: float, scale: float, effort: Effort, seed: int) -> Posterior:
    """Estimate the posterior means, by chains that start around a ``kappa`` and a ``scale``."""
    n = len(setup.xy)
    fewest, most = effort.chains
    dispersion = min(_MANY_POINTS / n, 1.0)
    points_per_cluster = n / (kappa * setup.unit**2)
    count = round(min(max(dispersion * points_per_cluster, fewest), most))
    chains = _start_chains(setup, kappa, scale, count, seed, dispersion)
    clusters = max(round(np.mean([len(chain.parents) for chain in chains])), 1)
    allowed = effort.allowed(n)
    cost = 1.0
    # Chains that start close together need as few as half of the sweeps.
    length = round(effort.sweeps * (1 + dispersion) / 2) if effort.work < math.inf else effort.sweeps

    # The tempered burn-in.
    easy_points = _EASY_SIZE * clusters
    first_power = min(easy_points / n, 1.0) ** min(_MANY_POINTS / easy_points, 1.0)
    for power in np.geomspace(first_power, 1, STAGES):
        sweeps = math.ceil(min(length, allowed / cost) * BURN_IN / STAGES)
        clusters, cost = _advance(setup, chains, sweeps, clusters, power)

    def advance(sweeps: int) -> float:
        nonlocal clusters
        clusters, cost = _advance(setup, chains, sweeps, clusters, 1.0)
        return cost

    def effective_draws() -> float:
        return _summarise(setup, chains)[2]

    lengthen(chains, effort._replace(sweeps=length), n, cost, advance, effective_draws)
    means, errors, effective = _summarise(setup, chains)
    # The chains scale the trend to 1 where the points typically are, and the model's mu is that at the trend's mean.
    in_units = np.exp(means) * [setup.unit**-2, setup.unit, setup.window_trend.effective_share]
    # A scale that has sunk to the lower limit of its prior is no estimate.
    converged = effective >= FEWEST_EFFECTIVE_DRAWS and means[1] > math.log(2 * NARROWEST)
    return Posterior(in_units.tolist(), errors.tolist(), bool(converged))
