"""The default's fits to pairs, as recipe="quick" has them, against the paper's: MSE and interval coverage.

The settings are the tutorial's, and others that played no part in choosing the default. Nor did the seeds.
"""

import argparse
import time

import numpy as np
import pandas as pd
import shapely

import pyspatavg as psa
from pyspatavg.studies.tutorial.rows import SEED, TABLES, rows_of, seed_of

# The tutorial's seed has a part in the choice of the DPP default, so that one is judged on another.
SEEDS = dict.fromkeys(TABLES, SEED) | {"table2": 20261220}
HALF_SIZE = ("Thomas, L = 2", "Thomas, L = 3", "Thomas, L with a hole", "Thomas, trend in x")
L_SHAPE = shapely.box(0, 0, 2, 1.5) - shapely.box(1.2, 0.8, 2, 1.5) - shapely.box(0.3, 0.3, 0.6, 0.5)


def held_out() -> dict[str, dict[str, object]]:
    """By table, the settings that the default was not chosen on."""
    wide = (0, 1.5, 0, 1)
    return {
        "table1": {},
        "table2": {
            "DPP, 3/4 of the bound, L with a hole": psa.dpp_model(window=L_SHAPE, intensity=50, alpha=0.06),
            "DPP, 1/4 of the bound": psa.dpp_model(intensity=80, alpha=0.0158),
        },
        "table3": {
            "Thomas, small clusters": psa.cluster_model(kappa=40, sigma2=0.02**2, mu=3),
            "Thomas, L with a hole": psa.cluster_model(window=L_SHAPE, kappa=12, sigma2=0.04**2, mu=6),
            "Thomas, trend in x": psa.cluster_model(
                window=wide, kappa=20, sigma2=0.03**2, mu=6, trend="~x", slopes=[1]
            ),
        },
        "table4": {"Boolean, alpha = 2, L with a hole": psa.boolean_model(80, 2, window=L_SHAPE)},
    }


def measure(name: str, model: object, seed: int, given: argparse.Namespace) -> list[dict[str, object]]:
    """One line a parameter."""
    began = time.perf_counter()
    study = psa.study(
        model,
        ["quick", "paper"],
        n_replications=given.replications // (2 if name in HALF_SIZE else 1),
        rng=seed,
        engine=given.engine,
        n_jobs=given.jobs,
        checkpoint=given.checkpoint,
    )
    print(f"{name}: {time.perf_counter() - began:.0f} s", flush=True)
    table, paired, lines = study.table, study.paired("paper"), []
    for parameter in (each for each in study.parameters if " " not in each):
        default, paper = (table.loc[parameter, recipe, "average"] for recipe in ("quick", "paper"))
        lines.append(
            {"setting": name, "parameter": parameter, "n": int(min(default["n"], paper["n"]))}
            | {"mse_default": default["mse"], "mse_default_se": default["mse_se"]}
            | {"mse_paper": paper["mse"], "mse_paper_se": paper["mse_se"]}
            | paired.loc[parameter, "quick"][["ratio", "z"]].to_dict()
            | {"coverage_default": default["coverage"], "coverage_paper": paper["coverage"]}
        )
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=TABLES)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, help="instead of each table's own")
    parser.add_argument("--engine", default="native")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="*", help="the names of the settings to run")
    parser.add_argument("--checkpoint", default="out/checkpoints")
    parser.add_argument("--out", default="out/default-study.csv")
    given = parser.parse_args()

    lines = []
    for table in given.tables:
        base = SEEDS[table] if given.seed is None else given.seed
        rows = [row for row in rows_of(table) if row.readings[0].counted]
        settings = [(row.setting.title, row.setting, seed_of(row, base), False) for row in rows]
        first = 100 * base + 50 + 10 * TABLES.index(table)
        settings += [(name, model, first + k, True) for k, (name, model) in enumerate(held_out()[table].items())]
        for name, model, seed, is_held_out in settings:
            if not given.only or name in given.only:
                lines += [
                    {"table": table, "held_out": is_held_out, **each} for each in measure(name, model, seed, given)
                ]
    results = pd.DataFrame(lines)
    results.to_csv(given.out, index=False, float_format="%.4g")
    print(results.to_string(index=False, float_format="{:.3g}".format))
    print("\nGeometric mean of the ratios on the tutorial's settings")
    print(np.exp(np.log(results[~results["held_out"]].set_index("table")["ratio"]).groupby("table").mean()).to_string())


if __name__ == "__main__":
    main()
