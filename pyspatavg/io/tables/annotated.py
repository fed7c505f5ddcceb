"""The cells of an AnnData object or file: the columns of ``obs``, at the places in ``obsm["spatial"]``."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.errors import InputError
from pyspatavg.io.sources import reading, require
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns
from pyspatavg.io.tables.table import Table, by_column, cells_of_series, check_rows, from_frame

_KEYS = ("spatial", "X_spatial")


def _located(table: Table, key: str, spatial: Any) -> Table:
    """The cells at their places, which are also the columns x and y unless ``obs`` has such columns of its own.

    Other coordinates in ``obs``, such as a spot's row and column, are used only if the user names them.
    """
    xy = np.asarray(spatial, dtype=np.float64)
    pairs = coordinate_pairs([str(name) for name in getattr(spatial, "columns", ())])
    axes = [pairs[0].x, pairs[0].y] if pairs else [0, 1]
    if xy.ndim != 2 or xy.shape[1] < 2 or len(xy) != len(table) or np.ptp(np.delete(xy, axes, 1), axis=0).any():
        raise InputError(f"obsm[{key!r}] has the shape {xy.shape}, and must hold planar x and y. Keep those two.")
    xy, own = xy[:, axes], len(table.columns)

    def column(place: int) -> NDArray[Any]:
        return table.cells([place])[0] if place < own else xy[:, place - own]

    added = () if find_columns(table.columns, "x", "y") else ("x", "y")
    return replace(table, columns=(*table.columns, *added), read=by_column(column), geometry=shapely.points(xy))


def cells_of(data: Any) -> Table:
    """An AnnData object's cells. If it has no such array, the coordinates are left to be found among the columns."""
    key = next((key for key in _KEYS if key in data.obsm), None)
    return from_frame(data.obs) if key is None else _located(from_frame(data.obs), key, data.obsm[key])


def _element(node: Any) -> Any:
    """One element of the format: an array, a categorical, values with a mask of the missing ones, or a data frame."""
    import pandas as pd

    if hasattr(node, "dtype"):
        if node.external or node.is_virtual:
            raise ValueError(f"{node.name} is kept in another file")
        check_rows(node.name, node.size // 3 if node.ndim > 1 else node.size)
        return node.asstr()[()] if node.dtype.kind in "OS" else node[()]
    if "column-order" in node.attrs:
        return pd.DataFrame({name: _element(_inner(node, name)) for name in node.attrs["column-order"]})
    if "categories" in node:
        return pd.Categorical.from_codes(_element(_inner(node, "codes")), _element(_inner(node, "categories")))
    return pd.Series(_element(_inner(node, "values")), dtype=object).mask(_element(_inner(node, "mask")))


def _inner(group: Any, name: str) -> Any:
    """A member that is in this file. A name with slashes, such as "CD4/CD8", is stored as groups within groups."""
    for step in filter(None, name.split("/")):
        if type(group.get(step, getlink=True)).__name__ != "HardLink":
            raise ValueError(f"it has no {name!r} of its own")
        group = group[step]
    return group


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    h5py = require("h5py", "Reading an AnnData file")
    with reading(path, "an AnnData file"), h5py.File(path, "r") as file:
        yield file


def read_h5ad(path: Path) -> Table:
    """The cells in a file of anndata 0.8 or later. A column is read when it is needed, and the counts never."""
    import pandas as pd

    with _opened(path) as file:
        if "__categories" in (obs := _inner(file, "obs")):
            raise InputError(f"{path.name!r} is in the format of anndata 0.7. Read and write it with a later anndata.")
        names = tuple(map(str, obs.attrs["column-order"]))
        key = next((key for key in _KEYS if "obsm" in file and key in _inner(file, "obsm")), None)
        found = _element(_inner(file, f"obsm/{key}") if key else _inner(obs, obs.attrs.get("_index") or names[0]))

    def column(place: int) -> NDArray[Any]:
        with _opened(path) as file:
            if len(cells := _element(_inner(file, f"obs/{names[place]}"))) != len(found):
                raise ValueError(f"{names[place]!r} has {len(cells):,} values for {len(found):,} cells")
            return cells_of_series(pd.Series(cells))

    table = Table(repr(path.name), names, by_column(column), np.arange(len(found)), from_zero=True)
    return table if key is None else _located(table, key, found)
