"""Spectral simulation of a DPP in a rectangle (Lavancier, Møller and Rubak 2015).

The kernel is made periodic on the rectangle, as in spatstat, but its spectrum is not truncated. Its eigenfunctions
are taken as real waves, which gives the same process as complex ones for a quarter of the arithmetic. Each wave is
kept with the probability of its eigenvalue, and the points of the resulting projection DPP are drawn one by one
(Hough, Krishnapur, Peres and Virág 2006).
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.dpp_size import Sides, dpp_rectangle, independent_parts
from pyspatavg.engines.native.compiled import helper, kernel
from pyspatavg.engines.native.process.waves import Waves
from pyspatavg.models.process import Process

Singles = NDArray[np.float32]

# Rows are padded to whole vector registers.
_LANES = 16
# cos(2πt) in powers of t², for |t| ≤ 1/2.
_COSINE_SERIES = np.array([(-4 * math.pi**2) ** k / math.factorial(2 * k) for k in range(8, -1, -1)], np.float32)


def simulate(model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in rectangles that hold the window, from the corner of its bounds."""
    return _part_by_part(_periodic, model, rng)


def simulate_gaussian(model: Process, rng: np.random.Generator) -> FloatArray:
    """:func:`simulate` for the Gaussian kernel, whose waves can be chosen exactly, and without a table."""
    return _part_by_part(_periodic_gaussian, model, rng)


def _part_by_part(
    periodic: Callable[[Process, np.random.Generator], FloatArray], model: Process, rng: np.random.Generator
) -> FloatArray:
    """Simulate each independent part of the window by ``periodic``, and keep the points within its bounds."""
    found = []
    for part in independent_parts(model):
        xy = periodic(part, rng)
        corner = np.subtract(part.window.bounds[::2], model.window.bounds[::2])
        found.append(xy[(xy <= part.window.size).all(axis=1)] + corner)
    return np.vstack(found)


def _periodic(model: Process, rng: np.random.Generator) -> FloatArray:
    """The periodic process of any kernel, on a rectangle that holds the window."""
    waves = _waves(model)
    if _is_nearly_poisson(waves.top, waves.expected):
        return rng.random((rng.poisson(waves.expected), 2)) * waves.sides
    chosen = waves.choose(rng)
    return _sample(rng, chosen.ravel(), len(chosen)) * waves.sides


@lru_cache(maxsize=64)
def _waves(model: Process) -> Waves:
    return Waves(model, dpp_rectangle(model, "native", lambda sides: Waves(model, sides).count_ratio))


def _is_nearly_poisson(top: float, expected: float) -> bool:
    """Whether the repulsion is so weak that fewer than one pattern in 10,000 would lose a pair of points to it.

    ``top`` is the largest eigenvalue. With a Gaussian kernel, a pattern of ``expected`` points has
    ``top * expected / 4`` pairs fewer than a Poisson one, on average.
    """
    return top * expected / 4 < 1e-4


def _periodic_gaussian(model: Process, rng: np.random.Generator) -> FloatArray:
    return simulate_gaussian_dpp(model.values["alpha"], model.peak_intensity, _sides(model), rng)


@lru_cache(maxsize=1024)
def _sides(model: Process) -> Sides:
    return dpp_rectangle(model, "native", partial(count_ratio, model.values["alpha"]))


def simulate_gaussian_dpp(alpha: float, intensity: float, size: Sides, rng: np.random.Generator) -> FloatArray:
    """The periodic process on a rectangle of ``size``."""
    expected = intensity * size[0] * size[1]
    top = min(math.pi * intensity * alpha**2, 1.0)
    # Choosing the waves takes a time in proportion to 1 / alpha, which this short cut spares for a tiny alpha.
    if _is_nearly_poisson(top, expected):
        return rng.random((rng.poisson(expected), 2)) * size
    rates = (math.pi * alpha / size[0]) ** 2, (math.pi * alpha / size[1]) ** 2
    return _sample(rng, *_choose_waves(rng, top, *rates)) * size


def count_ratio(alpha: float, size: tuple[float, float]) -> float:
    """The mean count of the periodic process over the model's: the sum of the kernel's copies, at 0."""
    return math.prod(1 + 2 * sum(math.exp(-((k * side / alpha) ** 2)) for k in range(1, 9)) for side in size)


@kernel
def _choose_waves(rng: np.random.Generator, top: float, rate_x: float, rate_y: float) -> tuple[FloatArray, int]:
    """A buffer with the frequencies in x and y and the phase in turns of each wave that is kept, and their number.

    The eigenvalue at (a, b) is ``top * exp(-rate_x * a² - rate_y * b²)``. It falls as |b| grows, so geometric
    jumps, thinned, pass over the waves that are left out without visiting them.
    """
    waves = np.empty(768)
    count = 0
    # Beyond the last a, all eigenvalues are below exp(-20).
    for a in range(int(math.sqrt(20 / rate_x)) + 1):
        level = top * math.exp(-rate_x * a * a)
        for branch in range(4):
            # The four branches are the cosine and the sine, each with b rising and with b falling.
            sine = branch & 1
            downward = branch >> 1
            # Opposite frequencies are one wave, and the zero frequency has no sine.
            if a == 0 and downward:
                continue
            b = 1.0 if downward or (a == 0 and sine) else 0.0
            chance = level * math.exp(-rate_y * b * b)
            while chance > 1e-300:
                if chance < 1:
                    b += np.floor(math.log(1 - rng.random()) / math.log1p(-chance))
                proposal_chance = chance
                chance = level * math.exp(-rate_y * b * b)
                if rng.random() * proposal_chance < chance:
                    if 3 * count == len(waves):
                        full = waves
                        waves = np.empty(2 * len(waves))
                        for k in range(len(full)):
                            waves[k] = full[k]
                    # An eighth of a turn makes the constant wave 1 / √2, which gives it the norm of the others.
                    phase = 0.125 if a == 0 and b == 0 else sine / 4
                    waves[3 * count] = a
                    waves[3 * count + 1] = -b if downward else b
                    waves[3 * count + 2] = phase
                    count += 1
                b += 1
    return waves, count


@helper
def _multiply(basis: Singles, rows: int, vector: Singles, product: Singles) -> float:
    """Set ``product`` to the first ``rows`` rows times ``vector``, and return its squared norm."""
    total = 0.0
    for row in range(0, rows, 4):
        # Four rows at a time share the loads of the vector.
        one = basis[row]
        two = basis[row + 1]
        three = basis[row + 2]
        four = basis[row + 3]
        a = b = c = d = np.float32(0)
        for k in range(len(vector)):
            a += one[k] * vector[k]
            b += two[k] * vector[k]
            c += three[k] * vector[k]
            d += four[k] * vector[k]
        product[row] = a
        product[row + 1] = b
        product[row + 2] = c
        product[row + 3] = d
        total += float(a * a + b * b + c * c + d * d)
    return total


@helper
def _remove_direction(basis: Singles, rows: int, direction: Singles, norm: float, mixed: Singles) -> None:
    """Take ``direction``, of length ``norm`` in the coordinates of the rows, out of their span.

    A Householder reflection makes it the last row, which is then cleared. ``mixed`` is scratch space.
    """
    last = rows - 1
    factor = np.float32(1 / (norm * (norm + abs(direction[last]))))
    direction[last] += math.copysign(norm, direction[last])
    for k in range(len(mixed)):
        mixed[k] = 0
    for row in range(0, rows, 4):
        one = basis[row]
        two = basis[row + 1]
        three = basis[row + 2]
        four = basis[row + 3]
        a = direction[row]
        b = direction[row + 1]
        c = direction[row + 2]
        d = direction[row + 3]
        for k in range(len(mixed)):
            mixed[k] += a * one[k] + b * two[k] + c * three[k] + d * four[k]
    for row in range(last):
        target = basis[row]
        share = factor * direction[row]
        for k in range(len(mixed)):
            target[k] -= share * mixed[k]
    for k in range(len(mixed)):
        basis[last, k] = 0


@kernel
def _sample(rng: np.random.Generator, chosen: FloatArray, n: int) -> FloatArray:
    """The projection DPP of the ``n`` chosen waves: ``n`` points in the unit square, by rejection sampling.

    The rows of ``basis`` span what is orthogonal to the waves' values at the points so far. A uniform proposal is
    accepted in proportion to the squared norm of the projection of its own values on that span.
    """
    padded = (n + _LANES - 1) // _LANES * _LANES
    waves = np.zeros((3, padded))
    points = np.zeros((n, 2))
    basis = np.zeros((padded + 2, padded), np.float32)
    work = np.zeros((1, padded), np.float32)
    values = work[0]
    direction = basis[padded]
    mixed = basis[padded + 1]
    # A phase of a quarter of a turn makes the padding 0 everywhere.
    for k in range(padded):
        waves[2, k] = 0.25
    for k in range(n):
        basis[k, k] = 1
        waves[0, k] = chosen[3 * k]
        waves[1, k] = chosen[3 * k + 1]
        waves[2, k] = chosen[3 * k + 2]
    along_x = waves[0]
    along_y = waves[1]
    phases = waves[2]
    rows = n
    while rows:
        x = rng.random()
        y = rng.random()
        # Each wave is a cosine, so n bounds the squared norm of their values.
        threshold = n * rng.random()
        squared_length = np.float32(0)
        for k in range(padded):
            turns = along_x[k] * x + along_y[k] * y + phases[k]
            rest = np.float32(turns - np.rint(turns))
            cosine = np.float32(0)
            for term in range(9):
                cosine = cosine * (rest * rest) + _COSINE_SERIES[term]
            values[k] = cosine
            squared_length += cosine * cosine
        # A projection is no longer than the vector, so a short vector is rejected without it.
        squared = _multiply(basis, rows, values, direction) if squared_length > threshold else 0.0
        if squared > threshold:
            _remove_direction(basis, rows, direction, math.sqrt(squared), mixed)
            rows -= 1
            points[rows, 0] = x
            points[rows, 1] = y
    return points
