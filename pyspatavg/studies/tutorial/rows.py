"""The settings behind the rows of the tutorial's tables.

Where the tutorial's text, its listings of R code and its tables disagree, a row has a second *reading*: another way to
compute it. "As listed" means as that code does it.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from pyspatavg.models.known import boolean_model, poisson_model
from pyspatavg.procedures.known import cluster_model, dpp_model
from pyspatavg.recipes import recipe_traits
from pyspatavg.studies.settings import BooleanSetting, PoissonSetting, ProcessSetting, Record, Setting

TABLES = ("table1", "table2", "table3", "table4")
PAPER: dict[str, Any] = {"recipe": "paper"}
# The date of the tutorial.
SEED = 20170307


@dataclass(frozen=True)
class Reading:
    """One interpretation of a published row.

    Attributes
    ----------
    label : str
        What sets this reading apart, for the table.
    recipes : dict
        The options of each average, by the name of its column.
    suffix : str
        The study records this reading's errors under the parameter's name plus this.
    counted : bool
        Whether this is the reading by which agreement with the tutorial is judged.
    averages_only : bool
        Whether to leave out the initial estimators, which another reading already shows.
    """

    label: str = ""
    recipes: dict[str, dict[str, Any]] = field(default_factory=lambda: {"AV": PAPER})
    suffix: str = ""
    counted: bool = True
    averages_only: bool = False


@dataclass(frozen=True)
class Row:
    """A simulation behind a published row. ``number`` gives it a seed of its own."""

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
        if recipe_traits(result.provenance["recipe"]).is_published:
            # The rows are κ, σ² and μ. The columns are K, pcf and Palm, of which the first two are swapped.
            fits = result.evidence.initial.reshape(3, 3)[:, [1, 0, 2]]
            fits[1] = np.sqrt(fits[1])
            # The average of σ is squared, to be compared with σ².
            listed = (fits.ravel() @ result.combination.weights) ** [1, 2, 1]
            for (name, truth), value in zip(self.model.all_values().items(), listed, strict=True):
                errors = [*record[name]["errors"][:-1], float(value - truth)]
                record[f"{name} as listed"] = {**record[name], "errors": errors}
        return record


def _four_clusters(exponent: float, x: Any, y: Any) -> Any:
    """The intensity of model 3. With ``exponent`` 1/2, it is four Gaussian densities of sd 0.05, each times 25."""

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
    # Each model at the largest scale alpha at which it exists, which is the default, and at half of that.
    models = [
        model.with_values({"alpha": model.values["alpha"] / divisor}) for model in (flat, sloped) for divisor in (1, 2)
    ]
    rows = []
    for number, model in enumerate(models, start=1):
        name = f"DPP {number}"
        rows.append(Row(10 + number, "table2", name, ProcessSetting(name, model), readings))
    return rows


def _thomas_rows() -> list[Row]:
    matched = Reading("weights matched by label", {"AV": PAPER, "AV+": {**PAPER, "foreign": True}})
    listed = replace(matched, label="as listed", suffix=" as listed", counted=False, averages_only=True)
    rows = []
    for side in (1, 2, 3):
        model = cluster_model("thomas", (0, side, 0, side), kappa=10, sigma2=0.05**2, mu=10)
        setting = _AlsoAsListed(f"Thomas, L = {side}", model)
        rows.append(Row(20 + side, "table3", f"L = {side}", setting, (matched, listed)))
    return rows


def _boolean_rows() -> list[Row]:
    def boolean(number: int, rho: int, name: str, reading: Reading) -> Row:
        return Row(number, "table4", name, BooleanSetting(f"Boolean, rho = {rho}", boolean_model(rho, 1)), (reading,))

    return [
        boolean(31, 25, "rho = 25", Reading()),
        boolean(32, 50, "rho = 50", Reading()),
        boolean(33, 100, "rho = 100", Reading()),
        boolean(34, 150, "rho = 150", Reading("rho = 150, as in the row")),
        boolean(35, 200, "rho = 150", Reading("rho = 200, as in the caption", counted=False)),
    ]


@cache
def rows_of(table: str) -> list[Row]:
    """The simulations of one of ``TABLES``."""
    builders = {"table1": _intensity_rows, "table2": _dpp_rows, "table3": _thomas_rows, "table4": _boolean_rows}
    return builders[table]()


def seed_of(row: Row, seed: int) -> int:
    """The row's own seed."""
    return 100 * seed + row.number
