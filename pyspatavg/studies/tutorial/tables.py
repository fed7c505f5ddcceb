"""Our tables beside the published ones."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.results.study import Study, mean_and_error
from pyspatavg.studies.study import study
from pyspatavg.studies.tutorial.initial import InitialOnly
from pyspatavg.studies.tutorial.published import FACTORS, PUBLISHED
from pyspatavg.studies.tutorial.rows import PAPER, Reading, Row, rows_of, seed_of

AGREEMENT = 3.0
"""A cell agrees if it lies within this many combined standard errors of the published value."""

# The column of the average's losses in an Outcome. The oracle's is the last.
_AVERAGE = -2


def run_row(row: Row, readings: tuple[Reading, ...], *, seed: int, initial_only: bool, **options: Any) -> Study:
    """The study behind a row. Its recipes are named ``"<number of the reading> <column>"``."""
    if initial_only:
        return study(InitialOnly(row.setting.title, row.setting), {"0 AV": PAPER}, rng=seed_of(row, seed), **options)
    recipes = {f"{k} {column}": recipe for k, each in enumerate(readings) for column, recipe in each.recipes.items()}
    return study(row.setting, recipes, rng=seed_of(row, seed), **options)


def _cells(row: Row, number: int, reading: Reading, study: Study) -> list[dict[str, Any]]:
    """The table's cells for the reading with that ``number`` among those of the study."""
    cells = []
    for parameter, published in PUBLISHED[row.name].items():
        factor = FACTORS.get((row.table, parameter), 1.0)
        for column, (theirs, their_error) in published.items():
            is_average = column in reading.recipes
            if reading.averages_only and not is_average:
                continue
            # The initial estimators are the same in every recipe. A study of them alone has only "0 AV".
            recipe = column if is_average else "AV"
            outcomes = study.outcomes.get(f"{number} {recipe}") or study.outcomes["0 AV"]
            outcome = outcomes.get(parameter + reading.suffix)
            if outcome is None:
                continue
            position = _AVERAGE if is_average else outcome.methods.index(column)
            losses = outcome.losses[:, position] * factor
            if np.isnan(losses).all():
                continue
            ours, our_error = mean_and_error(losses)
            z = (ours - theirs) / math.hypot(our_error, their_error)
            cells.append(
                {
                    "row": row.name,
                    "parameter": parameter,
                    "reading": reading.label,
                    "estimator": column,
                    "published": theirs,
                    "published_se": their_error,
                    "ours": ours,
                    "ours_se": our_error,
                    "z": z,
                    "agrees": abs(z) <= AGREEMENT,
                    "counted": reading.counted,
                    "n": int(np.isfinite(losses).sum()),
                }
            )
    return cells


def _needs_no_further_simulation(reading: Reading, row: Row) -> bool:
    """Whether the reading is counted, or can be scored on the simulation of the row's counted reading."""
    first = row.readings[0]
    return reading.counted or (first.counted and reading.recipes == first.recipes)


def make_table(table: str, *, second_readings: bool, **options: Any) -> pd.DataFrame:
    """One row a cell: the published MSE and ours, with standard errors, and ``z``, their standardised difference.

    ``counted`` marks the reading by which agreement is judged. Without ``second_readings``, the readings that cost a
    further simulation are left out.
    """
    cells = []
    for row in rows_of(table):
        readings = tuple(each for each in row.readings if second_readings or _needs_no_further_simulation(each, row))
        if readings:
            found = run_row(row, readings, **options)
            for number, reading in enumerate(readings):
                cells += _cells(row, number, reading, found)
    return pd.DataFrame(cells)
