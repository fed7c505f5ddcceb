"""Whether the default ``cluster`` and ``compare`` commands answer for every species of a forest plot.

    python benchmarks/big_woods.py FOLDER [--seed N] [--engine NAME] [--jobs N] [--species NAME ...]

FOLDER has ``trees.csv.gz`` and ``plot.wkt`` of the Michigan Big Woods plot. The species are those with 50 to 700 trees.
A line is printed for each as it ends. The exit status is 1 if a command failed, or left a model not fitted.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd


def run_command(command: str, species: str, options: argparse.Namespace) -> dict[str, Any]:
    """The command's result as JSON, or its error."""
    data = [options.folder / "trees.csv.gz", "--x", "gx", "--y", "gy", "--select", f"sp={species}"]
    settings = ["--window", options.folder / "plot.wkt", "--seed", options.seed, "--engine", options.engine]
    arguments = [sys.executable, "-m", "pyspatavg", command, *data, *settings, "--jobs", options.jobs, "--json"]
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True)
    return {"error": done.stderr.splitlines()[-1]} if done.returncode else json.loads(done.stdout)


def measure(species: str, options: argparse.Namespace) -> dict[str, Any]:
    start = time.perf_counter()
    average = run_command("cluster", species, options)
    comparison = run_command("compare", species, options)
    return {
        "species": species,
        "errors": [result["error"] for result in (average, comparison) if "error" in result],
        "failed_draws": average.get("provenance", {}).get("n_failed"),
        "best": comparison.get("best"),
        "not_fitted": comparison.get("causes"),
        "seconds": round(time.perf_counter() - start),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--species", nargs="*")
    options = parser.parse_args()
    counts = pd.read_csv(options.folder / "trees.csv.gz")["sp"].value_counts()
    failures = 0
    for species in options.species or counts.index[counts.between(50, 700)]:
        row = measure(species, options)
        print(json.dumps(row), flush=True)
        failures += bool(row["errors"] or row["not_fitted"])
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
