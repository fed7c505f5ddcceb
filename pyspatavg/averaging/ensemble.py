"""Estimation from a simulator alone: an ensemble of simulations closes in, round by round, on the observed summaries.

Each parameter is a share of its range, and has a flat prior there. Ensembles are drawn from a normal law of the shares'
probits. After each round an :class:`Emulator` of the simulations so far gives a posterior, toward which that law moves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyspatavg.averaging.emulator import Emulator
from pyspatavg.averaging.matrices import Array
from pyspatavg.errors import FitError

ROUNDS = (2, 1, 1, 1, 1, 1, 2, 2, 3)
"""The number of simulations in each round, as multiples of a unit. The first searches, and the last ones measure."""
# The first round keeps this share of its simulations, those nearest to the data.
_FIRST_KEPT = 0.15
# An ensemble has this multiple of the posterior's variance, so that the emulator holds in its tails.
_OVERSPREAD = 1.7
# A step toward the posterior goes as far as leaves this share of the particles effective. A round takes two.
_LEAST_EFFECTIVE, _STEPS = 0.1, 2
_PARTICLES, _LAST_PARTICLES = 1500, 6000
# An earlier simulation serves the emulator if it lies within this quantile of the latest ensemble's law.
_REUSED = 0.99
_FEWEST_SIMULATIONS = 30

Simulate = Callable[[Array, int], Array]
"""From ``(N, P)`` shares and the round's number to ``(N, S)`` summaries, which are NaN where there are none."""


class _Normal(NamedTuple):
    mean: Array
    root: Array

    @classmethod
    def like(cls, probits: Array, weights: Array, overspread: float) -> "_Normal":
        mean = weights @ probits
        covariance = ((probits - mean).T * weights) @ (probits - mean)
        return cls(mean, np.asarray(np.linalg.cholesky(overspread * covariance + 1e-10 * np.eye(len(mean)))))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T

    def distances(self, probits: Array) -> Array:
        return np.sum(((probits - self.mean) @ np.linalg.inv(self.root).T) ** 2, axis=1)


def _normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


@dataclass(frozen=True)
class Posterior:
    """Particles that cover the posterior of the data, and so of any pattern that is like them."""

    emulator: Emulator
    probits: Array
    shares: Array
    expected: Array
    log_prior: Array

    @classmethod
    def over(cls, law: _Normal, emulator: Emulator, count: int, rng: np.random.Generator) -> "Posterior":
        """With ``count`` particles from ``law``."""
        from scipy.special import ndtr

        shares = ndtr(probits := law.draw(count, rng))
        log_prior = (law.distances(probits) - np.sum(probits**2, axis=1)) / 2
        return cls(emulator, probits, shares, emulator.expected(shares), log_prior)

    def log_weights(self, summaries: Array) -> Array:
        """The logarithms of :meth:`weights`, less a constant."""
        return self.log_prior + self.emulator.log_likelihood(self.expected, summaries)

    def weights(self, summaries: Array) -> Array:
        """Each particle's share of the posterior, given these summaries."""
        return _normalised(self.log_weights(summaries))

    def seed_error(self, summaries: Array) -> float:
        """How much the posterior mean varies with the seed, in posterior standard deviations.

        The emulator's mean is uncertain, its slopes and covariance act on what is unmatched, and particles are few.
        """
        weights, emulator = self.weights(summaries), self.emulator
        unmatched = emulator.distances(self.expected, summaries).min()
        return float(np.sqrt(emulator.leverage / 4 + unmatched / emulator.size + weights @ weights))


def _tempered(logs: Array) -> Array:
    """The weights to the highest power, up to 1, that leaves enough of them effective."""
    for power in 0.8 ** np.arange(60):
        weights = _normalised(power * logs)
        if 1 / (weights @ weights) >= _LEAST_EFFECTIVE * len(weights):
            break
    return weights


def _nearest(probits: Array, summaries: Array, observed: Array) -> _Normal:
    """The law of the simulations that came nearest to the data, each summary measured against its spread."""
    spread = np.subtract(*np.quantile(summaries, [0.9, 0.1], axis=0))
    distances = np.abs((summaries - observed) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    kept = probits[np.argsort(distances)[: max(round(_FIRST_KEPT * len(probits)), _FEWEST_SIMULATIONS // 2)]]
    return _Normal(kept.mean(axis=0), np.diag(kept.std(axis=0)))


def close_in(simulate: Simulate, observed: Array, spread: Array, unit: int, rng: np.random.Generator) -> Posterior:
    """The posterior, from ``ROUNDS`` of ``unit`` simulations. The first has this ``spread`` of each probit about 0."""
    from scipy.special import chdtri, ndtr

    law, reach = _Normal(np.zeros(len(spread)), np.diag(spread)), chdtri(len(spread), 1 - _REUSED)
    probits, summaries = np.empty((0, len(spread))), np.empty((0, len(observed)))
    for number, multiple in enumerate(ROUNDS):
        drawn = law.draw(multiple * unit, rng)
        found = simulate(ndtr(drawn), number)
        valid = np.isfinite(found).all(axis=1)
        probits, summaries = np.vstack([probits, drawn[valid]]), np.vstack([summaries, found[valid]])
        near = law.distances(probits) <= reach
        if near.sum() < _FEWEST_SIMULATIONS:
            raise FitError("Too few of the model's simulations are like the data. Try a model with fewer parts.")
        if number == 0:
            law = _nearest(probits, summaries, observed)
            continue
        emulator = Emulator(ndtr(probits[near]), summaries[near])
        for _ in range(_STEPS):
            posterior = Posterior.over(law, emulator, _PARTICLES, rng)
            law = _Normal.like(posterior.probits, _tempered(posterior.log_weights(observed)), _OVERSPREAD)
    # The bootstrap's draws have posteriors to either side of the data's.
    return Posterior.over(_Normal(law.mean, 1.1 * law.root), emulator, _LAST_PARTICLES, rng)
