"""Estimation from a simulator alone, by a sequential synthetic likelihood (after Wood 2010) and importance sampling.

Each parameter is given as a share of its range, from 0 to 1, and has a flat prior there. Each round simulates an
*ensemble* of data sets, at parameters from a *proposal*: a normal distribution of the shares' probits. An
:class:`Emulator` of the simulations so far then gives a posterior, and the proposal moves toward it.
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
# A proposal has this multiple of the posterior's variance, so that the emulator holds in the posterior's tails.
_OVERDISPERSION = 1.7
# In each round the proposal takes so many tempered steps toward the posterior.
_STEPS = 2
# A step goes as far as leaves the particles an effective sample size of this share of their number.
_LEAST_EFFECTIVE = 0.1
# The number of particles in a step, and in the final posterior.
_PARTICLES = 1500
_LAST_PARTICLES = 6000
# An earlier simulation serves the emulator if it lies in the ellipsoid that holds this share of the latest proposal.
_REUSED = 0.99
_FEWEST_SIMULATIONS = 30

Simulate = Callable[[Array, int], Array]
"""From ``(N, P)`` shares and the round's number to ``(N, S)`` summaries, which are NaN where there are none."""


class _Normal(NamedTuple):
    """A multivariate normal distribution with the covariance ``root @ root.T``."""

    mean: Array
    root: Array

    @classmethod
    def fitted_to(cls, probits: Array, weights: Array, overdispersion: float) -> "_Normal":
        """The one with the weighted particles' mean, and ``overdispersion`` times their covariance."""
        mean = weights @ probits
        covariance = ((probits - mean).T * weights) @ (probits - mean)
        return cls(mean, np.asarray(np.linalg.cholesky(overdispersion * covariance + 1e-10 * np.eye(len(mean)))))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T

    def distances(self, probits: Array) -> Array:
        """Each row's squared Mahalanobis distance from the mean."""
        return np.sum(((probits - self.mean) @ np.linalg.inv(self.root).T) ** 2, axis=1)


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


@dataclass(frozen=True)
class Posterior:
    """An importance sample that covers the posterior of the data, and so of any pattern that is like them.

    Attributes
    ----------
    emulator : Emulator
    probits, shares : (particles, P) arrays
        The particles, on either scale.
    expected : (particles, S) array
        The emulator's mean summaries at each.
    log_prior_ratio : (particles,) array
        The logarithm of the prior's density over the proposal's, less a constant.
    """

    emulator: Emulator
    probits: Array
    shares: Array
    expected: Array
    log_prior_ratio: Array

    @classmethod
    def over(cls, proposal: _Normal, emulator: Emulator, count: int, rng: np.random.Generator) -> "Posterior":
        """With ``count`` particles from ``proposal``."""
        from scipy.special import ndtr

        probits = proposal.draw(count, rng)
        shares = ndtr(probits)
        # A flat prior for the shares is a standard normal one for their probits.
        log_prior_ratio = (proposal.distances(probits) - np.sum(probits**2, axis=1)) / 2
        return cls(emulator, probits, shares, emulator.expected(shares), log_prior_ratio)

    def log_weights(self, summaries: Array) -> Array:
        """The logarithms of :meth:`weights`, less a constant."""
        return self.log_prior_ratio + self.emulator.log_likelihood(self.expected, summaries)

    def weights(self, summaries: Array) -> Array:
        """Each particle's share of the posterior, given these summaries."""
        return _normalised(self.log_weights(summaries))

    def seed_error(self, summaries: Array) -> float:
        """The Monte Carlo error of the posterior mean, roughly, in posterior standard deviations."""
        weights = self.weights(summaries)
        # The variance has three parts. The first is from the emulator's mean, which is estimated from the simulations.
        from_mean = self.emulator.leverage / 4
        # The second is from its slopes and covariance, which matter the more, the worse the best particle fits.
        from_misfit = self.emulator.distances(self.expected, summaries).min() / self.emulator.size
        # The third is from the importance sampling: the inverse of the effective sample size.
        from_particles = weights @ weights
        return float(np.sqrt(from_mean + from_misfit + from_particles))


def _tempered(log_weights: Array) -> Array:
    """The weights to the highest power, up to 1, that leaves a large enough effective sample size."""
    for power in 0.8 ** np.arange(60):
        weights = _normalised(power * log_weights)
        effective_size = 1 / (weights @ weights)
        if effective_size >= _LEAST_EFFECTIVE * len(weights):
            break
    return weights


def _proposal_from_nearest(probits: Array, summaries: Array, observed: Array) -> _Normal:
    """A proposal like the simulations that came nearest to the data, as in rejection ABC.

    Each summary's distance is measured in its range between the 10% and 90% quantiles.
    """
    upper, lower = np.quantile(summaries, [0.9, 0.1], axis=0)
    spread = upper - lower
    distances = np.abs((summaries - observed) / np.where(spread > 0, spread, np.inf)).sum(axis=1)
    n_kept = max(round(_FIRST_KEPT * len(probits)), _FEWEST_SIMULATIONS // 2)
    kept = probits[np.argsort(distances)[:n_kept]]
    return _Normal(kept.mean(axis=0), np.diag(kept.std(axis=0)))


def sequential_posterior(
    simulate: Simulate, observed: Array, spread: Array, unit: int, rng: np.random.Generator
) -> Posterior:
    """The posterior of the parameters, given the ``observed`` summaries.

    Each round has its multiple in ``ROUNDS`` of ``unit`` simulations. In the first, the probits have the mean 0 and
    the standard deviations ``spread``.
    """
    from scipy.special import chdtri, ndtr

    n_parameters = len(spread)
    proposal = _Normal(np.zeros(n_parameters), np.diag(spread))
    furthest_reused = chdtri(n_parameters, 1 - _REUSED)
    probits = np.empty((0, n_parameters))
    summaries = np.empty((0, len(observed)))
    for number, multiple in enumerate(ROUNDS):
        new_probits = proposal.draw(multiple * unit, rng)
        new_summaries = simulate(ndtr(new_probits), number)
        valid = np.isfinite(new_summaries).all(axis=1)
        probits = np.vstack([probits, new_probits[valid]])
        summaries = np.vstack([summaries, new_summaries[valid]])
        near = proposal.distances(probits) <= furthest_reused
        if near.sum() < _FEWEST_SIMULATIONS:
            raise FitError("Too few of the model's simulations are like the data. Try a model with fewer parts.")
        if number == 0:
            proposal = _proposal_from_nearest(probits, summaries, observed)
            continue
        emulator = Emulator(ndtr(probits[near]), summaries[near])
        for _ in range(_STEPS):
            posterior = Posterior.over(proposal, emulator, _PARTICLES, rng)
            weights = _tempered(posterior.log_weights(observed))
            proposal = _Normal.fitted_to(posterior.probits, weights, _OVERDISPERSION)
    # The same particles serve the bootstrap's draws, whose posteriors lie around the data's, so they spread wider.
    widened = _Normal(proposal.mean, 1.1 * proposal.root)
    return Posterior.over(widened, emulator, _LAST_PARTICLES, rng)
