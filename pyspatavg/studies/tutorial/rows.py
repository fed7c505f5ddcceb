"""The settings behind the rows of the tutorial's tables, with a second reading wherever the tutorial slipped."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from pyspatavg.models.known import boolean_model, cluster_model, dpp_model, poisson_model
from pyspatavg.studies.settings import BooleanSetting, PoissonSetting, ProcessSetting, Record, Setting

TABLES = ("table1", "table2", "table3", "table4")
PAPER: dict[str, Any] = {"recipe": "paper"}
# The date of the tutorial.
SEED = 20170307


@dataclass(frozen=True)
class Reading:
    """One way to read a row: its averages come from ``recipes``, and its errors stand under ``parameter + suffix``."""

    label: str = ""
    recipes: dict[str, dict[str, Any]] = field(default_factory=lambda: {"AV": PAPER})
    suffix: str = ""
    counted: bool = True
    averages_only: bool = False


@dataclass(frozen=True)
class Row:
    """A simulation behind a published row. ``number`` is added to the seed; ``counted`` readings make the verdict."""

    number: int
    table: str
    name: str
    setting: Setting
    readings: tuple[Reading, ...] = (Reading(),)


class _AlsoTransposed(PoissonSetting):
    """Also scores against the truth with x and y swapped, as the tutorial's row for model 4 evidently does."""

    def truths(self) -> dict[str, Any]:
        truth = self.model.intensity
        return {"intensity": truth, "intensity transposed": truth.with_values(truth.values.T)}


class _AlsoAsListed(ProcessSetting):
    """Also scores what the Thomas listing computes: K's weights on the pcf fit and the reverse, and σ for σ²."""

    def score(self, result: Any, level: float) -> Record:
        record = super().score(result, level)
        if result.provenance["recipe"] == "paper":
            fits = result.evidence.initial.reshape(3, 3)[:, [1, 0, 2]]
            fits[1] = np.sqrt(fits[1])
            listed = (fits.ravel() @ result.combination.weights) ** [1, 2, 1]
            for (name, truth), value in zip(self.model.all_values().items(), listed, strict=True):
                errors = [*record[name]["errors"][:-1], float(value - truth)]
                record[f"{name} as listed"] = {**record[name], "errors": errors}
        return record


def _four_clusters(exponent: float, x: Any, y: Any) -> Any:
    def bumps(z: Any) -> Any:
        return sum(np.exp(-exponent * ((z - centre) / 0.05) ** 2) for centre in (0.25, 0.75))

    return 25 * bumps(x) * bumps(y) / (2 * math.pi * 0.05**2)


def _intensity_rows() -> list[Row]:
    def poisson(number: int, name: str, intensity: Any, reading: Reading) -> Row:
        return Row(number, "table1", name, PoissonSetting(name, poisson_model(intensity)), (reading,))

    slope = _AlsoTransposed("Model 4", poisson_model(lambda x, y: 1000 * np.exp(-3 * x)))
    both = (Reading("truth with x and y swapped", suffix=" transposed"), Reading("real truth", counted=False))
    return [
        poisson(1, "Model 1", 100.0, Reading()),
        poisson(2, "Model 2", 1000.0, Reading()),
        poisson(3, "Model 3", partial(_four_clusters, 0.5), Reading("Gaussian of sd 0.05")),
        poisson(4, "Model 3", partial(_four_clusters, 1.0), Reading("density as printed", counted=False)),
        Row(5, "table1", "Model 4", slope, both),
    ]


def _dpp_rows() -> list[Row]:
    flat = dpp_model(intensity=100)
    # The mean of 4 exp(4x) over the unit square.
    sloped = dpp_model(intensity=math.exp(4) - 1, trend="~x", slopes=[4])
    readings = (
        Reading("pilot pcf, as listed"),
        Reading("pilot Palm, as in the text", {"AV": {**PAPER, "pilot": "palm"}}, counted=False, averages_only=True),
    )
    models = [m.with_values({"alpha": m.values["alpha"] / divisor}) for m in (flat, sloped) for divisor in (1, 2)]
    return [Row(10 + k, "table2", f"DPP {k}", ProcessSetting(f"DPP {k}", m), readings) for k, m in enumerate(models, 1)]


def _thomas_rows() -> list[Row]:
    right = Reading("weights matched by label", {"AV": PAPER, "AV+": {**PAPER, "foreign": True}})
    listed = replace(right, label="as listed", suffix=" as listed", counted=False, averages_only=True)
    rows = []
    for side in (1, 2, 3):
        model = cluster_model("thomas", (0, side, 0, side), kappa=10, sigma2=0.05**2, mu=10)
        rows.append(
            Row(20 + side, "table3", f"L = {side}", _AlsoAsListed(f"Thomas, L = {side}", model), (right, listed))
        )
    return rows


def _boolean_rows() -> list[Row]:
    def boolean(number: int, rho: int, name: str, reading: Reading) -> Row:
        return Row(number, "table4", name, BooleanSetting(f"Boolean, rho = {rho}", boolean_model(rho, 1)), (reading,))

    return [
        *(boolean(31 + k, rho, f"rho = {rho}", Reading()) for k, rho in enumerate((25, 50, 100))),
        boolean(34, 150, "rho = 150", Reading("rho = 150, as in the row")),
        boolean(35, 200, "rho = 150", Reading("rho = 200, as in the caption", counted=False)),
    ]


@cache
def rows_of(table: str) -> list[Row]:
    """The simulations of one of ``TABLES``."""
    return dict(zip(TABLES, (_intensity_rows, _dpp_rows, _thomas_rows, _boolean_rows), strict=True))[table]()


def seed_of(row: Row, seed: int) -> int:
    """The row's own seed."""
    return 100 * seed + row.number
