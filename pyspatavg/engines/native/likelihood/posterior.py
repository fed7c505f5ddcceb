"""The posterior means of a Neyman-Scott process's parameters: where the chains start, and when they stop."""

import math
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.likelihood.precision import monte_carlo_error
from pyspatavg.engines.native.likelihood.sampler import NARROWEST, Chain, Scene

EFFECTIVE_DRAWS = 400
"""The data's chains stop at this effective sample size (Vehtari et al. 2021). The Monte Carlo error of each parameter
is then a twentieth of its posterior standard deviation."""
FEWEST_EFFECTIVE_DRAWS = 16
"""Below this the error is over a quarter of that deviation, and the fit has not converged."""
# The shares of the sweeps at which the chains are tuned anew. Up to the first the scale is held, so that the parents
# can find their places, and up to the last the sweeps are thrown away.
_STAGES = (1 / 32, 1 / 8, 1 / 4)
# Chains that are not yet precise grow by this factor, and the scales at which they start differ by its square.
_GROWTH = 1.5
# No chain starts with more other parents than this within two widths of a parent, since each sweep would be slow.
_MOST_OVERLAP = 10


class Effort(NamedTuple):
    """So many ``chains`` make so many ``sweeps``, and if they are to be ``precise`` as many more as that takes.

    They stop sooner once their work, as :class:`Chain` counts it, is ``work`` plus ``work_a_point`` for each point.
    """

    chains: int
    sweeps: int
    precise: bool = False
    work: float = math.inf
    work_a_point: float = 0.0


BRIEF = Effort(1, 256, work=1.5e6, work_a_point=1500)
"""For a bootstrap draw."""
THOROUGH = Effort(8, 256, precise=True, work=1.5e8, work_a_point=30_000)
"""For the data."""


class Posterior(NamedTuple):
    """The geometric ``means`` of kappa, the scale and mu, and the Monte Carlo ``errors`` of their logarithms."""

    means: list[float]
    errors: list[float]
    converged: bool


def _start_chains(scene: Scene, kappa: float, scale: float, count: int, seed: int) -> list[Chain]:
    """From few wide clusters to many narrow ones, which is what data leave most in doubt.

    All is rounded far above the last digit, so that the unit of length does not change a chain's course.
    """
    target, chains = scene.target, []
    for number, rng in enumerate(np.random.default_rng(seed).spawn(count)):
        factor = _GROWTH ** ((2 * number + 1) / count - 1)
        # Clusters that start within one step of the rounding would each keep to their node.
        own = min(max(factor * scale / scene.unit, 2 * max(target.blur), 2 * NARROWEST), target.wide)
        most = min(len(scene.xy) / 2, _MOST_OVERLAP / (4 * math.pi * (own * target.law.width) ** 2))
        clusters = round(max(min(kappa * scene.unit**2 / factor, most), 2))
        chains.append(Chain(scene, clusters, round(32 * math.log(own)) / 32, rng))
    return chains


def _summarise(scene: Scene, chains: list[Chain]) -> tuple[FloatArray, FloatArray, float]:
    """The means and the errors of the three logarithms, and the least of their effective sample sizes."""
    traces = np.array([chain.trace[int(_STAGES[-1] * len(chain.trace)) :] for chain in chains])
    (counts, log_scales, seen, domains), target = np.moveaxis(traces, -1, 0), scene.target
    # Given the parents, kappa and mu have gamma laws. The logarithm of one with the rate 1 has nearly the mean
    # log(shape - 1/2) and the variance 1 / (shape - 1/2), and these vary less than draws of it would.
    parents, points = counts + target.kappa_prior[0] - 0.5, len(scene.xy) + target.mu_prior[0] - 0.5
    logs = np.stack([np.log(parents / (domains + target.kappa_prior[1])), log_scales, np.log(points / seen)], axis=-1)
    given = np.array([np.mean(1 / parents), 0, 1 / points])
    errors, variances = monte_carlo_error(logs), logs.var(axis=(0, 1)) + given
    return logs.mean(axis=(0, 1)), errors, float(np.min(variances / np.maximum(errors, 1e-9) ** 2))


def posterior_of(scene: Scene, kappa: float, scale: float, effort: Effort, seed: int) -> Posterior:
    """Run chains that start around a ``kappa`` and a ``scale``."""
    chains = _start_chains(scene, kappa, scale, effort.chains, seed)
    clusters = max(round(np.mean([len(chain.parents) for chain in chains])), 1)
    allowed = effort.work + effort.work_a_point * len(scene.xy)
    ends = [math.ceil(share * effort.sweeps) for share in (*_STAGES, 1)]
    done, spent, affordable = 0, 0, math.inf
    while True:
        sweeps = int(min((ends.pop(0) if ends else _GROWTH * done) - done, affordable))
        target = scene.target._replace(strays=scene.target.law.stray * clusters)
        for chain in chains:
            chain.run(sweeps, target, clusters, hold_scale=done == 0)
        clusters = max(round(np.mean([chain.trace[-(sweeps + 1) // 2 :, 2] for chain in chains])), 1)
        work = sum(chain.work for chain in chains) - spent
        done, spent, exhausted = done + sweeps, spent + work, sweeps + 1 > affordable
        affordable = max((allowed - spent) / work * sweeps, 1)
        if exhausted or not ends:
            means, errors, effective = _summarise(scene, chains)
            if exhausted or not effort.precise or effective >= EFFECTIVE_DRAWS:
                break
    in_units = np.exp(means) * [scene.unit**-2, scene.unit, 1]
    converged = effective >= FEWEST_EFFECTIVE_DRAWS and means[1] > math.log(2 * NARROWEST)
    return Posterior(in_units.tolist(), errors.tolist(), bool(converged))
