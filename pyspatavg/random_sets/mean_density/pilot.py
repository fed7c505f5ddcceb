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
from pyspatavg.random_sets.mean_density.sample import Sample, scatter

Density = Callable[[FloatArray], FloatArray]
"""Takes ``(n, d)`` places."""

_FOLDS = 8
# Cross-validation counts the pilot's variance this many extra times: curvature needs more smoothing than height.
_CAUTION = 1.0


@dataclass(frozen=True, eq=False)
class Pilot:
    """A smooth density on a lattice, fold by fold.

    Attributes
    ----------
    masses, fits : (K, ...) arrays
        Each fold's binned data, and its fit. Their sums over ``sizes.sum()`` are densities.
    sizes : (K,) array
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
        if self.bandwidth is None or math.isinf(self.bandwidth):
            return "given" if self.bandwidth is None else "constant" if self.flat else "quadratic"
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
    def _spectra(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lattice.transform(self.fits * self.lattice.cover), self.lattice.transform(self.masses)

    def sharper(self) -> "Pilot":
        """The pilot of half the bandwidth, or a quadratic in place of a constant. It flattens peaks less."""
        if self.bandwidth is None:
            return self
        bandwidth = max(self.bandwidth / 2, float(self.lattice.step.max()))
        fits = _local_quadratic(self.lattice, self.masses, bandwidth)
        return Pilot(self.lattice, self.masses, fits, self.sizes, bandwidth)

    def bias(self, radius: float, power: int, edge_correction: bool) -> tuple[FloatArray, FloatArray]:
        """A kernel estimator's bias in each cell under the pilot, and the ``(cells, K)`` scatter of that bias."""
        folds = self.lattice.smooth(self._spectra[0], radius, power, edge_correction)
        folds = folds - self.fits.reshape(len(self.fits), -1).T
        return folds.sum(axis=1) / self.sizes.sum(), scatter(folds, self.sizes)

    def variance(self, radius: float, power: int, edge_correction: bool) -> FloatArray:
        """A kernel estimator's variance in each cell, from the folds. It is too noisy to use cell by cell."""
        folds = self.lattice.smooth(self._spectra[1], radius, power, edge_correction)
        return (scatter(folds, self.sizes) ** 2).sum(axis=1)


def fit_pilot(sample: Sample, lattice: CellGrid, given: float | Density | None = None) -> Pilot:
    """Fit the pilot, with a ``given`` bandwidth or else by cross-validation; or take a given density."""
    n_folds = min(_FOLDS, len(sample.sizes))
    sizes = np.bincount(np.arange(len(sample.sizes)) % n_folds, sample.sizes).astype(np.float64)
    masses = lattice.masses(sample, n_folds)
    if callable(given):
        density = np.zeros(lattice.shape)
        density[lattice.inside] = given(lattice.centres()[lattice.inside.ravel()])
        return Pilot(lattice, masses, np.multiply.outer(sizes, density), sizes, None)
    finest = float(lattice.step.max())
    if given is not None:
        return Pilot(lattice, masses, _local_quadratic(lattice, masses, max(given, finest)), sizes, max(given, finest))
    count = int(2 * math.log2(sample.diameter / 3 / finest)) + 1
    best: tuple[float, float, FloatArray] | None = None
    for bandwidth in [math.inf, *(finest * 2 ** (np.arange(count)[::-1] / 2))]:
        fits = _local_quadratic(lattice, masses, float(bandwidth))
        score = _score(lattice, masses, fits, sizes)
        if best is None or score < best[0]:
            best = score, float(bandwidth), fits
    assert best is not None
    constants = np.multiply.outer(masses.reshape(n_folds, -1).sum(axis=1) / lattice.cover.sum(), lattice.inside)
    if _score(lattice, masses, constants, sizes) <= best[0]:
        return Pilot(lattice, masses, constants, sizes, math.inf, flat=True)
    return Pilot(lattice, masses, best[2], sizes, best[1])


def _score(lattice: CellGrid, masses: FloatArray, fits: FloatArray, sizes: FloatArray) -> float:
    """An unbiased estimate of the fit's integrated square error, up to a constant, plus a penalty on variance."""
    cover, total = lattice.cover.ravel(), sizes.sum()
    masses, fits = masses.reshape(len(sizes), -1), fits.reshape(len(sizes), -1)
    whole = fits.sum(axis=0)
    between = (whole @ masses.sum(axis=0) - np.vdot(fits, masses)) / (total**2 - sizes @ sizes)
    variance = cover @ (scatter(fits.T, sizes) ** 2).sum(axis=1)
    return float(cover @ (whole / total) ** 2 - 2 * between + _CAUTION * variance)


def _moments(lattice: CellGrid, fields: FloatArray, bandwidth: float, degree: int) -> dict[tuple[int, ...], FloatArray]:
    """Weighted sums of the fields times each monomial in the offset from a cell, by the monomial's exponents."""
    moments: dict[tuple[int, ...], FloatArray] = {(): fields}
    for axis, (count, step) in enumerate(zip(lattice.shape, lattice.step, strict=True), start=-len(lattice.shape)):
        offsets = np.arange(count) * step
        weights, scaled = np.exp(-0.5 * (offsets / bandwidth) ** 2), offsets / min(bandwidth, count * step)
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
    normal = np.array([[moments[tuple(np.add(one, other).tolist())] for one in terms] for other in terms]).T
    # A slight ridge on all but the constant, for slivers of the window that cannot hold a quadratic.
    normal += 1e-6 * normal[:, :1, :1] * np.diag(np.arange(len(terms)) > 0)
    solution = np.zeros((len(terms), *lattice.shape))
    solution[:, lattice.inside] = np.linalg.solve(normal, np.eye(len(terms))[None, :, :1])[:, :, 0].T
    return dict(zip(terms, solution, strict=True))


def _local_quadratic(lattice: CellGrid, masses: FloatArray, bandwidth: float) -> FloatArray:
    coefficients, fits = _coefficients(lattice, bandwidth), np.zeros_like(masses)
    for term, moment in _moments(lattice, masses, bandwidth, 2).items():
        fits += coefficients[term] * moment
    return fits
