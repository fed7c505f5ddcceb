"""The table with which a summary begins: what was estimated, in the user's words and units."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pyspatavg.io.geodata.crs import unit_of_length
from pyspatavg.models.quantities import Quantity

_STEP = 1e-6
# Limits that lie further than this factor from the estimate are not worth their digits.
_BOUNDLESS = 1e6


def unit_of_area(crs: str | None) -> str:
    """What follows "per" in an intensity."""
    unit = unit_of_length(crs)
    return "unit area" if unit is None else f"square {unit}"


def lengths_in(crs: str | None) -> str:
    """The remark on the unit that ends a caption."""
    unit = unit_of_length(crs)
    return "lengths in the data's unit" if unit is None else f"unit of length: {unit}"


def _open_ended(estimate: float, lower: float, upper: float) -> np.ndarray:
    """The ends of an interval, or 0 and infinity if a positive parameter may be almost anything."""
    is_open = 0 <= lower * _BOUNDLESS < estimate < upper / _BOUNDLESS
    return np.array([0.0, np.inf] if is_open else [lower, upper])


def _row(quantity: Quantity, known: pd.Series) -> pd.Series:
    """The quantity's values, from those of its parameter. They are NaN where it has no meaning."""
    row, ends = known.copy(), [name for name in known.index if name.startswith(("lower", "upper"))]
    with np.errstate(all="ignore"):
        row["estimate"] = quantity.of(known["estimate"])
        if ends:
            step = _STEP * known["std_error"]
            row["std_error"] = abs(quantity.of(known["estimate"] + step) - quantity.of(known["estimate"] - step))
            row["std_error"] /= 2 * _STEP
            lower, upper = quantity.of(_open_ended(known["estimate"], *known[ends]))
            row[ends] = [upper, lower] if lower > upper else [lower, upper]
    return row


def answer(quantities: Sequence[Quantity], parameters: pd.DataFrame, crs: str | None) -> dict[str, pd.DataFrame]:
    """The table by its caption. ``parameters`` has estimate, and perhaps std_error and an interval, by parameter."""
    area = unit_of_area(crs)
    rows = {
        each.words.format(area=area): {
            **_row(each, parameters.loc[each.parameter]),
            "parameter": each.formula.format(each.parameter),
        }
        for each in quantities
        if each.parameter in parameters.index
    }
    return {f"Estimates ({lengths_in(crs)})": pd.DataFrame.from_dict(rows, orient="index")}


def map_answer(what: str, figures: Mapping[str, float], error: float) -> pd.DataFrame:
    """A map's mean, extremes, typical ``error`` and integral. ``what`` is what the integral counts."""
    rows = {
        "mean over the window": figures["mean"],
        "lowest": figures["minimum"],
        "highest": figures["maximum"],
        "typical error at one place (root mean square)": error,
        f"{what} in the whole window (integral)": figures["integral"],
    }
    return pd.Series(rows, name="estimate").to_frame()
