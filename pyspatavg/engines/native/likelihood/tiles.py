"""Images that are 0 on most of the plane. They keep only square tiles, which are found by a hash of their place.

An image's nodes lie at the centres of square cells, whose corners are at the multiples of their side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum

TILE = 32
"""The nodes along a tile's side. A kernel must reach less far."""
# The columns of ``Tiles.keys``.
_LAYER, _ROW, _COLUMN, _NEXT = np.arange(4)
# Any odd numbers would spread the rows and the layers over the buckets.
_ROW_STRIDE = 1021
_LAYER_STRIDE = 7919
# A tile's key is its row times this, plus its column.
_KEYS_PER_ROW = 2**31
# An unsigned index is quicker, since it cannot count from the end.
_unsigned = np.uint64
_NEIGHBOURS = [(up, across) for up in (-1, 0, 1) for across in (-1, 0, 1)]


class Layer(NamedTuple):
    """One image: the row and the column of each tile, its ``values[tile, row, column]``, and the cells' ``side``.

    A tile also has the first nodes of the tiles above it and to its right, so that it suffices to interpolate.
    """

    places: NDArray[np.int64]
    values: NDArray[np.float32]
    side: float


class Tiles(NamedTuple):
    """Several layers, for compiled code. ``per_side`` is one over the side of each layer's cells.

    A bucket is a list of tiles, which begins at one of ``heads`` and goes on by the last column of ``keys``.
    """

    values: NDArray[np.float32]
    keys: NDArray[np.int64]
    heads: NDArray[np.int64]
    per_side: FloatArray


def tiles_of(layers: Sequence[Layer]) -> Tiles:
    """The layers with an index of their tiles."""
    numbers = np.repeat(np.arange(len(layers)), [len(layer.places) for layer in layers])
    rows, columns = np.vstack([layer.places for layer in layers]).T
    keys = np.column_stack([numbers, rows, columns, np.full(len(rows), -1)]).astype(np.int64)
    # The number of buckets is a power of two, so that a bit mask takes a hash to its bucket.
    heads = np.full(4 << len(keys).bit_length(), -1, np.int64)
    buckets = (columns + _ROW_STRIDE * rows + _LAYER_STRIDE * numbers) & (len(heads) - 1)
    for tile, bucket in enumerate(buckets.tolist()):
        keys[tile, _NEXT] = heads[bucket]
        heads[bucket] = tile
    values = np.concatenate([layer.values for layer in layers])
    return Tiles(values, keys, heads, np.array([1 / layer.side for layer in layers]))


@inlined_sum
def _node(tiles: Tiles, layer: int, node_row: int, node_column: int) -> tuple[int, int, int]:
    """The number of the tile that has a node, or -1, and the node's row and column in it."""
    row = node_row // TILE
    column = node_column // TILE
    tile = tiles.heads[_unsigned((column + _ROW_STRIDE * row + _LAYER_STRIDE * layer) & (tiles.heads.size - 1))]
    while tile >= 0:
        entry = _unsigned(tile)
        if (
            tiles.keys[entry, _COLUMN] == column
            and tiles.keys[entry, _ROW] == row
            and tiles.keys[entry, _LAYER] == layer
        ):
            break
        tile = tiles.keys[entry, _NEXT]
    return tile, node_row & (TILE - 1), node_column & (TILE - 1)


@inlined_sum
def _value(tiles: Tiles, tile: int, row: int, column: int) -> float:
    return float(tiles.values[_unsigned(tile), _unsigned(row), _unsigned(column)])


@inlined_sum
def cell_value(tiles: Tiles, layer: int, x: float, y: float) -> float:
    """The value of the cell that holds a place."""
    per_side = tiles.per_side[_unsigned(layer)]
    tile, row, column = _node(tiles, layer, math.floor(y * per_side), math.floor(x * per_side))
    return 0.0 if tile < 0 else _value(tiles, tile, row, column)


@inlined_sum
def bilinear(tiles: Tiles, layer: int, x: float, y: float) -> float:
    """The value at a place, between the four nodes around it."""
    per_side = tiles.per_side[_unsigned(layer)]
    across = x * per_side - 0.5
    up = y * per_side - 0.5
    left = np.floor(across)
    bottom = np.floor(up)
    tile, row, column = _node(tiles, layer, int(bottom), int(left))
    if tile < 0:
        return 0.0
    across -= left
    up -= bottom
    lower = (1 - across) * _value(tiles, tile, row, column) + across * _value(tiles, tile, row, column + 1)
    upper = (1 - across) * _value(tiles, tile, row + 1, column) + across * _value(tiles, tile, row + 1, column + 1)
    return (1 - up) * lower + up * upper


class Binning:
    """Turns masses at fixed places into layers. Each mass is shared among four nodes so as to keep its centre."""

    def __init__(self, xy: FloatArray, side: float) -> None:
        from scipy.sparse import csc_matrix

        positions = xy / side - 0.5
        lowest = np.floor(positions)
        across, up = (positions - lowest).T
        shares = np.column_stack([(1 - up) * (1 - across), (1 - up) * across, up * (1 - across), up * across])
        # Rows and columns of tiles are offset by 2, so that none is negative, even for a neighbouring tile.
        columns = lowest[:, :1].astype(np.int64) + np.array([0, 1, 0, 1]) + 2 * TILE
        rows = lowest[:, 1:].astype(np.int64) + np.array([0, 0, 1, 1]) + 2 * TILE
        keys = (rows // TILE * _KEYS_PER_ROW + columns // TILE).ravel()
        # Nearby places follow each other, so that few keys differ from the one before.
        self._keys = np.unique(keys[np.diff(keys, prepend=-1) != 0])
        nodes = (self._keys.searchsorted(keys) * TILE + rows.ravel() % TILE) * TILE + columns.ravel() % TILE
        # The last tile stays empty, and stands for all that are missing.
        shape = (len(self._keys) + 1) * TILE**2, len(xy)
        self._matrix = csc_matrix((shares.ravel(), nodes, np.arange(0, shares.size + 1, 4)), shape)

    def convolved(self, masses: FloatArray, kernel: np.ndarray) -> tuple[NDArray[np.int64], np.ndarray]:
        """The places and the values of a layer, in which each mass is spread by a square, symmetric ``kernel``.

        The values have the kernel's precision.
        """
        from scipy import fft

        half = len(kernel) // 2
        keys, blocks = self._surroundings((self._matrix @ masses).astype(kernel.dtype).reshape(-1, TILE, TILE), half)
        shape = (fft.next_fast_len(blocks.shape[1], real=True),) * 2
        values = fft.irfft2(fft.rfft2(blocks, shape) * fft.rfft2(kernel, shape), shape)
        # The block's rim and the kernel's centre each shift the tile's own nodes by ``half``.
        own = slice(2 * half, 2 * half + TILE + 1)
        return np.column_stack(np.divmod(keys, _KEYS_PER_ROW)) - 2, values[:, own, own].clip(0)

    def _surroundings(self, tiles: FloatArray, rim: int) -> tuple[NDArray[np.int64], FloatArray]:
        """The key of each tile that has some mass within ``rim`` nodes, and the masses on it and that far around."""
        steps = [up * _KEYS_PER_ROW + across for up, across in _NEIGHBOURS]
        keys = np.unique(np.add.outer(self._keys, steps))
        # Along an axis: what the tile before, the tile itself and the one after give, and where that goes.
        given = {-1: slice(TILE - rim, TILE), 0: slice(0, TILE), 1: slice(0, rim + 1)}
        taken = {-1: slice(0, rim), 0: slice(rim, rim + TILE), 1: slice(rim + TILE, None)}
        blocks = np.empty((len(keys), TILE + 2 * rim + 1, TILE + 2 * rim + 1), tiles.dtype)
        for (up, across), step in zip(_NEIGHBOURS, steps, strict=True):
            numbers = self._keys.searchsorted(keys + step).clip(max=len(self._keys) - 1)
            numbers[self._keys[numbers] != keys + step] = len(self._keys)
            blocks[:, taken[up], taken[across]] = tiles[numbers, given[up], given[across]]
        has_mass = blocks.any(axis=(1, 2))
        return keys[has_mass], blocks[has_mass]
