"""What the data's chains cost on real patterns, and whether their ``chain_error`` is their spread over seeds.

    python benchmarks/chain_precision.py [--seeds N] [--model thomas] [names of data sets]

The spread and the error are of log kappa and log scale, and the error is the root mean square over the seeds.
"""

import argparse
import time
import warnings

import numpy as np

import pyspatavg as psa

PATTERNS = [
    "redwood",
    "redwoodfull",
    "gorillas",
    "longleaf",
    "bramblecanes",
    "ponderosa",
    "nztrees",
    "hamster",
    "shapley",
    "chorley",
]


def measure(name: str, model: str, seeds: int) -> str:
    pattern, fits, seconds = psa.datasets.load(name), [], []
    for seed in range(seeds):
        began = time.process_time()
        fits.append(psa.fit_cluster(pattern, model, psa.Estimator("likelihood", seed=seed), engine="native"))
        seconds.append(time.process_time() - began)
    names = fits[0].family.parameters
    logs = np.log([[fit.values[each] for each in names] for fit in fits])
    errors = np.sqrt(np.mean([[fit.chain_error[each] ** 2 for each in names] for fit in fits], axis=0))
    return (
        f"{name:14}{len(pattern):6} points {np.median(seconds):5.2f} s"
        f"{np.exp(logs[:, 0].mean()) * pattern.window.area:8.1f} clusters  spread {logs.std(axis=0, ddof=1).round(3)}"
        f"  error {errors.round(3)}  converged {np.mean([fit.converged for fit in fits]):.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=PATTERNS)
    parser.add_argument("--model", default="thomas")
    parser.add_argument("--seeds", type=int, default=12)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.names:
        print(measure(name, given.model, given.seeds), flush=True)


if __name__ == "__main__":
    main()
