"""How much of a parent's cluster the window sees: the kernel's integral over it, weighted by the trend.

Lengths are in units of the root of the window's area, from the corner of its bounds.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import inlined_sum
from pyspatavg.engines.native.likelihood.field import Singles
from pyspatavg.engines.native.likelihood.laws import Law, heights
from pyspatavg.engines.native.pixels import pixels_of

RUNG = math.log(2) / 2
"""The scales of a table are powers of exp(RUNG)."""
RUNGS = 2
"""A table reaches so many rungs above and below its middle one."""
_CELLS_A_WIDTH = 2
# The pixels are oblong, so that a diagonal edge does not run through their centres.
_POLYGON_PIXELS, _SUBCELLS = (512, 536), 4
MOST_CELLS = 2**15
"""In the window's bounds, unless the pattern is large enough to ask for more."""


class Exposure(NamedTuple):
    """``shares[row, column, rung]`` at the centres of square cells of ``side``, which begin at (-border, -border).

    Parents live in the cells that are ``allowed``, and ``cells`` has the centre of each. ``middle`` is the logarithm
    of the middle rung's scale.
    """

    shares: Singles
    allowed: NDArray[np.bool_]
    cells: FloatArray
    side: float
    border: float
    middle: float

    @property
    def domain(self) -> float:
        """The area in which parents live."""
        return len(self.cells) * self.side**2

    def allows(self, xy: FloatArray) -> NDArray[np.bool_]:
        """Whether a parent may lie at each place."""
        column, row = ((xy + self.border) * (1 / self.side)).astype(np.intp).T
        rows, columns = self.allowed.shape
        # No cell on the table's edge is allowed.
        return self.allowed[row.clip(0, rows - 1), column.clip(0, columns - 1)]


def exposure_of(
    window: Window, law: Law, rung: int, trend: FloatArray | None = None, most_cells: int = MOST_CELLS
) -> Exposure:
    """The table around the scale exp(rung × RUNG). ``trend`` is an image over the bounds, 0 outside the window."""
    flat, spectra, padded = _flat_exposure(window, law, rung, most_cells)
    if trend is None:
        return flat
    weights = in_cells(trend, window, flat.side, flat.border, flat.allowed.shape)
    return flat._replace(shares=_smoothed(weights, spectra, padded))


@lru_cache(maxsize=12)
def _flat_exposure(
    window: Window, law: Law, rung: int, most_cells: int
) -> tuple[Exposure, np.ndarray, tuple[int, int]]:
    scale, size = math.exp(rung * RUNG), np.array(window.size[::-1]) / math.sqrt(window.area)
    side = max(law.width * scale / _CELLS_A_WIDTH, math.sqrt(size.prod() / most_cells))
    rim = math.ceil(law.margin * scale / side - 1e-6) + 2
    shape = np.ceil(size / side - 1e-6).astype(int) + 2 * rim
    scales = scale / side * np.exp(RUNG * np.arange(-RUNGS, RUNGS + 1))
    rows, columns = (int(each) for each in (shape + max(law.reach * scales[-1] - rim, 0) + 17) // 16 * 16)
    padded = rows, columns
    inside = np.ones((1, 1)) if window.kind == "rectangle" else window.mask
    inside = pixels_of(window, _POLYGON_PIXELS).mask if inside is None else inside
    weights = in_cells(inside, window, side, rim * side, shape)

    up, across = (np.fft.fftfreq(count) for count in padded)
    # Cells and interpolation blur by a variance of side² / 3, which this takes back.
    sharpening = 1 + (2 * np.pi) ** 2 / 6 * (up[:, None] ** 2 + across[: columns // 2 + 1] ** 2)
    spectra = np.array([np.fft.rfft2(_kernel_in_cells(law, each, padded)) * sharpening for each in scales])
    disc = np.hypot(up[:, None] * rows, across * columns) < rim - 0.99
    allowed = _smoothed(weights > 1e-9, np.fft.rfft2(disc)[None], padded)[..., 0] > 0.5
    allowed[[0, -1]] = allowed[:, [0, -1]] = False
    cells = np.ascontiguousarray((np.argwhere(allowed)[:, ::-1] + 0.5 - rim) * side)
    return Exposure(_smoothed(weights, spectra, padded), allowed, cells, side, rim * side, rung * RUNG), spectra, padded


def _kernel_in_cells(law: Law, scale: float, shape: tuple[int, int]) -> FloatArray:
    """The kernel's share in each cell, in the wrap-around order of a transform. ``scale`` is in cells."""
    offsets = np.arange(-(half := math.ceil(law.reach * scale)), half + 1)
    within = ((offsets[:, None] + (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS - 0.5).ravel() / scale) ** 2
    values = heights(law, np.add.outer(within, within)).reshape(len(offsets), _SUBCELLS, -1, _SUBCELLS)
    image = np.zeros(shape)
    np.add.at(image, np.ix_(offsets % shape[0], offsets % shape[1]), values.sum(axis=(1, 3)))
    image[0, 0] += 1e-9  # a kernel may be narrower than a subcell
    return image * ((1 - law.stray) / image.sum())


def in_cells(image: np.ndarray, window: Window, side: float, border: float, shape: object) -> FloatArray:
    """The mean of an image in each cell, scaled so that its integral is 1."""
    for length, count in zip(window.size[::-1], np.asarray(shape), strict=True):
        edges = (np.arange(count + 1) * side - border) * math.sqrt(window.area) / length
        edges = edges.clip(0, 1) * len(image)
        pixel = np.minimum(edges.astype(np.intp), len(image) - 1)
        sums = np.cumsum(image, axis=0)[pixel] - (pixel + 1 - edges)[:, None] * image[pixel]
        image = np.diff(sums, axis=0).T
    return image / (image.sum() * side**2)


def _smoothed(weights: np.ndarray, spectra: np.ndarray, padded: tuple[int, int]) -> Singles:
    images = np.fft.irfft2(np.fft.rfft2(weights, padded) * spectra, padded)[:, : len(weights), : weights.shape[1]]
    return np.ascontiguousarray(np.moveaxis(images, 0, -1).clip(0), np.float32)


@inlined_sum
def seen_share(exposure: Exposure, x: float, y: float, log_scale: float) -> float:
    """The table's value by interpolation, or -1 where no parent may lie."""
    shares, per_side = exposure.shares, 1 / exposure.side
    across, up = (x + exposure.border) * per_side, (y + exposure.border) * per_side
    if not (0 <= across < shares.shape[1] and 0 <= up < shares.shape[0] and exposure.allowed[int(up), int(across)]):
        return -1.0
    return interpolated(shares, across, up, (log_scale - exposure.middle) / RUNG + RUNGS, 2 * RUNGS)


@inlined_sum
def interpolated(shares: Singles, across: float, up: float, height: float, top: int) -> float:
    """The value so many cells from the table's corner, and so many rungs above its lowest, of at most ``top``."""
    across, up, total, index = across - 0.5, up - 0.5, 0.0, np.uint64
    column, row, rung = int(across), int(up), int(height) if height < top else top - 1
    for above in range(2):
        for upper in range(2):
            left = shares[index(row + upper), index(column), index(rung + above)]
            right = shares[index(row + upper), index(column + 1), index(rung + above)]
            weight = (height - rung if above else 1 - height + rung) * (up - row if upper else 1 - up + row)
            total += weight * (left + (across - column) * (right - left))
    return total
