"""A grid of cells over a region, on which the pilot density and the estimators' means are worked out."""

import itertools
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage
from scipy.sparse import csr_array

from pyspatavg.data.arrays import FloatArray, pixel_centres
from pyspatavg.data.region import Region, covers, ends_of, grid_points, sides_of
from pyspatavg.data.window import Window
from pyspatavg.random_sets.mean_density.kernels import kernel_mass
from pyspatavg.random_sets.mean_density.sample import Sample
from pyspatavg.random_sets.mean_density.sums import cut_segments

# The share of a cell that is in the region is measured at this many points along each axis.
_PROBES = 4
_FEWEST_CELLS = 4


class CellGrid:
    """About ``resolution**d`` cells that are nearly cubes. A *field* is an array with the axes (..., x, y, z).

    Attributes
    ----------
    cover : field
        The share of each cell that is inside the region.
    inside : boolean field
        Whether that share is above 0.
    step : (d,) array
        The sides of a cell.
    """

    def __init__(self, region: Region, resolution: int) -> None:
        self.ends = ends_of(region)
        sides = sides_of(region)
        geometric_mean_side = np.exp(np.log(sides).mean())
        counts = np.rint(resolution * sides / geometric_mean_side).clip(_FEWEST_CELLS, 4 * resolution)
        self.shape = tuple(int(count) for count in counts)
        self.step = sides / counts
        self.cell_volume = float(self.step.prod())
        self.cover = np.ones(self.shape)
        if isinstance(region, Window) and region.kind != "rectangle":
            inside = covers(region, self.centres(_PROBES))
            self.cover = inside.reshape(self.shape[0], _PROBES, self.shape[1], _PROBES).mean(axis=(1, 3))
        self.inside = self.cover > 0
        self._axes = tuple(range(-len(sides), 0))
        # Padding keeps a convolution by FFT from wrapping round.
        self._padded = tuple(fft.next_fast_len(2 * count - 1, real=True) for count in self.shape)

    def centres(self, split: int = 1) -> FloatArray:
        """The ``(cells, d)`` centres, after each cell is split that many times along each axis."""
        axes = zip(*self.ends.T, self.shape, strict=True)
        return grid_points([pixel_centres(low, high, split * count) for low, high, count in axes])

    def _position(self, places: FloatArray) -> FloatArray:
        return (places - self.ends[:, 0]) / self.step

    def masses(self, sample: Sample, n_folds: int) -> FloatArray:
        """The binned data: the count or length in each cell over the cell's volume, for each fold of the groups."""
        locations = sample.data.items
        folds = sample.groups % n_folds
        lengths = None
        if sample.data.kind == "lines":
            pieces, source = cut_segments(sample.data.items, float(self.step.min()))
            locations = pieces[:, :2]
            folds = folds[source]
            lengths = 2 * pieces[:, 5]
        indices = self._position(locations).clip(0, np.array(self.shape) - 1).astype(np.intp)
        cells = self._nearest_inside()[np.ravel_multi_index(tuple(indices.T), self.shape)]
        n_cells = self.cover.size
        totals = np.bincount(folds * n_cells + cells, weights=lengths, minlength=n_folds * n_cells)
        return totals.reshape(-1, *self.shape) / self.cell_volume

    def _nearest_inside(self) -> np.ndarray:
        """The nearest cell inside the region to each cell."""
        if self.inside.all():
            return np.arange(self.cover.size)
        indices = ndimage.distance_transform_edt(~self.inside, return_distances=False, return_indices=True)
        return np.ravel_multi_index(tuple(indices), self.shape).ravel()

    def interpolator(self, places: FloatArray) -> csr_array:
        """The ``(P, cells)`` matrix that interpolates a flattened field linearly, out to the bounds."""
        position = self._position(places) - 0.5
        lower = np.floor(position).clip(0, np.array(self.shape) - 2).astype(np.intp)
        corners = np.array(list(itertools.product((0, 1), repeat=len(self.shape))))
        weights = np.where(corners[:, None], position - lower, 1 - (position - lower)).prod(axis=2)
        cells = self._nearest_inside()[np.ravel_multi_index(tuple((lower + corners[:, None]).T), self.shape)]
        rows = np.repeat(np.arange(len(places)), len(corners))
        return csr_array((weights.T.ravel(), (rows, cells.ravel())), shape=(len(places), self.cover.size))

    def transform(self, fields: FloatArray) -> np.ndarray:
        """The spectra that :meth:`smooth` takes."""
        return fft.rfftn(fields, self._padded, self._axes)

    def smooth(self, spectra: np.ndarray, radius: float, power: int, edge_correction: bool) -> FloatArray:
        """The fields with these spectra, convolved with an estimator's kernel, as ``(cells, fields)``."""
        kernel, share = _kernel_on(self, radius, power)
        fields = self._invert(spectra * kernel).reshape(len(spectra), -1).T
        return fields / share[:, None] if edge_correction else fields

    def share(self, radius: float, power: int) -> FloatArray:
        """The share of the kernel's mass inside the region, for each cell."""
        return _kernel_on(self, radius, power)[1]

    def _invert(self, spectra: np.ndarray) -> FloatArray:
        """The inverse of :meth:`transform`."""
        without_padding = (..., *(slice(count) for count in self.shape))
        return fft.irfftn(spectra, self._padded, self._axes)[without_padding]


@lru_cache(maxsize=64)
def _kernel_on(lattice: CellGrid, radius: float, power: int) -> tuple[FloatArray, FloatArray]:
    """The kernel's spectrum, and its share inside the region."""
    # The signed offsets along each axis, in the FFT's order: 0, 1, 2, ..., -2, -1 cells.
    offsets = [fft.fftfreq(n, 1 / n) * step for n, step in zip(lattice._padded, lattice.step, strict=True)]
    distance = np.sqrt(sum(axis**2 for axis in np.meshgrid(*offsets, indexing="ij", sparse=True)))
    if power:
        stencil = np.maximum(1 - (distance / radius) ** 2, 0) ** power
    else:
        # The uniform kernel falls to 0 over one cell, so that its mass is continuous in the radius.
        stencil = np.clip((radius - distance) / lattice.step.min() + 0.5, 0, 1)
    total = stencil.sum()
    if radius > (np.array(lattice.shape) * lattice.step - lattice.step).min():
        # The grid cuts the kernel off, so its whole mass comes from the formula.
        total = kernel_mass(len(offsets), power) * radius ** len(offsets) / lattice.cell_volume
    kernel = fft.rfftn(stencil / total).real
    share = lattice._invert(lattice.transform(lattice.cover) * kernel)
    return kernel, np.where(lattice.inside, share, 1.0).ravel()


lattice_of = lru_cache(maxsize=8)(CellGrid)
