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

_PROBES = 4
_FEWEST_CELLS = 4


class CellGrid:
    """About ``resolution**d`` cells that are nearly cubes. Fields have the axes (..., x, y, z).

    Attributes
    ----------
    cover : field
        The share of each cell that is inside the region.
    """

    def __init__(self, region: Region, resolution: int) -> None:
        self.ends, sides = ends_of(region), sides_of(region)
        counts = np.rint(resolution * sides / np.exp(np.log(sides).mean())).clip(_FEWEST_CELLS, 4 * resolution)
        self.shape = tuple(int(count) for count in counts)
        self.step = sides / counts
        self.cell_volume = float(self.step.prod())
        self.cover = np.ones(self.shape)
        if isinstance(region, Window) and region.kind != "rectangle":
            inside = covers(region, self.centres(_PROBES))
            self.cover = inside.reshape(self.shape[0], _PROBES, self.shape[1], _PROBES).mean(axis=(1, 3))
        self.inside = self.cover > 0
        self._axes = tuple(range(-len(sides), 0))
        self._padded = tuple(fft.next_fast_len(2 * count - 1, real=True) for count in self.shape)

    def centres(self, split: int = 1) -> FloatArray:
        """The ``(cells, d)`` centres, after each cell is split that many times along each axis."""
        axes = zip(*self.ends.T, self.shape, strict=True)
        return grid_points([pixel_centres(low, high, split * count) for low, high, count in axes])

    def _position(self, places: FloatArray) -> FloatArray:
        return (places - self.ends[:, 0]) / self.step

    def masses(self, sample: Sample, n_folds: int) -> FloatArray:
        """The count or length in each cell over the cell's volume, for each fold of the groups."""
        items, folds, amounts = sample.data.items, sample.groups % n_folds, None
        if sample.data.kind == "lines":
            pieces, source = cut_segments(items, float(self.step.min()))
            items, folds, amounts = pieces[:, :2], folds[source], 2 * pieces[:, 5]
        cells = self._position(items).clip(0, np.array(self.shape) - 1).astype(np.intp)
        flat = folds * self.cover.size + self._nearest()[np.ravel_multi_index(tuple(cells.T), self.shape)]
        return np.bincount(flat, amounts, n_folds * self.cover.size).reshape(-1, *self.shape) / self.cell_volume

    def _nearest(self) -> np.ndarray:
        """The nearest cell inside the region to each cell."""
        if self.inside.all():
            return np.arange(self.cover.size)
        indices = ndimage.distance_transform_edt(~self.inside, return_distances=False, return_indices=True)
        return np.ravel_multi_index(tuple(indices), self.shape).ravel()

    def reader(self, places: FloatArray) -> csr_array:
        """The ``(P, cells)`` matrix that interpolates a flattened field linearly, out to the bounds."""
        position = self._position(places) - 0.5
        lower = np.floor(position).clip(0, np.array(self.shape) - 2).astype(np.intp)
        corners = np.array(list(itertools.product((0, 1), repeat=len(self.shape))))
        weights = np.where(corners[:, None], position - lower, 1 - (position - lower)).prod(axis=2)
        cells = self._nearest()[np.ravel_multi_index(tuple((lower + corners[:, None]).T), self.shape)]
        rows = np.repeat(np.arange(len(places)), len(corners))
        return csr_array((weights.T.ravel(), (rows, cells.ravel())), shape=(len(places), self.cover.size))

    def transform(self, fields: FloatArray) -> np.ndarray:
        """The spectra that :meth:`smooth` takes."""
        return fft.rfftn(fields, self._padded, self._axes)

    def smooth(self, spectra: np.ndarray, radius: float, power: int, edge_correction: bool) -> FloatArray:
        """What a kernel estimator makes of the fields, as ``(cells, fields)``."""
        kernel, share = _kernel_on(self, radius, power)
        fields = self._invert(spectra * kernel).reshape(len(spectra), -1).T
        return fields / share[:, None] if edge_correction else fields

    def share(self, radius: float, power: int) -> FloatArray:
        """The share of the kernel's mass inside the region, for each cell."""
        return _kernel_on(self, radius, power)[1]

    def _invert(self, spectra: np.ndarray) -> FloatArray:
        return fft.irfftn(spectra, self._padded, self._axes)[(..., *map(slice, self.shape))]


@lru_cache(maxsize=64)
def _kernel_on(lattice: CellGrid, radius: float, power: int) -> tuple[FloatArray, FloatArray]:
    """The kernel's spectrum, and its share inside the region."""
    offsets = [fft.fftfreq(n, 1 / n) * step for n, step in zip(lattice._padded, lattice.step, strict=True)]
    distance = np.sqrt(sum(axis**2 for axis in np.meshgrid(*offsets, indexing="ij", sparse=True)))
    if power:
        stencil = np.maximum(1 - (distance / radius) ** 2, 0) ** power
    else:
        stencil = np.clip((radius - distance) / lattice.step.min() + 0.5, 0, 1)
    total = stencil.sum()
    if radius > (np.array(lattice.shape) * lattice.step - lattice.step).min():
        total = kernel_mass(len(offsets), power) * radius ** len(offsets) / lattice.cell_volume
    kernel = fft.rfftn(stencil / total).real
    share = lattice._invert(lattice.transform(lattice.cover) * kernel)
    return kernel, np.where(lattice.inside, share, 1.0).ravel()


lattice_of = lru_cache(maxsize=8)(CellGrid)
