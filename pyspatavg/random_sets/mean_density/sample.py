"""Replicates split into independent groups, and the estimators' values on each group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.region import ends_of, sides_of
from pyspatavg.data.replicates import Replicates
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.parallel.seeds import child_rng
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.random_sets.mean_density.edges import kernel_share, rose_of, width_share
from pyspatavg.random_sets.mean_density.kernels import HIT, Space
from pyspatavg.random_sets.mean_density.sums import Index, Indices, build_index, sum_kernels

# There are at most this many groups.
_GROUPS = 128
# The places are evaluated this many at a time.
_CHUNK = 512
_FEWEST_FIBRES = 5
# A ball this many times the window's size stands for an infinite one.
_INFINITE = 1e5


@dataclass(frozen=True, eq=False)
class Sample:
    """Replicates in G independent groups, from whose differences every variance is estimated.

    Attributes
    ----------
    groups : array of int
        The group of each item (point or segment) of ``data``. If it is shorter, only the first items are used.
    sizes : (G,) array
        How many replicates each group stands for.
    edge_correction : bool
        Whether each estimate is divided by the share of its ball that is in the window.
    """

    data: Replicates
    groups: Indices
    sizes: FloatArray
    edge_correction: bool

    @property
    def space(self) -> Space:
        return Space(self.data.dimension, set_dimension=1 if self.data.kind == "lines" else 0)

    @property
    def diameter(self) -> float:
        """The diagonal of the window's bounds."""
        return float(np.linalg.norm(sides_of(self.data.window)))

    @cached_property
    def _rose(self) -> FloatArray:
        return rose_of(self.data.items)

    def pooled(self, most_items: float = np.inf) -> "Sample":
        """The first replicates, with about ``most_items`` items, as one group."""
        totals = np.cumsum(self.data.counts)
        count = min(int(np.searchsorted(totals, most_items)) + 1, len(totals))
        return Sample(self.data, np.zeros(totals[count - 1], np.intp), np.array([float(count)]), self.edge_correction)

    def shares(self, places: FloatArray, radii: FloatArray, power: int) -> FloatArray:
        """The share of an estimator's ball that is in the window, at each place. It is never 0, so it can divide."""
        region = self.data.window
        local = places - ends_of(region)[:, 0]
        if power == HIT and self.data.kind == "lines":
            assert isinstance(region, Window)
            return np.maximum(width_share(region, local, radii, self._rose), 1e-300)
        return np.maximum(kernel_share(region, local, radii, max(power, 0)), 1e-300)

    def evaluate(
        self, places: FloatArray, radii: FloatArray, powers: Sequence[int], n_jobs: int | None = None
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For successive chunks of p places, yield J estimators' ``(p, J, G)`` sums and ``(p, J)`` shares.

        ``radii`` is ``(J,)`` or ``(P, J)``. The sums, added over groups and divided by the number of replicates,
        are the estimates.
        """
        radii = np.broadcast_to(np.minimum(radii, _INFINITE * self.diameter), (len(places), len(powers)))
        index = build_index(self.data, self.groups, float(np.median(radii)))
        task = partial(self._evaluate_chunk, index, np.array(powers, dtype=np.intp))
        slices = [slice(start, start + _CHUNK) for start in range(0, len(places), _CHUNK)]
        chunks = [(places[rows], radii[rows].copy()) for rows in slices]
        if len(chunks) > 1:
            return run_tasks(task, chunks, n_jobs=n_jobs, threads=True)
        return map(task, chunks)

    def estimates(
        self, places: FloatArray, radii: FloatArray, powers: Sequence[int], n_jobs: int | None = None
    ) -> FloatArray:
        """The ``(P, J)`` estimates."""
        chunks = self.evaluate(places, radii, powers, n_jobs)
        return np.concatenate([sums.sum(axis=2) for sums, _ in chunks]) / self.sizes.sum()

    def _evaluate_chunk(
        self, index: Index, powers: Indices, chunk: tuple[FloatArray, FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        places, radii = chunk
        local = np.zeros((len(places), 3))
        local[:, : places.shape[1]] = places - ends_of(self.data.window)[:, 0]
        sums = sum_kernels(local, radii, powers, len(self.sizes), len(self.data), index)
        shares = np.column_stack([self.shares(places, radii[:, j], int(power)) for j, power in enumerate(powers)])
        constants, exponents = np.transpose([self.space.divisor(power) for power in powers])
        divisors = constants * radii**exponents
        if self.edge_correction:
            divisors *= shares
        sums /= divisors[:, :, None]
        return sums, shares


def split_into_groups(data: Replicates, edge_correction: bool, seed: int) -> Sample:
    """Assign the replicates to the groups in turn.

    A single replicate is split at random, point by point or fibre by fibre. Those groups are independent if the
    points, or the fibres' germs, are a Poisson process.
    """
    if len(data) > 1:
        count = min(len(data), _GROUPS)
        sizes = np.bincount(np.arange(len(data)) % count).astype(np.float64)
        return Sample(data, data.owners % count, sizes, edge_correction)
    units = _fibres(data.items) if data.kind == "lines" else np.arange(len(data.items))
    groups = child_rng(seed, 0, 0).integers(_GROUPS, size=len(units), dtype=np.intp)[units]
    return Sample(data, groups, np.full(_GROUPS, 1 / _GROUPS), edge_correction)


def _fibres(segments: FloatArray) -> Indices:
    """The number of each segment's fibre. A fibre runs on where exactly two segments share an end.

    If there are too few fibres to estimate a variance from, each segment counts as one, with a warning.
    """
    ends = segments.reshape(-1, 2)
    # As complex numbers, equal points are found by one sort.
    _, vertices, degrees = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True, return_counts=True)
    joints = np.flatnonzero(degrees[vertices] == 2)
    # Sorted by vertex, the two ends that meet come one after the other. End k belongs to segment k // 2.
    paired_ends = joints[np.argsort(vertices[joints])]
    first, second = (paired_ends // 2).reshape(-1, 2).T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(segments),) * 2)
    count, fibres = connected_components(links, directed=False)
    if count < _FEWEST_FIBRES:
        noun = "fibres" if count > 1 else "fibre"
        notify(
            InputWarning,
            f"The lines form only {count} {noun}, too few to compare, so each segment is taken as "
            "independent. The errors and the bandwidths may be too small.",
        )
        return np.arange(len(segments))
    return fibres


def scaled_residuals(sums: FloatArray, sizes: FloatArray) -> FloatArray:
    """Residuals of group sums, on the last axis, scaled so that their squares add up to the mean's variance."""
    total = sizes.sum()
    expected = sums.sum(axis=-1, keepdims=True) * (sizes / total)
    return (sums - expected) / np.sqrt(total**2 - sizes @ sizes)
