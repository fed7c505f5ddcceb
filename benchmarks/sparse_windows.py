"""Accuracy and time in windows that fill little of their bounds, and under an offset that varies 10,000-fold.

    python benchmarks/sparse_windows.py random|planted|likelihood [PATTERNS [SEED]]
    python benchmarks/sparse_windows.py time [PROCEDURE ...]

Times are CPU seconds.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

import pyspatavg as psa

POINTS = 300


class Case(NamedTuple):
    """Points lie in ``boxes`` (x, y, width, height) and in the window, with a chance that ``people`` may lower.

    ``sigma`` is the radius of the clusters that are planted.
    """

    window: psa.Window
    boxes: np.ndarray
    sigma: float
    people: psa.Image | None = None

    @property
    def trend(self) -> dict[str, Any]:
        if self.people is None:
            return {}
        return {"trend": "~ offset(log(people))", "covariates": {"people": self.people}}

    def kept(self, xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        is_kept = self.window.contains(xy)
        if self.people is not None:
            is_kept &= rng.random(len(xy)) * self.people.values.max() < self.people.at(xy)
        return is_kept

    def random(self, count: int, rng: np.random.Generator) -> np.ndarray:
        xy = np.empty((0, 2))
        while len(xy) < count:
            boxes = self.boxes[rng.integers(len(self.boxes), size=50_000)]
            tried = boxes[:, :2] + rng.random((len(boxes), 2)) * boxes[:, 2:]
            xy = np.vstack([xy, tried[self.kept(tried, rng)]])
        return xy[:count]


def river() -> Case:
    """It is 16 wide and about 15,000 long, and fills a 400th of its bounds."""
    x = np.linspace(0, 10_000, 60)
    window = psa.Window(shapely.LineString(np.column_stack([x, x + 800 * np.sin(x / 700)])).buffer(8, cap_style="flat"))
    return Case(window, np.array([[*window.bounds[::2], *window.size]]), 6.0)


def plots(apart: float = 1000.0) -> Case:
    """Six squares of side 50, in three columns and two rows, with so many widths between them."""
    corners = np.array([(column, row) for row in range(2) for column in range(3)]) * 50 * (1 + apart)
    window = psa.Window(shapely.multipolygons(shapely.box(*corners.T, *(corners + 50).T)))
    return Case(window, np.column_stack([corners, np.full((6, 2), 50)]), 1.5)


def town() -> Case:
    """A round town takes a hundredth of the square, and is 10,000 times as dense."""
    window = psa.Window((0, 1000, 0, 1000))
    in_town = np.hypot(*(window.pixel_grid((50, 50)) - (613, 377)).T) < 58
    people = psa.Image(np.where(in_town, 10_000.0, 1.0).reshape(50, 50), window.bounds)
    return Case(window, np.array([[0, 0, 1000, 1000]]), 1.5, people)


CASES = {"river": river, "plots": plots, "town": town}


def random(patterns: str = "30", seed: str = "2026") -> None:
    """Random patterns of 100 to 1,000 points."""
    for name, make in CASES.items():
        case, rng, hits = make(), np.random.default_rng(int(seed)), 0
        for _ in range(int(patterns)):
            xy = case.random(round(10 ** rng.uniform(2, 3)), rng)
            hits += len(psa.find_clusters(psa.PointPattern(xy, case.window), rng=rng, **case.trend).table) > 0
        print(f"{name}: {hits} of {patterns} have a cluster", flush=True)


def planted(patterns: str = "10", seed: str = "2026") -> None:
    """Five clusters of 25 offspring among random points. One is found if most of its points share a label."""
    for name, make in CASES.items():
        case, rng = make(), np.random.default_rng(int(seed))
        there = found = invented = 0
        for _ in range(int(patterns)):
            offspring = rng.normal(case.random(5, rng).repeat(25, axis=0), case.sigma)
            is_kept = case.kept(offspring, rng)
            xy = np.vstack([offspring[is_kept], case.random(POINTS, rng)])
            truth = np.append(np.arange(5).repeat(25)[is_kept], np.full(POINTS, -1))
            labels = psa.find_clusters(psa.PointPattern(xy, case.window), rng=rng, **case.trend).labels
            for cluster in set(truth) - {-1}:
                own = labels[truth == cluster]
                there += 1
                found += np.bincount(own + 1)[1:].max(initial=0) > len(own) / 2
            invented += sum((truth[labels == label] < 0).all() for label in set(labels) - {-1})
        print(f"{name}: {found} of {there} clusters are found, and {invented} are invented", flush=True)


def thomas_in(case: Case, clusters: float, rng: np.random.Generator) -> tuple[psa.PointPattern, dict[str, float]]:
    """A Thomas pattern that has about so many clusters, and its parameters. pyspatavg's simulator plays no part."""
    share = 1.0 if case.people is None else case.people.mean() / case.people.values.max()
    kappa, size = clusters / (share * case.window.area), POINTS / clusters
    margin, parts = 5 * case.sigma, []
    for box in case.boxes:
        sides = box[2:] + 2 * margin
        parents = box[:2] - margin + rng.random((rng.poisson(kappa * sides.prod()), 2)) * sides
        parts.append(rng.normal(parents.repeat(rng.poisson(size, len(parents)), axis=0), case.sigma))
    xy = np.vstack(parts)
    truth = {"kappa": kappa, "sigma2": case.sigma**2, "mu": size * share}
    return psa.PointPattern(xy[case.kept(xy, rng)], case.window), truth


def likelihood(patterns: str = "20", seed: str = "2026") -> None:
    """The mean and the deviation of the logarithm of the full likelihood's estimates over the truth."""
    for name, make in CASES.items():
        case, rng, errors = make(), np.random.default_rng(int(seed)), []
        for _ in range(int(patterns)):
            pattern, truth = thomas_in(case, 40, rng)
            fit = psa.fit_cluster(pattern, "thomas", method="likelihood", engine="native", **case.trend)
            errors.append([np.log(fit.params[each] / value) for each, value in truth.items()])
        cells = zip(truth, np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1), strict=True)
        print(f"{name}:", ", ".join(f"{each} {mean:+.2f} ({spread:.2f})" for each, mean, spread in cells), flush=True)


def _average(function: Callable[..., Any], *model: str) -> Callable[[psa.PointPattern], Any]:
    return lambda pattern: function(pattern, *model, rng=1, n_jobs=1, engine="native")


PROCEDURES = {
    "find_clusters": lambda pattern: psa.find_clusters(pattern, rng=1),
    "default": _average(psa.average_cluster),
    "parts": _average(psa.average_cluster, "thomas+background"),
    "patches": _average(psa.average_cluster, "thomas+patches+core"),
    "lgcp": _average(psa.average_cluster, "lgcp"),
    "dpp": _average(psa.average_dpp),
}


def times(*names: str) -> None:
    """The same points in the six plots, side by side and 1,000 widths apart."""
    near, far, rng = plots(0.02), plots(1000), np.random.default_rng(2026)
    clustered = thomas_in(far, 40, rng)[0].xy
    one_plot = psa.dpp_model("gauss", alpha=3.5, intensity=POINTS / far.window.area, window=(0, 50, 0, 50))
    regular = np.vstack([one_plot.simulate(rng=rng, engine="native")[0].xy + box[:2] for box in far.boxes])
    for name in names or PROCEDURES:
        xy = regular if name == "dpp" else clustered
        plot, within = np.divmod(xy, far.boxes[1, 0])
        patterns = psa.PointPattern(plot * near.boxes[1, 0] + within, near.window), psa.PointPattern(xy, far.window)
        # The first run compiles, on a window of its own.
        PROCEDURES[name](psa.PointPattern(plot * 55 + within, plots(0.1).window))
        seconds = []
        for pattern in patterns:
            start = time.process_time()
            result = PROCEDURES[name](pattern)
            seconds.append(time.process_time() - start)
            print("   ", {key: float(f"{value:.3g}") for key, value in result.estimate.items()})
        print(f"{name}: {seconds[0]:.1f} s side by side, {seconds[1]:.1f} s apart", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", psa.PyspatavgWarning)
    studies = {"random": random, "planted": planted, "likelihood": likelihood, "time": times}
    studies[sys.argv[1]](*sys.argv[2:])
