"""Tables in HDF5 files: an AnnData's cells, or a plain table such as Picasso's localisations."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.errors import InputError
from pyspatavg.io.sources import choose_layer
from pyspatavg.io.tables.annotated import is_annotated, open_hdf5, read_dataset, read_h5ad
from pyspatavg.io.tables.column_names import coordinate_pairs
from pyspatavg.io.tables.table import Table, by_column, check_rows

Columns = list[tuple[str, Callable[[Any], NDArray[Any]]]]
"""Each column's name, and how to read it from the open file."""


def _field(dataset: str, field: Any, file: Any) -> NDArray[Any]:
    return read_dataset(file[dataset], field)


def _columns_of_dataset(dataset: Any) -> Columns:
    """The fields of an array of records, or the columns of a matrix that is as narrow as coordinates are."""
    if dataset.ndim == 1 and dataset.dtype.names:
        scalars = [name for name in dataset.dtype.names if not dataset.dtype[name].shape]
        return [(name, partial(_field, dataset.name, name)) for name in scalars]
    if dataset.ndim == 2 and dataset.shape[1] in (2, 3) and dataset.dtype.kind in "fiu":
        return [("", partial(_field, dataset.name, np.s_[:, place])) for place in range(dataset.shape[1])]
    return []


def _is_column(dataset: Any) -> bool:
    # The axes of a netCDF grid are called x and y too.
    return dataset.ndim == 1 and not dataset.dtype.names and not dataset.is_scale


def _find_tables(file: Any) -> dict[str, tuple[int, Columns]]:
    """The number of rows and the columns of each dataset that is a table, and of each group of columns."""
    datasets: list[Any] = []
    # visititems follows no link to another file.
    file.visititems(lambda _, node: datasets.append(node) if getattr(node, "shape", None) else None)
    tables = {}
    groups: dict[str, list[Any]] = {}
    for dataset in datasets:
        groups.setdefault(dataset.parent.name, []).append(dataset)
        if columns := _columns_of_dataset(dataset):
            tables[dataset.name.lstrip("/")] = len(dataset), columns
    for group, members in groups.items():
        if len(members) > 1 and all(map(_is_column, members)) and len(set(map(len, members))) == 1:
            columns = [(each.name.rpartition("/")[2], partial(_field, each.name, ())) for each in members]
            tables[group.lstrip("/") or "/"] = len(members[0]), columns
    return tables


def read_hdf5(path: Path, layer: str | None) -> Table:
    """The table that ``layer`` names, by default the only one with coordinates. A column is read when it is needed."""
    with open_hdf5(path) as file:
        if is_annotated(file):
            return read_h5ad(path)
        if _is_from_pandas(file):
            raise InputError(f"{path.name!r} is in pandas' own format. Pass the data frame of pandas.read_hdf instead.")
        tables = _find_tables(file)
    if not tables:
        raise InputError(
            f"{path.name!r} is an HDF5 file with neither a table nor an AnnData in it, and other kinds are not "
            "supported. Export the coordinates as CSV or Parquet."
        )
    likely = [key for key, (_, columns) in tables.items() if coordinate_pairs([name for name, _ in columns])]
    count, columns = tables[choose_layer(path, list(tables), layer, "table", likely)]
    check_rows(repr(path.name), count)

    def column(place: int) -> NDArray[Any]:
        with open_hdf5(path) as file:
            return columns[place][1](file)

    names = tuple(name for name, _ in columns)
    return Table(repr(path.name), names, by_column(column), np.arange(count), from_zero=True)


def _is_from_pandas(file: Any) -> bool:
    """pandas stores a frame as blocks of columns, with some of their names pickled."""
    return bool(file.visititems(lambda _, node: True if "pandas_type" in node.attrs else None))
