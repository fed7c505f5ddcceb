"""The pilot density, from which each estimator's bias is worked out.

It is a local quadratic fit with Gaussian weights, so it follows slope and curvature right up to the window's edge.
Its bandwidth comes from cross-validation between folds of replicates.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import toeplitz

from pyspatavg.data.arrays import FloatArray
from pyspatavg.random_sets.mean_density.lattice import CellGrid
from pyspatavg.random_sets.mean_density.sample import Sample, scaled_residuals

Density = Callable[[FloatArray], FloatArray]
"""Takes ``(n, d)`` places."""

_FOLDS = 8
# Cross-validation counts the pilot's variance this many extra times. Biases depend on the density's curvature, which
# needs more smoothing than the density itself.
_VARIANCE_PENALTY = 1.0


@dataclass(frozen=True, eq=False)
class Pilot:
    """A smooth density on a lattice, fold by fold.

    Attributes
    ----------
    masses, fits : (K, ...) arrays
        Each fold's binned data, and its fit. Their sums over ``sizes.sum()`` are densities.
    sizes : (K,) array
        How many replicates each of the K folds stands for.
    bandwidth : float or None
        The standard deviation of the weights: infinite for one global quadratic, None for a given density.
    flat : bool
        Whether the fits are constants, because these predict other replicates better than any quadratic.
    """

    lattice: CellGrid
    masses: FloatArray
    fits: FloatArray
    sizes: FloatArray
    bandwidth: float | None
    flat: bool = False

    @property
    def description(self) -> str:
        if self.bandwidth is None:
            return "given"
        if math.isinf(self.bandwidth):
            return "constant" if self.flat else "quadratic"
        return f"local quadratic of bandwidth {self.bandwidth:.3g}"

    @cached_property
    def density(self) -> FloatArray:
        """The pilot in each cell. It may dip below zero."""
        return self.fits.sum(axis=0).ravel() / self.sizes.sum()

    @cached_property
    def mean(self) -> float:
        """The data's mean density over the window."""
        return float(self.masses.sum() / self.sizes.sum() / self.lattice.cover.sum())

    @cached_property
    def _fit_spectra(self) -> np.ndarray:
        return self.lattice.transform(self.fits * self.lattice.cover)

    @cached_property
    def _data_spectra(self) -> np.ndarray:
        return self.lattice.transform(self.masses)

    def sharper(self) -> "Pilot":
        """The pilot of half the bandwidth, or a quadratic in place of a constant. It flattens peaks less."""
        if self.bandwidth is None:
            return self
        bandwidth = max(self.bandwidth / 2, float(self.lattice.step.max()))
        fits = _local_quadratic(self.lattice, self.masses, bandwidth)
        return Pilot(self.lattice, self.masses, fits, self.sizes, bandwidth)

    def bias(self, radius: float, power: int, edge_correction: bool) -> tuple[FloatArray, FloatArray]:
        """A kernel estimator's bias in each cell under the pilot, and the folds' ``(cells, K)`` residuals about it.

        The squares of the residuals add up to the variance of the estimated bias.
        """
        smoothed = self.lattice.smooth(self._fit_spectra, radius, power, edge_correction)
        by_fold = smoothed - self.fits.reshape(len(self.fits), -1).T
        return by_fold.sum(axis=1) / self.sizes.sum(), scaled_residuals(by_fold, self.sizes)

    def variance(self, radius: float, power: int, edge_correction: bool) -> FloatArray:
        """A kernel estimator's variance in each cell, from the folds. It is too noisy to use cell by cell."""
        folds = self.lattice.smooth(self._data_spectra, radius, power, edge_correction)
        return (scaled_residuals(folds, self.sizes) ** 2).sum(axis=1)


def fit_pilot(sample: Sample, lattice: CellGrid, given: float | Density | None = None) -> Pilot:
    """Fit the pilot, with a ``given`` bandwidth or else by cross-validation; or take a given density."""
    n_folds = min(_FOLDS, len(sample.sizes))
    fold_of_group = np.arange(len(sample.sizes)) % n_folds
    sizes = np.bincount(fold_of_group, weights=sample.sizes).astype(np.float64)
    masses = lattice.masses(sample, n_folds)
    if given is None:
        return _cross_validated_pilot(lattice, masses, sizes, sample.diameter)
    if callable(given):
        density = np.zeros(lattice.shape)
        density[lattice.inside] = given(lattice.centres()[lattice.inside.ravel()])
        return Pilot(lattice, masses, np.multiply.outer(sizes, density), sizes, bandwidth=None)
    bandwidth = max(given, float(lattice.step.max()))
    return Pilot(lattice, masses, _local_quadratic(lattice, masses, bandwidth), sizes, bandwidth)


def _cross_validated_pilot(lattice: CellGrid, masses: FloatArray, sizes: FloatArray, diameter: float) -> Pilot:
    """The best of a constant, one global quadratic, and local quadratics. A tie goes to the smoother fit."""

    def quadratic(bandwidth: float) -> Pilot:
        return Pilot(lattice, masses, _local_quadratic(lattice, masses, bandwidth), sizes, bandwidth)

    # The bandwidths fall by factors of √2, from at most a third of the diameter down to one cell.
    finest = float(lattice.step.max())
    count = int(2 * math.log2(diameter / 3 / finest)) + 1
    bandwidths = finest * 2 ** (np.arange(count)[::-1] / 2)
    best_quadratic = min(map(quadratic, [math.inf, *bandwidths.tolist()]), key=_cross_validation_score)

    fold_means = masses.reshape(len(sizes), -1).sum(axis=1) / lattice.cover.sum()
    constant = Pilot(lattice, masses, np.multiply.outer(fold_means, lattice.inside), sizes, math.inf, flat=True)
    if _cross_validation_score(constant) <= _cross_validation_score(best_quadratic):
        return constant
    return best_quadratic


def _cross_validation_score(pilot: Pilot) -> float:
    """Least-squares cross-validation, plus a penalty on variance.

    Without the penalty, it is an unbiased estimate of the pilot's integrated square error, up to a constant.
    """
    sizes = pilot.sizes
    total_size = sizes.sum()
    cover = pilot.lattice.cover.ravel()
    masses = pilot.masses.reshape(len(sizes), -1)
    fits = pilot.fits.reshape(len(sizes), -1)
    total_fit = fits.sum(axis=0)
    integrated_square = cover @ (total_fit / total_size) ** 2
    # Each fold's fit is multiplied by the data of the other folds only.
    cross_term = (total_fit @ masses.sum(axis=0) - np.vdot(fits, masses)) / (total_size**2 - sizes @ sizes)
    variance = cover @ (scaled_residuals(fits.T, sizes) ** 2).sum(axis=1)
    return float(integrated_square - 2 * cross_term + _VARIANCE_PENALTY * variance)


def _moments(lattice: CellGrid, fields: FloatArray, bandwidth: float, degree: int) -> dict[tuple[int, ...], FloatArray]:
    """Weighted sums of the fields times each monomial in the offset from a cell, by the monomial's exponents.

    The Gaussian weights and the monomials are both products over the axes, so the sums are taken one axis at a time.
    """
    moments: dict[tuple[int, ...], FloatArray] = {(): fields}
    for axis, (count, step) in enumerate(zip(lattice.shape, lattice.step, strict=True), start=-len(lattice.shape)):
        offsets = np.arange(count) * step
        weights = np.exp(-0.5 * (offsets / bandwidth) ** 2)
        scaled = offsets / min(bandwidth, count * step)
        matrices = [toeplitz(weights * scaled**order, weights * (-scaled) ** order) for order in range(degree + 1)]
        moments = {
            (*exponents, order): np.swapaxes(np.swapaxes(field, axis, -1) @ matrices[order], axis, -1)
            for exponents, field in moments.items()
            for order in range(degree + 1 - sum(exponents))
        }
    return moments


@lru_cache(maxsize=32)
def _coefficients(lattice: CellGrid, bandwidth: float) -> dict[tuple[int, ...], FloatArray]:
    """What each moment of the data is multiplied by, in each cell, to give the fit's height there."""
    terms = [term for term in itertools.product(range(3), repeat=len(lattice.shape)) if sum(term) <= 2]
    moments = {key: field[lattice.inside] for key, field in _moments(lattice, lattice.cover, bandwidth, 4).items()}
    # The matrix of the normal equations of weighted least squares, for each cell.
    normal = np.array([[moments[tuple(np.add(one, other).tolist())] for one in terms] for other in terms]).T
    # A slight ridge on all but the constant, for slivers of the window that cannot hold a quadratic.
    penalised = np.eye(len(terms))
    penalised[0, 0] = 0
    normal += 1e-6 * normal[:, :1, :1] * penalised
    # The height is the intercept, so only the first column of each inverse is needed.
    first_unit_vector = np.eye(len(terms))[None, :, :1]
    solution = np.zeros((len(terms), *lattice.shape))
    solution[:, lattice.inside] = np.linalg.solve(normal, first_unit_vector)[:, :, 0].T
    return dict(zip(terms, solution, strict=True))


def _local_quadratic(lattice: CellGrid, masses: FloatArray, bandwidth: float) -> FloatArray:
    """The local quadratic regression of each fold's binned data, at the centre of each cell."""
    coefficients = _coefficients(lattice, bandwidth)
    fits = np.zeros_like(masses)
    for term, moment in _moments(lattice, masses, bandwidth, 2).items():
        fits += coefficients[term] * moment
    return fits
