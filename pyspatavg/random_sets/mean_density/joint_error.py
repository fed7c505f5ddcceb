"""The estimators' MSE matrix at each place: covariance from the replicates, and bias from the pilot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.random_sets.mean_density.kernels import HIT, kernel_mass
from pyspatavg.random_sets.mean_density.pilot import Pilot
from pyspatavg.random_sets.mean_density.sample import Sample, scaled_residuals
from pyspatavg.random_sets.mean_density.selection import (
    DENSITY_FLOOR,
    minkowski_excess,
    reference_places,
    variance_shape,
)

# At each place, the covariance pooled over the window counts as much as this many groups with data there.
_POOLED_WEIGHT = 30


class JointError(NamedTuple):
    """J estimators at P places.

    Attributes
    ----------
    values, biases, sharp_biases : (P, J) arrays
        The estimates, and their biases under the pilot and under a pilot of half its bandwidth.
    covariances : (P, J, J) array
    freedom : float
        About how many degrees of freedom the variances have.
    """

    values: FloatArray
    biases: FloatArray
    sharp_biases: FloatArray
    covariances: FloatArray
    freedom: float


def joint_error(
    sample: Sample,
    pilot: Pilot,
    places: FloatArray,
    radii: FloatArray,
    powers: Sequence[int],
    resamples: FloatArray | None,
    n_jobs: int | None,
) -> JointError:
    """Evaluate the estimators with these ``radii`` and ``powers``, and their errors.

    The covariance at a place is noisy, so it is shrunk toward one that is pooled over the window.

    ``resamples`` is ``(draws, G)``: how often each bootstrap draw takes each group. With None, the covariance is
    the limit of infinitely many draws, which has a closed form.
    """
    n_places = len(places)
    # The rows of every array below are the places asked for, followed by the reference places.
    all_places = np.vstack([places, reference_places(sample, pilot)])
    count_covariance = None
    if resamples is not None:
        count_covariance = (resamples - 1).T @ (resamples - 1) / len(resamples)
    chunks = [
        (*_summarise(sums, sample.sizes, count_covariance), shares)
        for sums, shares in sample.evaluate(all_places, radii, powers, n_jobs)
    ]
    values, local, effective_groups, shares = (np.concatenate(part) for part in zip(*chunks, strict=True))
    biases, sharp_biases = _biases(sample, pilot, all_places, radii, powers)

    # An estimator whose balls are all empty shows no variation, so it takes the variance of a Poisson model.
    always_zero = ~values[n_places:].any(axis=0)
    poisson_variance = np.array([sample.space.variance_factor(power) for power in powers]) / len(sample.data)
    poisson_variance *= np.where(always_zero, 1 / radii**sample.space.codimension, 0.0)

    density = pilot.lattice.interpolator(all_places) @ pilot.density
    means = density[:, None] + biases
    pooled = _pooled_covariances(local[n_places:], poisson_variance, means, shares, pilot.mean, sample.edge_correction)
    local_weight = (effective_groups / (effective_groups + _POOLED_WEIGHT))[:n_places, None, None]
    return JointError(
        values=values[:n_places],
        biases=biases[:n_places],
        sharp_biases=sharp_biases[:n_places],
        covariances=local_weight * local[:n_places] + (1 - local_weight) * pooled[:n_places],
        freedom=_degrees_of_freedom(sample, pilot, radii),
    )


def _biases(
    sample: Sample, pilot: Pilot, places: FloatArray, radii: FloatArray, powers: Sequence[int]
) -> tuple[FloatArray, FloatArray]:
    """The ``(P, J)`` biases under the pilot, and under the pilot of half its bandwidth."""
    interpolator = pilot.lattice.interpolator(places)
    sharper = pilot.sharper()
    biases = np.empty((len(places), len(powers)))
    sharp_biases = np.empty_like(biases)
    finite_radii = np.minimum(radii, 10 * sample.diameter).tolist()
    for j, (radius, power) in enumerate(zip(finite_radii, powers, strict=True)):
        # The Minkowski estimator's bias is that of the natural estimator, whose power is 0, plus an excess.
        excess = minkowski_excess(sample, pilot, np.array([radius]), places)[:, 0] if power == HIT else 0.0
        kernel_power = max(power, 0)
        biases[:, j] = excess + interpolator @ pilot.bias(radius, kernel_power, sample.edge_correction)[0]
        sharp_biases[:, j] = excess + interpolator @ sharper.bias(radius, kernel_power, sample.edge_correction)[0]
    return biases, sharp_biases


def _summarise(
    sums: FloatArray, sizes: FloatArray, count_covariance: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """From ``(P, J, G)`` group sums: the estimates, their covariance, and the effective number of groups with data.

    That number is the least among the estimators. ``count_covariance`` is the ``(G, G)`` covariance of how often
    the bootstrap takes each group, or None for its limit.
    """
    residuals = scaled_residuals(sums, sizes)
    totals = sums.sum(axis=2)
    weighted = residuals if count_covariance is None else residuals @ count_covariance
    covariance = weighted @ residuals.swapaxes(1, 2)
    # The effective number is (Σ s)² / Σ s²: that of equal sums with the same total and sum of squares.
    effective_groups = totals**2 / np.maximum((sums**2).sum(axis=2), np.finfo(float).tiny)
    return totals / sizes.sum(), covariance, np.clip(effective_groups.min(axis=1), 0, len(sizes) - 1)


def _pooled_covariances(
    reference: FloatArray,
    extra_variance: FloatArray,
    means: FloatArray,
    shares: FloatArray,
    mean_density: float,
    edge_correction: bool,
) -> FloatArray:
    """One covariance for the whole window, rescaled to each place.

    ``means`` and ``shares`` are ``(P, J)``: each estimator's mean, and the share of its ball in the window. Their last
    rows are the reference places, whose covariances are ``reference``. ``extra_variance`` is per unit of density.
    """
    shapes = variance_shape(np.maximum(means, DENSITY_FLOOR * mean_density), shares, edge_correction)
    reference_scales = np.sqrt(shapes[-len(reference) :].sum(axis=0))
    per_unit_density = reference.sum(axis=0) / np.outer(reference_scales, reference_scales) + np.diag(extra_variance)
    # Where nothing was seen, the density could still be that of one item in the widest ball.
    one_item = np.diag(per_unit_density) * variance_shape(np.ones_like(means), shares, edge_correction)
    lowest_mean = one_item.min(axis=1, keepdims=True)
    scales = np.sqrt(variance_shape(np.maximum(means, lowest_mean), shares, edge_correction))
    return per_unit_density * scales[:, :, None] * scales[:, None]


def _degrees_of_freedom(sample: Sample, pilot: Pilot, radii: FloatArray) -> float:
    """The number of groups less one, times the number of the widest balls that the window holds."""
    dimension = sample.space.dimension
    ball_volume = kernel_mass(dimension) * min(float(radii.max()), sample.diameter) ** dimension
    window_volume = pilot.lattice.cover.sum() * pilot.lattice.cell_volume
    return float((len(sample.sizes) - 1) * max(window_volume / ball_volume, 1))
