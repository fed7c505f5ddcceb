"""Excel workbooks and Parquet files."""

import io
import json
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import shapely

from pyspatavg.errors import InputError
from pyspatavg.io.sources import check_bytes, choose_layer, open_zip, reading, require
from pyspatavg.io.tables.header import HEAD_ROWS, Layout, Row, filled, names_coordinates
from pyspatavg.io.tables.table import Table, as_cells, by_column, check_rows, from_frame

_Sheet = Callable[[], Iterator[Row]]
# xlrd's types of cell: empty, text, number and blank.
_PLAIN_CELLS = (0, 1, 2, 6)


def _xlsx_rows(sheet: Any) -> Iterator[Row]:
    # Some writers record a wrong extent, which would cut the rows short.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, ["" if cell is None else cell for cell in cells]


def _xls_rows(sheet: Any) -> Iterator[Row]:
    # The old format stores dates, truth values and errors as numbers. As text, they cannot pass for coordinates.
    for place in range(sheet.nrows):
        yield place + 1, [cell.value if cell.ctype in _PLAIN_CELLS else str(cell) for cell in sheet.row(place)]


def _from_sheets(path: Path, sheets: dict[str, _Sheet], wanted: Sequence[Any], layer: str | None) -> Table:
    """The table on the sheet ``layer``, by default the only one with data or the only one that names coordinates."""
    starts = {name: list(islice(filled(rows()), HEAD_ROWS)) for name, rows in sheets.items()}
    names = [name for name, start in starts.items() if start]
    likely = [name for name in names if any(names_coordinates(cells, wanted) for _, cells in starts[name])]
    chosen = choose_layer(path, names, layer, "sheet", likely)
    layout = Layout.find(repr(path.name), "row", starts[chosen], wanted)
    layout.room = math.inf
    rows = list(layout.records(sheets[chosen]()))
    check_rows(layout.name, len(rows))
    read = by_column(lambda place: as_cells(cells[place] for _, cells in rows))
    return layout.table(read, [row[0] for row in rows], read_quoted=read)


def _check_is_workbook(path: Path, *, old: bool) -> None:
    """Refuse the other files that come in the containers of Excel's two formats."""
    if old:
        content = path.read_bytes()
        if "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(f"{path.name!r} is protected by a password. Save a copy without one.")
        # The container lists its streams in UTF-16. Excel's is called "Workbook" or "Book".
        has_directory = "Root Entry".encode("utf-16-le") in content
        is_other = has_directory and "book".encode("utf-16-le") not in content.lower()
    else:
        with open_zip(path) as archive:
            names = archive.namelist()
        is_other = "xl/workbook.bin" in names or any(name.startswith(("word/", "ppt/")) for name in names)
    if is_other:
        raise InputError(f"{path.name!r} is no .xlsx or .xls workbook, but another kind of document. Save it as CSV.")


def read_workbook(path: Path, wanted: Sequence[Any], layer: str | None, *, old: bool) -> Table:
    """The table on one sheet of an .xlsx or, if ``old``, an .xls file. Formulas give their stored values."""
    _check_is_workbook(path, old=old)
    library = require("xlrd" if old else "openpyxl", "Reading an Excel file")
    with reading(path, "an Excel workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets: dict[str, _Sheet]
        if old:
            book = library.open_workbook(file_contents=file.read(), logfile=io.StringIO())
            sheets = {sheet.name: partial(_xls_rows, sheet) for sheet in book.sheets()}
        else:
            book = library.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: partial(_xlsx_rows, sheet) for sheet in book.worksheets}
        return _from_sheets(path, sheets, wanted, layer)


def read_parquet(path: Path) -> Table:
    """The table in a Parquet file, with the geometry and coordinate system of GeoParquet."""
    parquet = require("pyarrow.parquet", "Reading a Parquet file")
    with reading(path, "Parquet"), path.open("rb") as file:
        stored = parquet.ParquetFile(file)
        facts = stored.metadata
        check_rows(repr(path.name), facts.num_rows)
        check_bytes(path, sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)))
        frame = stored.read().to_pandas()
        fields = {}
        if described := (facts.metadata or {}).get(b"geo"):
            geo = json.loads(described)
            geometry = shapely.from_wkb(frame.pop(geo["primary_column"]).to_numpy(object, na_value=None))
            fields = {"geometry": geometry, "crs": geo["columns"][geo["primary_column"]].get("crs", "EPSG:4326")}
        return from_frame(frame, repr(path.name), 1, **fields)
