"""The choice of a periodic DPP's waves, for any spectrum.

Each frequency of the rectangle's lattice stands for one wave, which is kept with the probability of its eigenvalue. The
likely ones are listed. The unlikely ones, of which there is no end, are drawn from the spectrum's tail as a Poisson
process, so that the cost follows the number of points and not the kernel's range.
"""

import math
from typing import cast

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.dpp_size import Sides
from pyspatavg.models.definition import Determinantal
from pyspatavg.models.process import Process

# A wave with a lower probability is left to the Poisson process, which keeps it as often to within half a percent.
_UNLIKELY = 0.01
# The spectrum is tabulated at these frequencies, in cycles per alpha. Its mass beyond the last is spread over the rest
# of its tail, which changes the kernel only between points that all but coincide.
_FREQUENCIES = np.append(0, np.geomspace(1e-6, 1e4, 8000))


class Waves:
    """The eigenfunctions of a ``model`` on a rectangle of these ``sides``, with their eigenvalues.

    Attributes
    ----------
    top : float
        The largest eigenvalue.
    expected : float
        The model's mean number of points in the rectangle.
    count_ratio : float
        The periodic process's mean number of points, divided by ``expected``.
    """

    def __init__(self, model: Process, sides: Sides) -> None:
        definition = cast(Determinantal, model.family.definition)
        alpha = model.values["alpha"]
        self.sides = sides
        self._steps = alpha / np.array(sides)
        self.top = min((alpha / definition.largest_alpha(model.peak_intensity)) ** 2, 1.0)
        self.expected = model.peak_intensity * math.prod(sides)

        eigenvalues = self.top * definition.spectrum(_FREQUENCIES)
        # The expected number of kept waves in each ring of frequencies, by the trapezoid rule.
        counts = np.pi * np.diff(_FREQUENCIES**2) * (eigenvalues[1:] + eigenvalues[:-1]) / 2 / self._steps.prod()
        n_likely = np.count_nonzero(eigenvalues[:-2] >= _UNLIKELY)
        reach = _FREQUENCIES[n_likely]
        self._tail_count = max(self.expected - counts[:n_likely].sum(), 0.0) if counts[n_likely:].any() else 0.0
        self._tail_cumulative = np.append(0, counts[n_likely:].cumsum())
        self._tail_frequencies = _FREQUENCIES[n_likely:]

        across, up = (np.arange(-int(reach / step), int(reach / step) + 1) for step in self._steps)
        lattice = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
        frequency = np.hypot(*(lattice * self._steps).T)
        self._listed = lattice[frequency < reach]
        frequency = frequency[frequency < reach]
        self._eigenvalues = self.top * definition.spectrum(frequency)
        self.count_ratio = float(self._eigenvalues.sum() + self._tail_count) / self.expected

    def choose(self, rng: np.random.Generator) -> FloatArray:
        """A row for each wave that is kept: its frequencies in x and y, and its phase in turns."""
        shares, turns = rng.random((2, rng.poisson(self._tail_count)))
        moduli = np.interp(shares * self._tail_cumulative[-1], self._tail_cumulative, self._tail_frequencies)
        drawn = moduli * np.exp(2j * np.pi * turns)
        # The nearest frequency of the lattice. Adding 0 turns -0 into 0.
        unlikely = np.rint(np.column_stack([drawn.real, drawn.imag]) / self._steps) + 0.0
        likely = self._listed[rng.random(len(self._listed)) < self._eigenvalues]
        a, b = np.unique(np.vstack([likely, unlikely]), axis=0).T
        # Of two opposite frequencies, one stands for the cosine, with phase 0, and one for the sine, with phase 1/4.
        # The zero frequency has phase 1/8, which makes that wave 1 / √2 and so gives it the norm of the others.
        side = np.sign(np.where(a == 0, b, a))
        phase = (1 - side) / 8
        return np.column_stack([a, b, phase])
