"""The default average of a DPP beside the fit to K, on the same patterns: MSE and coverage.

    python benchmarks/dpp_likelihood.py [SETTING ...] [--patterns 300] [--seed N] [--records FILE]

The first three settings are those of Poinas and Lavancier (2021), and the last two are DPP 1 and DPP 2 of Lavancier and
Rochet (2017). Each pattern is cut from a larger one, since the simulator is periodic and data are not.

It also runs on an earlier release, if that is first on PYTHONPATH, and then sees the same patterns. ``--records FILE``
keeps each row as it ends, and resumes from them.
"""

import argparse
import json
import math
import os
import subprocess
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

import pyspatavg as psa

INTENSITY = 100
MARGIN = 0.3
GAUSSIAN_BOUND = 1 / math.sqrt(math.pi * INTENSITY)


class Setting(NamedTuple):
    model: str
    shape: float | None
    alpha: float
    window: str


SETTINGS = {
    "bessel": Setting("bessel", 0.0, 0.05, "unit square"),
    "letter": Setting("gauss", None, 0.05, "letter R"),
    "cauchy": Setting("cauchy", 0.5, 0.035, "square of side 2"),
}
SETTINGS |= {f"{name}-half": each._replace(alpha=each.alpha / 2) for name, each in SETTINGS.items()}
SETTINGS["dpp-1"] = Setting("gauss", None, GAUSSIAN_BOUND, "unit square")
SETTINGS["dpp-2"] = Setting("gauss", None, GAUSSIAN_BOUND / 2, "unit square")


@cache
def window_of(name: str) -> psa.Window:
    if name != "letter R":
        side = 1 if name == "unit square" else 2
        return psa.Window((0, side, 0, side))
    script = "for (ring in spatstat.data::letterR$bdry) cat(rbind(ring$x, ring$y), '\\n')"
    lines = subprocess.check_output(["Rscript", "--vanilla", "-e", script], text=True).splitlines()
    outer, hole = (np.array(line.split(), dtype=float).reshape(-1, 2) for line in lines)
    return psa.Window(shapely.Polygon(outer, [hole]))


def pattern_of(name: str, seed: int, number: int) -> psa.PointPattern:
    setting = SETTINGS[name]
    window = window_of(setting.window)
    larger = np.add(window.bounds, (0, MARGIN, 0, MARGIN))
    model = psa.dpp_model(setting.model, tuple(larger), intensity=INTENSITY, alpha=setting.alpha, shape=setting.shape)
    (pattern,) = model.simulate(rng=np.random.default_rng([seed, number, *name.encode()]), engine="native")
    return psa.PointPattern(pattern.xy[window.contains(pattern.xy)], window)


def measure(name: str, seed: int, number: int) -> dict[str, Any]:
    setting = SETTINGS[name]
    pattern = pattern_of(name, seed, number)
    start = time.process_time()
    result = psa.average_dpp(
        pattern, setting.model, shape=setting.shape, n_boot=100, rng=number, n_jobs=1, engine="native"
    )
    lower, upper = result.interval()[0]
    errors = {"default": result.estimate["alpha"], **result.initial.loc["alpha"]}
    return {
        "setting": name,
        "number": number,
        **{f"error of {method}": value - setting.alpha for method, value in errors.items()},
        "covered": bool(lower <= setting.alpha <= upper),
        "rejected": result.check.rejected,
        "cpu_seconds": time.process_time() - start,
    }


def report(name: str, rows: pd.DataFrame) -> None:
    squares = rows.filter(like="error of").dropna(axis=1) ** 2
    print(f"{name}: {len(rows)} patterns, median {rows['cpu_seconds'].median():.2f} CPU seconds")
    print("  MSE × 10⁴:", {column.split()[-1]: round(1e4 * mse, 4) for column, mse in squares.mean().items()})
    ours = squares["error of default"]
    by_k = squares["error of K"]
    ratio = ours.mean() / by_k.mean()
    print(f"  over K's {ratio:.3f} ± {(ours - ratio * by_k).sem() / by_k.mean():.3f}")
    print(f"  covered {rows['covered'].mean():.1%}, rejected {rows['rejected'].mean():.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("settings", nargs="*", default=[*SETTINGS])
    parser.add_argument("--patterns", type=int, default=300)
    parser.add_argument("--seed", type=int, default=2021)
    parser.add_argument("--records", type=Path, default=Path(os.devnull))
    given = parser.parse_args()
    warnings.simplefilter("ignore")

    rows = [json.loads(line) for line in given.records.read_text().splitlines()] if given.records.exists() else []
    for name in given.settings:
        own = [row for row in rows if row["setting"] == name]
        for number in range(len(own), given.patterns):
            own.append(measure(name, given.seed, number))
            with given.records.open("a") as file:
                print(json.dumps(own[-1]), file=file)
        report(name, pd.DataFrame(own))


if __name__ == "__main__":
    main()
