"""Plug-in bandwidths: each minimises its estimator's MSE under the pilot, over the places of interest."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.region import covers
from pyspatavg.diagnostics import BandwidthWarning, notify
from pyspatavg.errors import InputError
from pyspatavg.random_sets.mean_density.kernels import HIT
from pyspatavg.random_sets.mean_density.lattice import lattice_of
from pyspatavg.random_sets.mean_density.pilot import Density, Pilot, fit_pilot
from pyspatavg.random_sets.mean_density.sample import Sample

# Cells along an axis, by dimension. The next is tried if the pilot or a bandwidth is as fine as the cells.
_RESOLUTIONS = {1: (128, 256, 512, 1024), 2: (32, 64, 128, 256), 3: (16, 32)}
# A kernel's candidate radii start at this many cells, and grow by about this ratio.
_FINEST_RADIUS = 1.5
_RADIUS_RATIO = 1.3
_N_MINKOWSKI_RADII = 10
_REFERENCE_PLACES = 200
# The pilot may dip to zero or below. In a variance it counts as at least this share of the mean density.
DENSITY_FLOOR = 0.01
# To save time, the MSE is averaged over at most so many places, and the Minkowski bias measured on about so many items.
_MOST_PLACES = 1024
_MOST_ITEMS = 40_000


def choose_bandwidths(
    sample: Sample,
    places: FloatArray,
    powers: Mapping[str, int],
    fixed: Mapping[str, float],
    given_pilot: float | Density | None = None,
) -> tuple[Pilot, dict[str, float]]:
    """The pilot, and a radius for each method of ``powers``. Those in ``fixed`` are kept."""
    places = _spread_subset(places, _MOST_PLACES)
    to_choose = {method: power for method, power in powers.items() if method not in fixed}
    kernel_powers = {method: power for method, power in to_choose.items() if power != HIT}
    pilot, radii = _refine_lattice(sample, places, kernel_powers, given_pilot)
    if kernel_powers and pilot.flat and sample.edge_correction:
        notify(
            BandwidthWarning,
            "The data show no sign that the density varies, so the bandwidth spans the window and the estimate is "
            "nearly constant. To see local detail all the same, give a bandwidth.",
        )
    for method, power in to_choose.items():
        if power == HIT:
            radii[method] = _minkowski_radius(sample, pilot, places)
    radii.update(fixed)
    return pilot, {method: radii[method] for method in powers}


def _refine_lattice(
    sample: Sample, places: FloatArray, powers: Mapping[str, int], given_pilot: float | Density | None
) -> tuple[Pilot, dict[str, float]]:
    """The pilot and the kernels' radii, on the coarsest lattice whose cells are finer than both."""
    resolutions = _RESOLUTIONS[sample.space.dimension]
    for resolution in resolutions:
        lattice = lattice_of(sample.data.window, resolution)
        if not lattice.inside.any():
            continue
        pilot = fit_pilot(sample, lattice, given_pilot)
        cell = float(lattice.step.max())
        too_coarse_for_pilot = pilot.bandwidth is not None and pilot.bandwidth <= cell
        if too_coarse_for_pilot and resolution != resolutions[-1]:
            continue
        interpolator = lattice.interpolator(places)
        radii = {method: _kernel_radius(sample, pilot, interpolator, power) for method, power in powers.items()}
        smallest_radius = min(radii.values(), default=np.inf)
        if smallest_radius > _FINEST_RADIUS * _RADIUS_RATIO * cell:
            break
    if not lattice.inside.any():
        raise InputError("The window fills almost none of its bounds. Analyse its parts one at a time.")
    if too_coarse_for_pilot or smallest_radius <= _FINEST_RADIUS * cell:
        notify(
            BandwidthWarning,
            f"The data vary on a scale as fine as the pilot's cells, {cell:.3g} wide, so the bandwidths may be too "
            "large and the errors too small. Look for duplicated points, or use a smaller window.",
        )
    return pilot, radii


def _spread_subset(places: FloatArray, count: int) -> FloatArray:
    """At most ``count`` of the places, spread by the golden ratio so that they do not line up on a grid."""
    if len(places) <= count:
        return places
    strata = np.arange(count)
    offsets = (strata * 0.6180339887) % 1
    return places[((strata + offsets) * len(places) / count).astype(np.intp)]


def reference_places(sample: Sample, pilot: Pilot) -> FloatArray:
    """Places all over the window, over which noisy quantities are pooled."""
    centres = pilot.lattice.centres()
    inside = centres[covers(sample.data.window, centres)]
    if not len(inside):
        # The window holds no cell's centre, so the data's own points stand in.
        inside = sample.data.items.reshape(-1, centres.shape[1])
    return _spread_subset(inside, _REFERENCE_PLACES)


def variance_shape(level: FloatArray, share: FloatArray, edge_correction: bool) -> FloatArray:
    """An estimator's variance up to a constant, from its mean ``level`` and the ``share`` of its ball in the window."""
    return np.maximum(level, 0) / share if edge_correction else np.maximum(level, 0)


def _radius_of_least_mse(radii: FloatArray, mses: FloatArray) -> float:
    """The radius of least MSE, refined by a parabola in the log radius. ``radii`` is a geometric sequence."""
    best = int(np.argmin(mses))
    if best in (0, len(radii) - 1):
        return float(radii[best])
    before, middle, after = mses[best - 1 : best + 2]
    steps_to_vertex = (before - after) / (2 * (before - 2 * middle + after))
    return float(radii[best] * (radii[1] / radii[0]) ** steps_to_vertex)


def _kernel_radius(sample: Sample, pilot: Pilot, interpolator: csr_array, power: int) -> float:
    """The radius that minimises a kernel estimator's mean MSE over the places of ``interpolator``."""
    if pilot.flat and sample.edge_correction:
        return sample.diameter
    finest = _FINEST_RADIUS * float(pilot.lattice.step.max())
    n_radii = int(np.log(sample.diameter / finest) / np.log(_RADIUS_RATIO)) + 2
    radii = np.geomspace(finest, sample.diameter, n_radii)
    mses = np.full(n_radii, np.inf)
    for step, radius in enumerate(radii.tolist()):
        mses[step] = _kernel_mse(pilot, interpolator, radius, power, sample.edge_correction)
        # The search ends once it is far past the minimum.
        if mses[step] > 20 * mses.min():
            break
    return _radius_of_least_mse(radii, mses)


def _kernel_mse(pilot: Pilot, interpolator: csr_array, radius: float, power: int, edge_correction: bool) -> float:
    """A kernel estimator's MSE under the pilot, as a mean over the places of ``interpolator``."""
    bias, bias_residuals = pilot.bias(radius, power, edge_correction)
    # The variance takes its shape from the pilot, and its total over the window from the folds.
    level = np.maximum(pilot.density + bias, DENSITY_FLOOR * pilot.mean)
    shape = variance_shape(level, pilot.lattice.share(radius, power), edge_correction)
    cover = pilot.lattice.cover.ravel()
    variance = shape * (cover @ pilot.variance(radius, power, edge_correction)) / (cover @ shape)
    # The bias's own variance keeps a radius from winning where the pilot's bias happens to pass through zero.
    variance_of_bias = ((interpolator @ bias_residuals) ** 2).sum(axis=1)
    return float(np.mean((interpolator @ bias) ** 2 + variance_of_bias + np.abs(interpolator @ variance)))


def minkowski_excess(sample: Sample, pilot: Pilot, radii: FloatArray, at: FloatArray) -> FloatArray:
    """The Minkowski estimator's mean less the natural one's, as ``(P, radii)``, at P places.

    The excess comes from fibres' ends, which grow with the density, and from repeated hits, which make the chance of
    a hit level off. It is measured all over the window, and regressed by weighted least squares on ``m``,
    ``exp(-m) - 1`` and ``exp(-2 m) - 1``, where ``m`` is the expected number of hits under the pilot.
    """
    reference = reference_places(sample, pilot)
    n_reference = len(reference)
    powers = [HIT] * len(radii) + [0] * len(radii)
    estimates = sample.pooled(_MOST_ITEMS).estimates(reference, np.tile(radii, 2), powers)
    minkowski, natural = np.hsplit(estimates, 2)

    all_places = np.vstack([reference, at])
    density = np.maximum(pilot.lattice.interpolator(all_places) @ pilot.density, 0)
    # The variance of a count grows with the density. The floor keeps nearly empty places from dominating.
    weights = 1 / np.sqrt(np.maximum(density[:n_reference], pilot.mean / 10))
    constant, exponent = sample.space.divisor(HIT)
    fitted = []
    for radius, excess in zip(radii, (minkowski - natural).T, strict=True):
        shares = sample.shares(all_places, np.full(len(all_places), radius), HIT)
        expected_hits = density * constant * radius**exponent * shares
        design = np.column_stack([expected_hits, np.expm1(-expected_hits), np.expm1(-2 * expected_hits)])
        if sample.edge_correction:
            design /= shares[:, None]
        coefficients = np.linalg.lstsq(design[:n_reference] * weights[:, None], excess * weights, rcond=1e-3)[0]
        fitted.append(design[n_reference:] @ coefficients)
    return np.column_stack(fitted)


def _minkowski_radius(sample: Sample, pilot: Pilot, places: FloatArray) -> float:
    """The radius that minimises the Minkowski estimator's mean MSE over the places. Its count of hits is binomial."""
    constant, exponent = sample.space.divisor(HIT)
    interpolator = pilot.lattice.interpolator(places)
    density = np.maximum(interpolator @ pilot.density, DENSITY_FLOOR * pilot.mean)
    n = sample.sizes.sum()

    # The candidates run from a small chance of a hit to near certainty.
    expected_hits = np.array([0.1 / np.sqrt(n), 2.0])
    smallest, largest = (expected_hits / (constant * density.mean())) ** (1 / exponent)
    largest = min(largest, sample.diameter / 2)
    smallest = min(smallest, largest / 10)
    radii = np.geomspace(smallest, largest, _N_MINKOWSKI_RADII)

    excess = minkowski_excess(sample, pilot, radii, places)
    mses = np.empty(len(radii))
    for step, radius in enumerate(radii.tolist()):
        natural_bias, _ = pilot.bias(radius, 0, sample.edge_correction)
        bias = excess[:, step] + interpolator @ natural_bias
        divisor = constant * radius**exponent
        if sample.edge_correction:
            divisor = divisor * sample.shares(places, np.full(len(places), radius), HIT)
        # The chance of a hit is kept away from 0 and 1, where the binomial variance would vanish.
        chance = np.clip(divisor * (density + bias), np.minimum(divisor * density, 1) / 10, 0.9)
        mses[step] = np.mean(bias**2 + chance * (1 - chance) / (n * divisor**2))
    return _radius_of_least_mse(radii, mses)
