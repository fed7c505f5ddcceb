"""Known models of points and segments: simulation, true density, exact MSE and optimal bandwidths.

The theory is that of Villa (2014). Like hers, it ignores the window's edge.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.region import AXES, Region, as_coordinates, as_region, grid_points, sides_of
from pyspatavg.data.replicates import Replicates
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_count, check_positive
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.parallel.seeds import Rng, resolve_seed
from pyspatavg.random_sets.mean_density.kernels import HIT, Space, power_of


@documented
@dataclass(frozen=True)
class KnownModel(ABC):
    """A germ-grain model: a Poisson process of germs, each of which carries a point or a segment."""

    intensity: float | Callable[..., Any]
    window: Region

    def __post_init__(self) -> None:
        if not callable(self.intensity):
            check_positive("intensity, unless it is a function,", self.intensity)
        object.__setattr__(self, "window", as_region(self.window))

    @property
    @abstractmethod
    def _space(self) -> Space: ...

    @abstractmethod
    def _density(self, points: FloatArray) -> FloatArray:
        """The mean density at ``(P, d)`` points."""

    @abstractmethod
    def _sum_moments(self, point: FloatArray, radius: float, power: int) -> tuple[float, float]:
        """The mean and variance of one replicate's kernel sum; with ``HIT``, of the number of grains that hit."""

    @abstractmethod
    def _minkowski_bias(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The Minkowski estimator's leading bias, as a coefficient and the power of the radius."""

    @abstractmethod
    def _simulate(self, n: int, rng: np.random.Generator) -> Replicates: ...

    def simulate(self, n: int = 1, *, rng: Rng = None) -> Replicates:
        """Simulate ``n`` replicates in the window.

        Parameters
        ----------
        n : int
            The number of replicates.
        rng

        Returns
        -------
        Replicates
        """
        check_limit("replicates", check_count("n", n), MAX_POINTS, "Simulate fewer at a time.")
        return self._simulate(int(n), np.random.default_rng(resolve_seed(rng)))

    def density(self, at: Any) -> FloatArray:
        """The true mean density.

        Parameters
        ----------
        at : array of shape (P, d)
            The places.

        Returns
        -------
        array of shape (P,)
        """
        return self._density(as_coordinates(at, self._space.dimension, "at"))

    def error(
        self, at: Any, n: int, *, method: str = "kernel", bandwidth: Any, kernel: str = "epanechnikov"
    ) -> pd.DataFrame:
        """An estimator's exact bias, variance and MSE, by quadrature.

        The Minkowski estimator's count of hits is binomial.

        Parameters
        ----------
        at, method, bandwidth, kernel
            As in :func:`mean_density`.
        n : int
            The number of replicates.

        Returns
        -------
        DataFrame
            One row a place.
        """
        points = as_coordinates(at, self._space.dimension, "at")
        power = power_of(method, kernel)
        if np.shape(bandwidth) not in ((), (len(points),)):
            raise InputError(f"bandwidth must be one number or one for each of the {len(points)} points.")
        radii = [check_positive("bandwidth", radius) for radius in np.broadcast_to(bandwidth, len(points))]
        rows = [self._error(*pair, power, check_count("n", n)) for pair in zip(points, radii, strict=True)]
        table = pd.DataFrame(rows, columns=["bias", "variance"]).rename_axis("point")
        return table.assign(mse=table["bias"] ** 2 + table["variance"])

    def optimal_bandwidth(
        self, at: Any, n: int, *, method: str = "kernel", kernel: str = "epanechnikov", exact: bool = False
    ) -> FloatArray:
        """The radius of least MSE at each place.

        Parameters
        ----------
        at, method, kernel
            As in :func:`mean_density`.
        n : int
            The number of replicates.
        exact : bool
            Whether to minimise the MSE of :meth:`error`, up to the window's diagonal. Otherwise it is the asymptotic
            MSE, and the radius is infinite where the leading bias vanishes.

        Returns
        -------
        array of shape (P,)
        """
        space = self._space
        power = power_of(method, kernel)
        n = check_count("n", n)
        points = as_coordinates(at, space.dimension, "at")
        if exact:
            return np.array([self._best_radius(point, power, n) for point in points])
        # The asymptotic MSE at radius r is (bias × r^order)² + variance / r^codimension.
        if power == HIT:
            bias, order = self._minkowski_bias(points)
        else:
            bias = space.bias_factor(power) * self._laplacian(points)
            order = np.array(2.0)
        variance = space.variance_factor(power) * self._density(points) / n
        # Setting its derivative to zero gives r^(2 order + codimension) = ratio.
        ratio = np.divide(
            space.codimension * variance, 2 * order * bias**2, where=bias != 0, out=np.full(len(bias), np.inf)
        )
        return ratio ** (1 / (2 * order + space.codimension))

    def _error(self, point: FloatArray, radius: float, power: int, n: int) -> tuple[float, float]:
        """The exact bias and variance of an estimate from ``n`` replicates."""
        mean, variance = self._sum_moments(point, radius, power)
        if power == HIT:
            # A Poisson number of grains hit the ball, and the estimator records whether any does.
            mean = -math.expm1(-mean)
            variance = mean * (1 - mean)
        constant, exponent = self._space.divisor(power)
        divisor = constant * radius**exponent
        return mean / divisor - float(self._density(point[None])[0]), variance / divisor**2 / n

    def _best_radius(self, point: FloatArray, power: int, n: int) -> float:
        """Minimise the exact MSE: on a grid of log radii, and then by Brent's method around the best of them."""

        def mse(log_radius: float) -> float:
            bias, variance = self._error(point, math.exp(log_radius), power, n)
            return bias**2 + variance

        log_radii = math.log(np.linalg.norm(sides_of(self.window))) + np.linspace(-16, 0, 65)
        errors = [mse(log_radii[0])]
        # Go up from the smallest radius, until the MSE is far past its minimum.
        while len(errors) < len(log_radii) and errors[-1] <= 20 * min(errors):
            errors.append(mse(log_radii[len(errors)]))
        best = int(np.argmin(errors))
        bracket = log_radii[max(best - 1, 0)], log_radii[min(best + 1, len(log_radii) - 1)]
        return math.exp(minimize_scalar(mse, bounds=bracket, method="bounded").x)

    def _laplacian(self, points: FloatArray) -> FloatArray:
        """The density's Laplacian, by central differences. A value within rounding error of 0 is returned as 0."""
        step = 1e-4 * sides_of(self.window).min()
        centre = self._density(points)
        shifts = step * np.eye(points.shape[1])
        total = np.sum(
            [self._density(points + shift) + self._density(points - shift) - 2 * centre for shift in shifts], axis=0
        )
        return np.where(np.abs(total) > 1e-14 * centre, total, 0.0) / step**2

    def _germ_intensity(self, points: FloatArray) -> FloatArray:
        """The intensity at points whose last axis holds the coordinates."""
        if not callable(self.intensity):
            return np.full(points.shape[:-1], self.intensity, dtype=np.float64)
        try:
            values = np.broadcast_to(np.asarray(self.intensity(*np.moveaxis(points, -1, 0)), float), points.shape[:-1])
        except (TypeError, ValueError) as error:
            arguments = ", ".join(AXES[: points.shape[-1]])
            raise InputError(
                f"intensity must take arrays ({arguments}) and return one of their shape: {error}"
            ) from error
        is_valid = np.isfinite(values) & (values >= 0)
        if not is_valid.all():
            place = ", ".join(f"{coordinate:.4g}" for coordinate in points[~is_valid][0])
            raise InputError(
                f"intensity must be finite and at least 0, and is {values[~is_valid][0]:.4g} at ({place}). It is read "
                "around the window too, since the theory ignores the edge. Cut it off at 0, as by np.maximum(..., 0)."
            )
        return values

    def _germs(self, ends: FloatArray, n: int, rng: np.random.Generator) -> tuple[FloatArray, np.ndarray]:
        """The germs of ``n`` replicates in a ``(d, 2)`` box, and the replicate of each, in order.

        They are simulated by thinning a homogeneous Poisson process, whose intensity is a bound found on a grid. If a
        germ exceeds that bound, the simulation starts again with a higher one.
        """
        probes = grid_points([np.linspace(low, high, round(20_000 ** (1 / len(ends)))) for low, high in ends])
        bound = float(self._germ_intensity(probes).max())
        if callable(self.intensity):
            bound *= 1.05
        while True:
            mean = bound * float(np.diff(ends).prod())
            check_limit("germs to simulate", mean * n, 4 * MAX_POINTS, "Simulate fewer replicates at a time.")
            owners = np.repeat(np.arange(n), rng.poisson(mean, n))
            germs = rng.uniform(ends[:, 0], ends[:, 1], size=(len(owners), len(ends)))
            values = self._germ_intensity(germs)
            if values.max(initial=0) <= bound:
                kept = rng.random(len(germs)) * bound < values
                return germs[kept], owners[kept]
            bound = 2 * float(values.max())
