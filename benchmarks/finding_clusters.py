"""How well find_clusters labels points, counts clusters and maps them. It needs scikit-learn.

    python benchmarks/finding_clusters.py labelled FOLDER [FIRST LAST]   against tuned DBSCAN, on fields FIRST to LAST
    python benchmarks/finding_clusters.py calibration|random|patches|map [PATTERNS [SEED]]
    python benchmarks/finding_clusters.py time FOLDER
    python benchmarks/finding_clusters.py scale POINTS

FOLDER has scenario2.csv.gz to scenario10.csv.gz, with the columns field, x, y and index: the simulations of Nieves
et al. (2023), github.com/DJ-Nieves/ARI-and-IoU-cluster-analysis-evaluation. Times are CPU seconds.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr
from sklearn.cluster import DBSCAN
from sklearn.metrics import adjusted_rand_score, rand_score

import pyspatavg as psa

# eps and min_samples for each scenario, as the MIRO project tuned them on the true labels.
TUNED = {2: (45, 7), 3: (30, 10), 4: (50, 4), 5: (35, 8), 6: (30, 6), 7: (65, 6), 8: (50, 4), 9: (45, 12), 10: (45, 7)}
SQUARE = psa.Window((0, 1, 0, 1))
HOLED = psa.Window(shapely.Point(0.5, 0.5).buffer(0.6) - shapely.box(0.4, 0.3, 0.6, 0.8))
STRIP = psa.Window(shapely.LineString([(0, 0), (4, 3), (7, 2)]).buffer(0.04))


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def warned(found: psa.FoundClusters, kind: str) -> bool:
    return any(each.name == kind for each in found.diagnostics)


def field_of(folder: str, scenario: int, field: int) -> tuple[psa.PointPattern, np.ndarray]:
    rows = pd.read_csv(f"{folder}/scenario{scenario}.csv.gz")
    rows = rows[(rows["field"] == field) & rows["x"].between(0, 2000) & rows["y"].between(0, 2000)]
    return psa.PointPattern(rows[["x", "y"]], (0, 2000, 0, 2000)), rows["index"].to_numpy()


def labelled(folder: str, first: str = "4", last: str = "10", seeds: str = "2") -> None:
    records = []
    for scenario, (eps, min_samples) in TUNED.items():
        for field in range(int(first), int(last) + 1):
            pattern, truth = field_of(folder, scenario, field)
            found, seconds = timed(lambda: psa.find_clusters(pattern, rng=1))  # noqa: B023
            other = psa.find_clusters(pattern, rng=2).labels if int(seeds) > 1 else found.labels
            records.append(
                {
                    "scenario": scenario,
                    "find_clusters": adjusted_rand_score(truth, found.labels),
                    "DBSCAN": adjusted_rand_score(truth, DBSCAN(eps, min_samples=min_samples).fit_predict(pattern.xy)),
                    "seeds adjusted": adjusted_rand_score(found.labels, other),
                    "seeds Rand": rand_score(found.labels, other),
                    "labelled": len(found.table),
                    "number": found.estimate["clusters"],
                    "patchy": warned(found, "MisfitWarning"),
                    "unsettled": warned(found, "ConvergenceWarning"),
                    "seconds": seconds,
                }
            )
    table = pd.DataFrame(records).set_index("scenario")
    print(pd.concat([table.groupby("scenario").mean(), table.agg(["mean", "min"])]).astype(float).round(3).to_string())


def uniform(window: psa.Window, intensity: float, rng: np.random.Generator, margin: float = 0.0) -> np.ndarray:
    low, size = np.subtract(window.bounds[::2], margin), np.add(window.size, 2 * margin)
    return low + rng.random((rng.poisson(intensity * size.prod()), 2)) * size


def clustered(kind: str, rng: np.random.Generator) -> tuple[psa.PointPattern, np.ndarray]:
    """A pattern with parameters of its own, and its points' clusters. None of these laws is the chain's prior."""
    window = HOLED if rng.random() < 1 / 3 else SQUARE
    kappa, mu, sigma = np.exp(rng.uniform(np.log([8, 5, 0.008]), np.log([40, 25, 0.03])))
    lone = 0.0 if kind == "Thomas" else rng.uniform(0.2, 0.7)
    parts = [uniform(window, kappa * mu * lone / (1 - lone), rng)]
    for centre in uniform(window, kappa, rng, margin=0.2):
        size, radii = mu, np.array([sigma, sigma])
        if kind == "unequal":
            size, radii = rng.gamma(4, mu / 4), radii * rng.uniform(0.5, 1.5)
        if kind == "elongated":
            radii = radii * rng.uniform(1, 4) ** np.array([0.5, -0.5])
        offsets = rng.normal(0, radii, (rng.poisson(size), 2)) @ [1, 1j] * np.exp(2j * np.pi * rng.random())
        parts.append(centre + np.column_stack([offsets.real, offsets.imag]))
    xy, truth = np.vstack(parts), np.repeat(np.arange(len(parts)) - 1, [len(part) for part in parts])
    xy, truth = xy[window.contains(xy)], truth[window.contains(xy)]
    return psa.PointPattern(xy, window), np.where(np.bincount(truth + 1)[truth + 1] < 3, -1, truth)


def true_names(labels: np.ndarray, truth: np.ndarray) -> dict[int, int]:
    """The true cluster that each found one is: each is most like the other, and they are over a third alike."""
    shared = pd.crosstab(labels, truth)
    likeness = 2 * shared / np.add.outer(shared.sum(axis=1).to_numpy(), shared.sum(axis=0).to_numpy())
    likeness = likeness.drop(index=-1, columns=-1, errors="ignore")
    best = likeness.idxmax(axis=1).items() if likeness.size else ()
    return {own: true for own, true in best if likeness[true].idxmax() == own and likeness.loc[own, true] > 1 / 3}


def by_fifths(stated: list[float], right: list[bool]) -> str:
    table = pd.DataFrame({"stated": stated, "right": right})
    groups = table.groupby(pd.cut(table["stated"], np.linspace(0, 1, 6), include_lowest=True), observed=True)
    return groups.mean().assign(count=groups.size()).round(3).to_string()


def calibration(patterns: str = "100", seed: str = "1") -> None:
    rng, points, clusters, records = np.random.default_rng(int(seed)), ([], []), ([], []), []
    for kind in ("Thomas", "background", "unequal", "elongated") * int(patterns):
        pattern, truth = clustered(kind, rng)
        found, seconds = timed(lambda: psa.find_clusters(pattern, rng=rng))  # noqa: B023
        names, number = true_names(found.labels, truth), len(set(truth) - {-1})
        right = pd.Series(found.labels).map(names | {-1: -1}).to_numpy() == truth
        points[0].extend(found.probability), points[1].extend(right)
        clusters[0].extend(found.table["probability"]), clusters[1].extend(found.table.index.isin(names))
        lower, upper = found.conf_int().loc["clusters"]
        records.append(
            {
                "kind": kind,
                "covered": lower <= number <= upper,
                "true number": number,
                "error": found.estimate["clusters"] - number,
                "width": upper - lower,
                "stated": found.probability.mean(),
                "right": right.mean(),
                "patchy": warned(found, "MisfitWarning"),
                "unsettled": warned(found, "ConvergenceWarning"),
                "seconds": seconds,
            }
        )
    table = pd.DataFrame(records).set_index("kind")
    print(pd.concat([table.groupby("kind").mean(), table.agg(["mean"])]).astype(float).round(3).to_string())
    print("Points' labels", by_fifths(*points), "Clusters", by_fifths(*clusters), sep="\n")


def random(patterns: str = "200", seed: str = "1") -> None:
    """Poisson patterns of 30 to 3,000 points."""
    rng = np.random.default_rng(int(seed))
    for name, window, slope in (("square", SQUARE, 0), ("trend, given", SQUARE, 3), ("thin polygon", STRIP, 0)):
        hits = 0
        for _ in range(int(patterns)):
            mean = np.exp(rng.uniform(np.log(30), np.log(3000))) / window.area
            xy = uniform(window, mean * (slope / -np.expm1(-slope) if slope else 1), rng)
            xy = xy[window.contains(xy) & (rng.random(len(xy)) < np.exp(-slope * xy[:, 0]))]
            hits += (
                len(psa.find_clusters(psa.PointPattern(xy, window), trend="~ x" if slope else None, rng=rng).table) > 0
            )
        print(f"{name}: {hits} of {patterns} have a cluster", flush=True)


def patches(patterns: str = "20", seed: str = "1") -> None:
    """Patterns of about 600 points that are uneven and have no parents."""
    rng, side = np.random.default_rng(int(seed)), 256

    def log_gaussian(deviation: float, smoothing: float) -> np.ndarray:
        noise = gaussian_filter(rng.normal(size=(side, side)), smoothing * side, mode="wrap")
        return deviation * noise / noise.std()

    fields = {
        "log-Gaussian, sd 0.5, smoothed by 0.05": lambda: log_gaussian(0.5, 0.05),
        "log-Gaussian, sd 1, smoothed by 0.03": lambda: log_gaussian(1, 0.03),
        "log-Gaussian, sd 1, smoothed by 0.08": lambda: log_gaussian(1, 0.08),
        "two habitats, 1 to 5": lambda: np.log(5) * (log_gaussian(1, 0.06) > 0),
        "trend, not given": lambda: np.tile(np.linspace(0, 3, side), (side, 1)),
    }
    for name, field in fields.items():
        records = []
        for _ in range(int(patterns)):
            weights = np.exp(field()).ravel()
            row, column = np.divmod(rng.choice(side**2, rng.poisson(600), p=weights / weights.sum()), side)
            xy = (np.column_stack([column, row]) + rng.random((len(row), 2))) / side
            found = psa.find_clusters(psa.PointPattern(xy, SQUARE), rng=rng)
            records.append(
                (
                    len(found.table) > 0,
                    warned(found, "MisfitWarning"),
                    len(found.table) > 0 and not warned(found, "MisfitWarning"),
                )
            )
        print(name, "- with clusters, warned of, with clusters and no warning:", *np.sum(records, axis=0), flush=True)


def maps(patterns: str = "10", seed: str = "1") -> None:
    """The truth is each pixel's mean of the realised intensity."""
    rng, edges = np.random.default_rng(int(seed)), np.linspace(0, 1, 129)
    for kappa, sigma, mu in ((10, 0.05, 10), (25, 0.02, 10), (50, 0.03, 10), (15, 0.03, 40)):
        errors, covered = [], []
        for _ in range(int(patterns)):
            centres = uniform(SQUARE, kappa, rng, margin=5 * sigma)
            xy = np.repeat(centres, rng.poisson(mu, len(centres)), axis=0)
            xy += rng.normal(0, sigma, xy.shape)
            pattern = psa.PointPattern(xy[SQUARE.contains(xy)], SQUARE)
            across, up = (np.diff(ndtr((edges - each[:, None]) / sigma)) * 128 for each in centres.T)
            truth, realised = mu * up.T @ across, psa.find_clusters(pattern, rng=rng).intensity()
            averaged = psa.average_intensity(pattern, rng=rng, engine="native").estimate
            errors.append([np.mean((each.values - truth) ** 2) for each in (realised.estimate, averaged)])
            lower, upper = realised.conf_int()
            covered.append(np.average((lower.values <= truth) & (truth <= upper.values), weights=truth))
        own, theirs = np.mean(errors, axis=0)
        print(
            f"kappa {kappa}, sigma {sigma}, mu {mu}: ISE {own:.0f} against {theirs:.0f}, {1 - own / theirs:.0%} less; "
            f"the intervals cover {np.mean(covered):.0%}, weighted by the intensity",
            flush=True,
        )


def times(folder: str) -> None:
    psa.average_cluster(psa.datasets.load("redwood"), n_boot=10, rng=1, engine="native")
    for scenario in (5, 9):
        for field in (4, 5, 6):
            pattern = field_of(folder, scenario, field)[0]
            own = timed(lambda: psa.find_clusters(pattern, rng=1))[1]  # noqa: B023
            theirs = timed(lambda: psa.average_cluster(pattern, rng=1, engine="native"))[1]  # noqa: B023
            print(f"scenario {scenario}, field {field}, {len(pattern)} points: {own:.1f} s against {theirs:.1f} s")


def scale(points: str) -> None:
    """Half of the points are background, and clusters have 15, as in scenario 5."""
    n, rng = int(points), np.random.default_rng(1)
    window = psa.Window((0, side := 2000 * (n / 3000) ** 0.5, 0, side))
    truth = np.concatenate([np.repeat(np.arange(n // 30), 15), np.full(n - n // 30 * 15, -1)])
    xy = np.where(
        truth[:, None] < 0,
        rng.random((n, 2)) * side,
        rng.random((n // 30, 2))[truth] * side + rng.normal(0, 25, (n, 2)),
    )
    inside = window.contains(xy)
    found, seconds = timed(lambda: psa.find_clusters(psa.PointPattern(xy[inside], window), rng=1))
    print(
        f"{n} points: {seconds:.1f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB, "
        f"adjusted Rand index {adjusted_rand_score(truth[inside], found.labels):.3f}, {n // 30} clusters in",
        found.conf_int().loc["clusters"].tolist(),
        [each.name for each in found.diagnostics],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", psa.PyspatavgWarning)
    psa.find_clusters(psa.datasets.load("redwood"), rng=1)
    studies = {"map": maps, "time": times} | {
        each.__name__: each for each in (labelled, calibration, random, patches, scale)
    }
    studies[sys.argv[1]](*sys.argv[2:])
