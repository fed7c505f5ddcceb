"""The default with engine="auto" beside direct calls of kppm and beside engine="spatstat", on real patterns.

    python benchmarks/shared_engines.py [PATTERN ...] [--draws 100] [--seeds 5]

``initial`` is the largest relative difference of an initial estimate from kppm's. ``average`` and ``error`` are the
largest differences from engine="spatstat" on one seed, each in standard deviations of that figure over the seeds.
"""

import argparse
import warnings

import numpy as np

import pyspatavg as psa

PATTERNS = [
    *("redwood", "redwood3", "redwoodfull", "simdat", "ants", "copper/SouthPoints", "humberside", "nztrees"),
    *("finpines", "hyytiala", "ponderosa", "paracou", "gordon", "bronzefilter", "japanesepines", "anemones"),
    *("waka", "demopat", "murchison/gold", "hamster"),
]
_KPPM = """
function(X, method, options) {
  by <- if (method %in% c("K", "pcf")) list(statistic = method) else list(method = method)
  if (method == "pcf") by$statargs <- options[names(options) %in% c("stoyan", "divisor")]
  if (identical(options$weight, "none")) by$weightfun <- function(d) rep(1, length(d))
  options <- options[names(options) %in% c("q", "rmin", "rmax")]
  suppressWarnings(do.call(spatstat.model::kppm, c(list(X, ~1, "Thomas"), by, options))$par)
}
"""


def by_kppm(pattern: psa.PointPattern, estimator: psa.Estimator) -> np.ndarray:
    """kappa and sigma2 from a call of R that owes nothing to the engine."""
    from rpy2 import robjects

    options = robjects.ListVector({name: value for name, value in vars(estimator).items() if value is not None})
    return np.array(robjects.r(_KPPM)(psa.to_r(pattern), estimator.method, options))


def measure(name: str, draws: int, seeds: int) -> str:
    """One pattern's line."""
    pattern = psa.datasets.load(name)
    ours = [psa.average_cluster(pattern, n_boot=draws, rng=seed, n_jobs=1) for seed in range(seeds)]
    theirs = psa.average_cluster(pattern, n_boot=draws, rng=0, n_jobs=1, engine="spatstat")
    pairs = [fit for fit in ours[0].fits.values() if not fit.estimator.is_full]
    initial = max(np.abs(by_kppm(pattern, fit.estimator) / [*fit.values.values()] - 1).max() for fit in pairs)

    def gap(figure: str) -> float:
        logs = np.log([getattr(each, figure) for each in ours])
        return float((np.abs(logs[0] - np.log(getattr(theirs, figure))) / logs.std(axis=0, ddof=1)).max())

    in_r = len(pairs) - len(ours[0].provenance.get("refitted_natively", []))
    return (
        f"{name:20}{len(pattern):5} points: initial {initial:.0e}, average {gap('estimate'):.2f}, "
        f"error {gap('std_error'):.2f}; {in_r} of {len(pairs)} refitted by spatstat"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("patterns", nargs="*", default=PATTERNS)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.patterns:
        print(measure(name, given.draws, given.seeds), flush=True)


if __name__ == "__main__":
    main()
