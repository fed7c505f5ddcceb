"""Poisson points and Poisson segments, and the three examples of Villa (2014)."""

import itertools
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.fibres import clip_segments
from pyspatavg.data.region import covers, ends_of, grid_points
from pyspatavg.data.replicates import Replicates
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_positive
from pyspatavg.models.radial import gauss
from pyspatavg.random_sets.mean_density.kernels import HIT, Space, kernel_mass
from pyspatavg.random_sets.mean_density.models import KnownModel

# The number of equally spaced directions in a quadrature over the circle.
_ANGLES = 24


@documented
@dataclass(frozen=True)
class PoissonPoints(KnownModel):
    """A Poisson point process in one to three dimensions.

    Parameters
    ----------
    intensity : number, or function of the arrays x, y and z, as far as they apply
        Points per unit length, area or volume.
    window : tuple or Window
        As for :class:`Replicates`.

    References
    ----------
    Villa (2014).

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.PoissonPoints(lambda x: 100 * x, (0, 1)).density([0.25]).tolist()
    [25.0]
    """

    @property
    def _space(self) -> Space:
        return Space(len(ends_of(self.window)), 0)

    def _density(self, points: FloatArray) -> FloatArray:
        return np.array(self._germ_intensity(points))

    def _simulate(self, n: int, rng: np.random.Generator) -> Replicates:
        germs, owners = self._germs(ends_of(self.window), n, rng)
        inside = covers(self.window, germs)
        return Replicates(germs[inside], self.window, counts=np.bincount(owners[inside], minlength=n))

    def _sum_moments(self, point: FloatArray, radius: float, power: int) -> tuple[float, float]:
        # Campbell's theorem gives both moments as integrals over the ball, which are taken in polar coordinates.
        dimension = len(point)
        directions, shares = _sphere(dimension)
        distances, weights = gauss(24, 0.0, 1.0)
        shell_means = self._germ_intensity(point + radius * distances[:, None, None] * directions) @ shares
        unit_ball = kernel_mass(dimension)
        shell_counts = shell_means * weights * distances ** (dimension - 1) * dimension * unit_ball * radius**dimension
        kernel = (1 - distances**2) ** max(power, 0)
        return float(shell_counts @ kernel), float(shell_counts @ kernel**2)

    def _minkowski_bias(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        # The ball's mean intensity adds a term in r², and repeated hits take away one in r^d. The lower power
        # leads.
        dimension = points.shape[1]
        curvature = self._space.bias_factor(0) * self._laplacian(points)
        repeats = -kernel_mass(dimension) / 2 * self._density(points) ** 2
        if dimension == 1:
            return repeats, np.array(1.0)
        if dimension == 2:
            return repeats + curvature, np.array(2.0)
        return np.where(curvature != 0, curvature, repeats), np.where(curvature != 0, 2.0, 3.0)


def _sphere(dimension: int) -> tuple[FloatArray, FloatArray]:
    """A quadrature rule on the unit sphere: unit vectors, and weights that add up to 1."""
    if dimension == 1:
        return np.array([[-1.0], [1.0]]), np.full(2, 0.5)
    # The circle is the sphere's equator: a rule of one node has the height 0.
    heights, weights = gauss(_ANGLES // 2 if dimension == 3 else 1)
    height, angle = grid_points([heights, np.arange(_ANGLES) * 2 * math.pi / _ANGLES]).T
    vectors = np.column_stack([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    return vectors[:, :dimension], np.repeat(weights, _ANGLES) / (2 * _ANGLES)


@documented
@dataclass(frozen=True)
class PoissonSegments(KnownModel):
    """A Boolean model of segments in the plane. Each starts at its germ.

    Parameters
    ----------
    intensity : number, or function of the arrays x and y
        The germs' intensity. It is also used outside the window, so there is no edge effect.
    window
    max_length : float
        Lengths are uniform between 0 and this.
    angle : float, optional
        The segments' direction in radians. By default it is uniform.

    References
    ----------
    Villa (2014).

    Examples
    --------
    300 segments per unit area, of mean length 0.1:

    >>> import pyspatavg as psa
    >>> psa.PoissonSegments(300, (0, 1, 0, 1), max_length=0.2).density([[0.5, 0.5]]).round(3).tolist()
    [30.0]
    """

    _: KW_ONLY
    max_length: float
    angle: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("max_length", self.max_length)
        if not isinstance(self.window, Window):
            raise InputError("Segments lie in the plane. Give a window (xmin, xmax, ymin, ymax) or a polygon.")
        if self.angle is not None and not (isinstance(self.angle, int | float) and math.isfinite(self.angle)):
            raise InputError(f"angle must be a number of radians, or None; got {self.angle!r}.")

    @property
    def _space(self) -> Space:
        return Space(2, 1)

    @property
    def _directions(self) -> FloatArray:
        return _sphere(2)[0] if self.angle is None else np.array([[math.cos(self.angle), math.sin(self.angle)]])

    def _intensity_behind(self, points: FloatArray, taper: bool) -> FloatArray:
        """The mean of the germs' intensity one segment's length behind each point: the intensity of the far ends.

        With ``taper``, each distance is weighted by the chance that a segment is longer, which gives the mean density.
        """
        distances, weights = gauss(16, 0.0, self.max_length)
        if taper:
            weights = weights * (self.max_length - distances)
        weights = weights / self.max_length
        means = [
            self._germ_intensity(points[:, None] - distances[:, None] * direction) @ weights
            for direction in self._directions
        ]
        return np.mean(means, axis=0)

    def _density(self, points: FloatArray) -> FloatArray:
        return self._intensity_behind(points, taper=True)

    def _minkowski_bias(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        # Each end adds a half disc to the places from which a segment hits, and repeated hits count once.
        ends = self._germ_intensity(points) + self._intensity_behind(points, taper=False)
        return math.pi / 4 * ends - self._density(points) ** 2, np.array(1.0)

    def _sum_moments(self, point: FloatArray, radius: float, power: int) -> tuple[float, float]:
        # Campbell's theorem gives both moments as integrals over the segments that hit the ball. The arrays' axes are
        # the three variables of integration, and each integral is split where its integrand has a kink.
        # 1. The offset of the segment's line from the point, as radius × sin(angle).
        angles, angle_weights = gauss(16, -math.pi / 2, math.pi / 2)
        offsets = (radius * np.sin(angles))[:, None, None, None]
        half_chords = radius * np.cos(angles)
        offset_weights = (angle_weights * half_chords)[:, None, None]
        # 2. The segment's length.
        split = np.minimum(2 * half_chords, self.max_length)
        lengths, length_weights = np.concatenate([gauss(6, 0.0, split), gauss(6, split, self.max_length)], axis=-1)
        # 3. The germ's position along the line, which is in the ball from -half to half.
        half = np.broadcast_to(half_chords[:, None], lengths.shape)
        kinks = [-half - lengths, np.minimum(-half, half - lengths), np.maximum(-half, half - lengths), half]
        starts, start_weights = np.concatenate([gauss(8, *ends) for ends in itertools.pairwise(kinks)], axis=-1)

        intensities = [
            self._germ_intensity(point + starts[..., None] * direction + offsets * (-direction[1], direction[0]))
            for direction in self._directions
        ]
        weights = start_weights * length_weights[..., None] * offset_weights / self.max_length
        expected_counts = weights * np.mean(intensities, axis=0)
        if power == HIT:
            # The number of hits is Poisson, so its variance is its mean.
            mean_hits = float(expected_counts.sum())
            return mean_hits, mean_hits

        # The kernel's integral along each segment's part in the ball.
        enter = np.maximum(starts, -half[..., None])
        leave = np.minimum(starts + lengths[..., None], half[..., None])
        along, along_weights = gauss(4, enter, leave)
        integrals = ((1 - (offsets**2 + along**2) / radius**2) ** power * along_weights).sum(axis=-1)
        return float((expected_counts * integrals).sum()), float((expected_counts * integrals**2).sum())

    def _simulate(self, n: int, rng: np.random.Generator) -> Replicates:
        assert isinstance(self.window, Window)
        # Germs are simulated in a box that is widened to hold every one whose segment can reach the window.
        reach = np.array([[-1.0, -1.0], [1.0, 1.0]]) if self.angle is None else np.vstack([self._directions, [0, 0]])
        margins = -self.max_length * np.column_stack([reach.max(axis=0), reach.min(axis=0)])
        germs, owners = self._germs(ends_of(self.window) + margins, n, rng)
        angles = rng.uniform(0, 2 * math.pi, len(germs)) if self.angle is None else np.full(len(germs), self.angle)
        steps = rng.uniform(0, self.max_length, (len(germs), 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        segments, source = clip_segments(np.stack([germs, germs + steps], axis=1), self.window)
        return Replicates(segments, self.window, kind="lines", counts=np.bincount(owners[source], minlength=n))


def _rising(x: FloatArray, y: FloatArray) -> FloatArray:
    return 700 * x**2


def _bowl(x: FloatArray, y: FloatArray) -> FloatArray:
    return x**2 + y**2


EXAMPLES: dict[str, KnownModel] = {
    "inhomogeneous segments": PoissonSegments(_rising, (0, 1, 0, 1), max_length=0.2, angle=0.0),
    "homogeneous segments": PoissonSegments(300.0, (0, 1, 0, 1), max_length=0.2, angle=0.0),
    "poisson points": PoissonPoints(_bowl, (-2, 2, -2, 2)),
}


@documented
def mean_density_example(name: str) -> KnownModel:
    """One of the models on which Villa compares the estimators of a mean density.

    Parameters
    ----------
    name : "inhomogeneous segments", "homogeneous segments" or "poisson points"
        Which model.

    Returns
    -------
    PoissonPoints or PoissonSegments

    Notes
    -----
    Each has a known density, and gives each estimator's exact error without simulation.

    References
    ----------
    Villa (2014).

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.mean_density_example("homogeneous segments").simulate(3, rng=1).kind
    'lines'
    """
    return EXAMPLES[check_choice("name", name, EXAMPLES)]
