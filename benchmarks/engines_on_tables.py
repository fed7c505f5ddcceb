"""The tutorial's Tables 1 to 3 on spatstat and on the native engine, pattern by pattern.

Both engines see the same patterns, so the initial estimates should agree closely. The averages rest on different
bootstrap draws, so they agree only within their Monte Carlo error.
"""

import argparse

import numpy as np
import pandas as pd

from pyspatavg.results.study import Outcome
from pyspatavg.studies.tutorial.rows import SEED, TABLES, rows_of
from pyspatavg.studies.tutorial.tables import run_row


def signed_errors(outcome: Outcome) -> np.ndarray:
    """The errors of the initial estimators and the average; for a map, the roots of their integrated squares."""
    return (np.sqrt(outcome.losses) if np.isnan(outcome.errors).all() else outcome.errors)[:, :-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES[:3])
    parser.add_argument("--initial", type=int, default=200, help="replications of the initial estimators")
    parser.add_argument("--whole", type=int, default=10, help="replications of the whole procedure")
    parser.add_argument("--only", nargs="*", help="the names of the rows to run")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--checkpoint", default="out/checkpoints")
    parser.add_argument("--out", default="out/engines.csv")
    given = parser.parse_args()
    shared = {"seed": SEED, "n_jobs": given.jobs, "checkpoint": given.checkpoint}

    lines = []
    for row in (row for table in given.tables for row in rows_of(table) if row.readings[0].counted):
        if given.only and row.name not in given.only:
            continue
        initial, whole = (
            [
                run_row(row, row.readings[:1], initial_only=only, n_replications=count, engine=engine, **shared)
                for engine in ("spatstat", "native")
            ]
            for only, count in ((True, given.initial), (False, given.whole))
        )
        for parameter in (name for name in initial[0].parameters if " " not in name):
            theirs, ours = (signed_errors(study.outcomes["0 AV"][parameter])[:, :-1] for study in initial)
            gaps = np.abs(ours - theirs) / np.sqrt(np.nanmean(theirs**2, axis=0))
            ratios = np.nanmean(ours**2, axis=0) / np.nanmean(theirs**2, axis=0)
            theirs, ours = (signed_errors(study.outcomes["0 AV"][parameter])[:, -1] for study in whole)
            lines.append(
                {
                    "row": row.name,
                    "parameter": parameter,
                    "initial_n": len(gaps),
                    "initial_within_1%_of_rmse": np.mean(gaps <= 0.01),
                    "initial_worst_mse_ratio": ratios[np.argmax(np.abs(np.log(ratios)))],
                    "average_n": int(np.isfinite(ours - theirs).sum()),
                    "average_median_gap/rmse": np.nanmedian(np.abs(ours - theirs)) / np.sqrt(np.nanmean(theirs**2)),
                    "average_mse_ratio": np.nanmean(ours**2) / np.nanmean(theirs**2),
                }
            )
    table = pd.DataFrame(lines)
    table.to_csv(given.out, index=False, float_format="%.4g")
    print(table.to_string(index=False, float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
