"""The two things that ``select`` may choose: samples, such as images, and kinds of point within them.

A sample that is not chosen is treated as if it had never been observed. Points of a kind that is not chosen still show
which region was observed. So they count toward an estimated window, and a sample that has only such points stays in
the study, as an empty pattern.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.errors import InputError
from pyspatavg.io.geodata import crs as systems
from pyspatavg.io.shapes.coordinates import read_xy
from pyspatavg.io.tables.column_names import coordinate_pairs, find_columns, simplify
from pyspatavg.io.tables.selection import Mask, rows_with
from pyspatavg.io.tables.table import Column, Table

# As CellProfiler, QuPath, HALO, inForm and spatial omics name the picture that a cell was found in.
_PICTURES = ("imagenumber", "image", "imageid", "imagename", "imagelocation", "samplename", "slideid", "roi", "fov")
# Other names for it, with or without an ending such as "id". Seurat's is "orig.ident".
_SPECIMENS = ("sample", "library", "slide", "section", "core", "specimen", "img", "roi", "fov")
_SAMPLES = (*(word + end for word in _SPECIMENS for end in ("id", "name", "number", "key", "")), "origident")
IMAGE_COLUMNS = (*_PICTURES, *_SAMPLES)


class Sample(NamedTuple):
    """Records with their coordinates, of which some are ``chosen``."""

    table: Table
    xy: FloatArray
    chosen: Mask

    def take(self, which: Any) -> "Sample":
        """The records at these places, or under this mask."""
        return Sample(self.table.take(which), self.xy[which], self.chosen[which])


def read_sample(
    table: Table, chosen: Mask, x: Column | None, y: Column | None, crs: Any, drop: bool, skip: Sequence[int] = ()
) -> Sample:
    """The ``chosen`` records, which must have coordinates, and those of the others that happen to have some."""
    found = []
    if chosen.any():
        found.append(read_xy(table if chosen.all() else table.take(chosen), x, y, crs, drop, skip))
    count = len(found[0][0]) if found else 0
    if not chosen.all():
        try:
            with collect(quiet=True):
                found.append(read_xy(table.take(~chosen), x, y, crs, drop=True, skip=skip))
        except InputError:
            # The other records need no coordinates, unless there are no chosen ones.
            if not found:
                raise
    xy = np.vstack([each for each, _ in found])
    records = found[0][1]
    if len(found) > 1:
        index = np.concatenate([each.positions() for _, each in found])
        rows = np.concatenate([each.rows for _, each in found])
        records = replace(records, index=index, rows=rows, geometry=None)
    return Sample(records, xy, np.arange(len(xy)) < count)


def names_images(column: Any) -> bool:
    """Whether a column is named like one that tells images or sections apart."""
    return simplify(column) in IMAGE_COLUMNS


def _selects_region(sample: Sample, column: Column, wanted: Any) -> bool:
    """Whether the selection is of a region: a range of a coordinate, or a site that lies by itself."""
    if any(simplify(column) == simplify(sample.table.columns[place]) for place in _coordinates(sample.table)):
        return True
    with collect(quiet=True):
        (inside,) = rows_with([sample.table], column, wanted)
    codes, labels = sample.table.marks(column)
    # A site lies by itself if its bounding box meets that of no other label.
    low = np.full((len(labels), 2), np.inf)
    high = np.full((len(labels), 2), -np.inf)
    np.minimum.at(low, codes, sample.xy)
    np.maximum.at(high, codes, sample.xy)
    start, end = systems.extent(sample.xy[inside])
    others = np.unique(codes[~inside])
    meets = ((low[others] < end) & (high[others] > start)).all(axis=1)
    return bool((start < end).all() and not meets.any())


def _coordinates(table: Table) -> set[int]:
    """The places of the two columns that are most convincingly named like x and y, if there are any."""
    return {place for pair in coordinate_pairs(table.columns)[:1] for place in (pair.x, pair.y)}


def without_other_places(sample: Sample, select: Mapping[Column, Any]) -> Sample:
    """The sample, less the regions that ``select`` leaves out, such as the other sites of a survey."""
    for column, wanted in select.items():
        if _selects_region(sample, column, wanted):
            with collect(quiet=True):
                sample = sample.take(rows_with([sample.table], column, wanted)[0])
    return sample


def warn_of_overlay(table: Table, groups: Sequence[Any] = (slice(None),)) -> None:
    """Warn if the records of one of the ``groups``, which are to be a pattern each, come from several images."""
    places = find_columns(table.columns, *_PICTURES)[:1] + find_columns(table.columns, *_SAMPLES)[:1]
    for place in dict.fromkeys(places):
        codes, present = table.marks(place + 1)
        column = table.columns[place]
        # The images of the group that has the most.
        mixed = max((np.flatnonzero(np.bincount(codes[rows])) for rows in groups), key=len)
        # In a field survey, each point may be a sample with a number of its own.
        numbers_points = simplify(column) not in _PICTURES and len(present) == len(table)
        labels = [present[code] for code in mixed if present[code]]
        if len(labels) > 1 and not numbers_points:
            notify(
                InputWarning,
                f"Column {column!r} of {table.name} names {len(labels):,} images ({list_rows(labels, 3)}), whose "
                f"points are read as one pattern. Unless they share one frame, choose one with select={{{column!r}: "
                f"{labels[0]!r}}} (--select), or keep them apart with read_patterns(by={column!r}) (--by).",
            )
            return
