"""The criteria of a cross-check, and its report."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from pyspatavg.io.text import printable


class Criterion(NamedTuple):
    """A stage passes if the difference is at most ``tolerance`` on the share ``required`` of the patterns."""

    tolerance: float
    required: float = 1.0


CRITERIA = {
    "K": Criterion(1e-6),
    # spatstat's isotropic weight is wrong for a circle that grazes a polygon's vertex or edge.
    "K in polygon": Criterion(1e-3),
    "pcf": Criterion(1e-3),
    "G": Criterion(1e-6),
    # spatstat's distance map misses the nearest point from a few pixels in a thousand.
    "F": Criterion(0.01),
    "J": Criterion(0.01),
    "bandwidth": Criterion(1e-6, 0.99),
    "image": Criterion(1e-3),
    "trend": Criterion(1e-3),
    "parameters": Criterion(0.01, 0.95),
    "objective": Criterion(0.01),
    "weights": Criterion(0.05),
    "mean count": Criterion(4.0),
    "spread of counts": Criterion(4.0),
    "mean K": Criterion(4.0),
}
_COLUMNS = ["stage", "group", "patterns", "difference", "tolerance", "within", "required", "verdict", "worst"]
_NUMBER_FORMATS = {"patterns": "d", "difference": ".2g", "tolerance": "g", "within": ".1%", "required": ".0%"}


@dataclass(frozen=True)
class Measurement:
    """The difference on one question about one case. ``error`` is what the engine said, if it failed."""

    stage: str
    group: str
    case: str
    question: str
    difference: float
    error: str = ""


@dataclass(frozen=True, repr=False)
class CrosscheckReport:
    """The outcome of :func:`crosscheck`.

    Attributes
    ----------
    passed : bool
    table, details : DataFrame
        A row for each stage and group, and for each single comparison.
    failed_stages, unchecked_stages : list of str
    engine, reference : str
        The names of the two implementations.
    seed : int
    measurements : tuple
        Every single comparison. ``details`` shows them as a table.
    unanswered : int
        How many of the questions that the reference answered the engine left out.
    reference_failures : int
        How many questions the reference itself failed on. They are not compared.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.crosscheck("native", reference="native", models=[], datasets=["redwood"]).failed_stages
    []
    """

    engine: str
    reference: str
    seed: int
    measurements: tuple[Measurement, ...]
    unanswered: int
    reference_failures: int

    def _rows(self) -> list[dict[str, Any]]:
        # The largest difference of each case, by stage, then group, then case.
        worst: dict[str, dict[str, dict[str, Measurement]]] = {stage: {} for stage in CRITERIA}
        for each in self.measurements:
            cases = worst[each.stage].setdefault(each.group, {})
            if each.case not in cases or each.difference > cases[each.case].difference:
                cases[each.case] = each
        rows = []
        for stage, (tolerance, required) in CRITERIA.items():
            for group, cases in worst[stage].items():
                largest = max(cases.values(), key=lambda each: each.difference)
                within = sum(each.difference <= tolerance for each in cases.values()) / len(cases)
                verdict = "pass" if within >= required else "FAIL"
                where = largest.question if largest.case == group else f"{largest.case} {largest.question}"
                values = (stage, group, len(cases), largest.difference, tolerance, within, required, verdict, where)
                rows.append(dict(zip(_COLUMNS, values, strict=True)))
        return rows

    @property
    def table(self) -> pd.DataFrame:
        """One row for each stage and group of patterns.

        ``difference`` is the largest one, found at ``worst``; ``within`` is the share of the patterns on which
        every difference is within ``tolerance``.
        """
        return pd.DataFrame(self._rows(), columns=_COLUMNS).set_index(["stage", "group"])

    @property
    def details(self) -> pd.DataFrame:
        """One row for each question about each pattern."""
        return pd.DataFrame(map(vars, self.measurements), columns=list(Measurement.__dataclass_fields__))

    @property
    def failed_stages(self) -> list[str]:
        """The stages that fail on some group."""
        return list(dict.fromkeys(row["stage"] for row in self._rows() if row["verdict"] != "pass"))

    @property
    def unchecked_stages(self) -> list[str]:
        """The stages with nothing to compare."""
        checked = {each.stage for each in self.measurements}
        return [stage for stage in CRITERIA if stage not in checked]

    @property
    def passed(self) -> bool:
        """Whether something was compared, and no stage failed."""
        return bool(self.measurements) and not self.failed_stages

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values.

        Returns
        -------
        dict
        """
        names = ("engine", "reference", "seed", "passed", "unchecked_stages", "unanswered", "reference_failures")
        return {**{name: getattr(self, name) for name in names}, "stages": self._rows()}

    def summary(self) -> str:
        """The table and the verdict, as text.

        Returns
        -------
        str
        """
        title = printable(f"{self.engine} against {self.reference}, seed {self.seed}")
        lines = [title, "", *_table_lines(self._rows()), ""]
        # Up to five distinct errors, each with the first question that raised it.
        errors = {each.error: each for each in reversed(self.measurements) if each.error}
        lines += [printable(f"{each.case} {each.question}: {text}") for text, each in list(errors.items())[-5:]]
        if self.unchecked_stages:
            lines.append(f"Nothing to compare for: {', '.join(self.unchecked_stages)}.")
        if self.unanswered:
            lines.append(f"The engine left {self.unanswered} questions unanswered.")
        if self.reference_failures:
            lines.append(f"The reference failed on {self.reference_failures} questions, which are left out.")
        if self.passed:
            lines.append("PASSED")
        else:
            reason = ", ".join(self.failed_stages) or "nothing was compared"
            lines.append(f"FAILED: {reason}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()


def _table_lines(rows: list[dict[str, Any]]) -> list[str]:
    """The rows under their heading, with numbers aligned to the right and text to the left."""
    columns = []
    for name in _COLUMNS:
        cells = [name, *(printable(format(row[name], _NUMBER_FORMATS.get(name, ""))) for row in rows)]
        width = max(map(len, cells))
        align = str.rjust if name in _NUMBER_FORMATS else str.ljust
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
