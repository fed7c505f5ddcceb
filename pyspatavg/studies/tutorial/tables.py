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

KEYS = ["row", "parameter", "reading", "estimator"]


def run_row(row: Row, readings: tuple[Reading, ...], *, seed: int, initial_only: bool, **options: Any) -> Study:
    """The study behind a row. Its recipes are named ``"<number of the reading> <column>"``."""
    if initial_only:
        return study(InitialOnly(row.setting.title, row.setting), {"0 AV": PAPER}, rng=seed_of(row, seed), **options)
    recipes = {f"{k} {column}": recipe for k, each in enumerate(readings) for column, recipe in each.recipes.items()}
    return study(row.setting, recipes, rng=seed_of(row, seed), **options)


def _cells(row: Row, number: int, reading: Reading, study: Study) -> list[dict[str, Any]]:
    cells = []
    for parameter, published in PUBLISHED[row.name].items():
        factor = FACTORS.get((row.table, parameter), 1.0)
        for column, (theirs, their_error) in published.items():
            is_average = column in reading.recipes
            recipe = study.outcomes.get(f"{number} {column if is_average else 'AV'}") or study.outcomes["0 AV"]
            outcome = recipe.get(parameter + reading.suffix)
            if outcome is None or (reading.averages_only and not is_average):
                continue
            losses = outcome.losses[:, -2 if is_average else outcome.methods.index(column)] * factor
            if np.isnan(losses).all():
                continue
            ours, our_error = mean_and_error(losses)
            z = (ours - theirs) / math.hypot(our_error, their_error)
            cells.append(
                dict(zip(KEYS, (row.name, parameter, reading.label, column), strict=True))
                | {"published": theirs, "published_se": their_error, "ours": ours, "ours_se": our_error, "z": z}
                | {"agrees": abs(z) <= AGREEMENT, "counted": reading.counted, "n": int(np.isfinite(losses).sum())}
            )
    return cells


def make_table(table: str, *, second_readings: bool, **options: Any) -> pd.DataFrame:
    """One row a cell: the published MSE and ours, with standard errors, and ``z``, the difference in those.

    ``counted`` marks the reading that makes the verdict. Without ``second_readings``, those that cost a further
    simulation are left out.
    """
    cells = []
    for row in rows_of(table):
        readings = tuple(
            each
            for each in row.readings
            if second_readings or each.counted or (row.readings[0].counted and each.recipes == row.readings[0].recipes)
        )
        if readings:
            found = run_row(row, readings, **options)
            cells += [cell for number, each in enumerate(readings) for cell in _cells(row, number, each, found)]
    return pd.DataFrame(cells)
