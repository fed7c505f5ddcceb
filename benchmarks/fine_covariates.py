"""Single fits of ``~ log(pop)`` to independent cases in towns, along roads and in small tracts.

It prints the largest distance of the slope from the exact likelihood's, in that one's standard errors; how often the
interval covers the true slope; how often the cases are called clustered; and the median of the fit's standard error
over the exact one. The population is also tried as an offset, beside a slope in x that is 0.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pyspatavg as psa

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.fine import SETTINGS, units


def fitted(pattern: psa.PointPattern, trend: str, pop: psa.Image, engine: str) -> tuple[pd.Series, bool]:
    """The slope's row of the effects, and whether the fit finds clustering."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = psa.fit_cluster(pattern, trend=trend, covariates={"pop": pop}, engine=engine)
    return fit.effects().iloc[1], all(each.category is not psa.NoClusteringWarning for each in caught)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="native")
    parser.add_argument("--patterns", type=int, default=50)
    parser.add_argument("--seed", type=int, default=2208)
    given = parser.parse_args()
    for name in SETTINGS:
        rows, pop = [], units(name).pop
        for number in range(given.patterns):
            pattern, exact, error = units(name).cases([given.seed, number])
            slope, clustered = fitted(pattern, "~ log(pop)", pop, given.engine)
            _, beside_offset = fitted(pattern, "~ x + offset(log(pop))", pop, given.engine)
            gap, covered = abs(slope["estimate"] - exact) / error, slope["lower"] < 1 < slope["upper"]
            rows.append((gap, covered, clustered, beside_offset, slope["std_error"] / error))
        gaps, *shares, ratios = np.transpose(rows)
        covered, clustered, beside_offset = np.mean(shares, axis=1)
        print(
            f"{name:7} gap {gaps.max():.3f}, covered {covered:.0%}, called clustered {clustered:.0%} "
            f"(as an offset {beside_offset:.0%}), error × {np.median(ratios):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
