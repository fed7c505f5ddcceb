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
    # A further axis is accepted only if it is constant.
    if xy.ndim != 2 or xy.shape[1] < 2 or len(xy) != len(table) or np.ptp(np.delete(xy, axes, 1), axis=0).any():
        raise InputError(f"obsm[{key!r}] has the shape {xy.shape}, and must hold planar x and y. Keep those two.")
    xy = xy[:, axes]
    n_own = len(table.columns)

    def column(place: int) -> NDArray[Any]:
        return table.cells([place])[0] if place < n_own else xy[:, place - n_own]

    added = () if find_columns(table.columns, "x", "y") else ("x", "y")
    return replace(table, columns=(*table.columns, *added), read=by_column(column), geometry=shapely.points(xy))


def cells_of(data: Any) -> Table:
    """An AnnData object's cells. Without ``obsm["spatial"]``, the coordinates are to be found among the columns."""
    key = next((key for key in _KEYS if key in data.obsm), None)
    return from_frame(data.obs) if key is None else _located(from_frame(data.obs), key, data.obsm[key])


def read_dataset(dataset: Any, part: Any = ()) -> NDArray[Any]:
    """An HDF5 dataset that is in this file, or one field or column of it."""
    if dataset.external or dataset.is_virtual:
        raise _elsewhere(dataset, dataset.name)
    # A matrix may have as many values as the longest table of x, y and z.
    check_rows(dataset.name, dataset.size // 3 if dataset.ndim > 1 else dataset.size)
    return np.asarray(dataset.asstr()[part] if dataset.dtype.kind in "OS" else dataset[part])


def _elsewhere(node: Any, name: str) -> InputError:
    file = Path(node.file.filename).name
    return InputError(f"{file!r} has only a link to {name!r}, and links are not followed. Write it into the file.")


def _inner(group: Any, name: str) -> Any:
    """A member that is in this file. A name with slashes, such as "CD4/CD8", is stored as groups within groups."""
    for step in filter(None, name.split("/")):
        link = group.get(step, getlink=True)
        if link is None:
            raise KeyError(f"{group.name}/{step}")
        if type(link).__name__ != "HardLink":
            raise _elsewhere(group, name)
        group = group[step]
    return group


def _frame_members(frame: Any) -> tuple[dict[str, str], str | None]:
    """Where a data frame keeps each of its columns, and its index.

    With ``compat="0.14"``, anndata numbers the members and lists their names apart.
    """
    if "column-order" in frame.attrs:
        return {str(name): str(name) for name in frame.attrs["column-order"]}, frame.attrs.get("_index")
    index = np.ravel(frame.attrs["df:index"]).tolist()
    names = _element(_inner(frame, "columns"))
    columns = {str(name): f"column_{place}" for place, name in enumerate(names) if place not in index}
    return columns, f"column_{index[0]}"


def _mapping_members(mapping: Any) -> dict[str, str]:
    """Where a dict keeps each of its entries."""
    if mapping.attrs.get("encoding-version") == "0.2.0":
        return {str(key): f"item_{place}" for place, key in enumerate(_element(_inner(mapping, "keys")))}
    return {key: key for key in mapping}


def _is_frame(node: Any) -> bool:
    """Whether an HDF5 group is a data frame as anndata writes one."""
    return "column-order" in node.attrs or "df:index" in node.attrs


def _element(node: Any) -> Any:
    """One element of the format: an array, a categorical, values with a mask of the missing ones, or a data frame."""
    import pandas as pd

    if hasattr(node, "dtype"):
        return read_dataset(node)
    if _is_frame(node):
        return pd.DataFrame({name: _element(_inner(node, member)) for name, member in _frame_members(node)[0].items()})
    if "categories" in node:
        return pd.Categorical.from_codes(_element(_inner(node, "codes")), _element(_inner(node, "categories")))
    return pd.Series(_element(_inner(node, "values")), dtype=object).mask(_element(_inner(node, "mask")))


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """The file, open for reading."""
    h5py = require("h5py", "Reading an HDF5 file")
    with reading(path, "an HDF5 file"), h5py.File(path, "r") as file:
        yield file


def is_annotated(file: Any) -> bool:
    """Whether an open HDF5 file is an AnnData."""
    return file.get("obs", getlink=True) is not None and (_is_frame(_inner(file, "obs")) or "var" in file)


def read_h5ad(path: Path) -> Table:
    """The cells in a file of anndata 0.8 or later. A column is read when it is needed, and the counts never."""
    import pandas as pd

    with open_hdf5(path) as file:
        obs = _inner(file, "obs")
        if hasattr(obs, "dtype") or "__categories" in obs:
            raise InputError(
                f"{path.name!r} is in the format of anndata 0.7 or earlier. Read and write it with a later anndata."
            )
        members, index = _frame_members(obs)
        names = tuple(members)
        arrays = _mapping_members(_inner(file, "obsm")) if "obsm" in file else {}
        key = next((key for key in _KEYS if key in arrays), None)
        if key:
            found = _element(_inner(file, f"obsm/{arrays[key]}"))
        else:
            # Without coordinates, the index or a column gives the number of cells.
            found = _element(_inner(obs, index or members[names[0]]))

    def column(place: int) -> NDArray[Any]:
        with open_hdf5(path) as file:
            cells = _element(_inner(file, f"obs/{members[names[place]]}"))
            if len(cells) != len(found):
                raise ValueError(f"{names[place]!r} has {len(cells):,} values for {len(found):,} cells")
            return cells_of_series(pd.Series(cells))

    table = Table(repr(path.name), names, by_column(column), np.arange(len(found)), from_zero=True)
    return table if key is None else _located(table, key, found)
