"""``window="tissue"`` on simulated sections with holes: the area, false clustering, and real clusters.

A section is a lobed shape that the frame cuts, less some round vessels and a tear. Its cells lie at random, or keep
apart as real cells do. One type is a random tenth of them; another is as common, and gathers about ten places.
Clustering is claimed where ``average_cluster`` would give no ``NoClusteringWarning``.
"""

import argparse

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

import pyspatavg as psa
from pyspatavg.procedures.process.interaction import interaction_of

SIDE, SHARE = 1000.0, 0.1
FRAME = shapely.box(0, 0, SIDE, SIDE)


def section(rng: np.random.Generator) -> shapely.Geometry:
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    lobes = sum(rng.normal(0, 0.08) * np.cos(k * angles + rng.uniform(0, 2 * np.pi)) for k in range(2, 6))
    body = shapely.Polygon(SIDE * (0.5 + 0.52 * np.exp(lobes)[:, None] * np.c_[np.cos(angles), np.sin(angles)]))
    count = rng.integers(3, 9)
    vessels = shapely.buffer(shapely.points(rng.uniform(100, 900, (count, 2))), rng.uniform(30, 130, count))
    tear = shapely.LineString(rng.uniform(0, SIDE, (2, 2))).buffer(rng.uniform(15, 45))
    return body.intersection(FRAME).difference(shapely.union_all([*vessels, tear]))


def cells_in(shape: shapely.Geometry, count: int, regular: bool, rng: np.random.Generator) -> np.ndarray:
    """About ``count`` cells. Regular ones are those of three times as many that have no earlier one close by."""
    xy = rng.uniform(0, SIDE, (round((3 if regular else 1) * count * FRAME.area / shape.area), 2))
    if regular:
        pairs = KDTree(xy).query_pairs(np.sqrt(0.3 * shape.area / count), output_type="ndarray")
        xy = np.delete(xy, pairs.max(axis=1), axis=0)
    return xy[shapely.contains_xy(shape, *xy.T)]


def one_section(count: int, regular: bool, rng: np.random.Generator) -> dict[str, float]:
    shape = section(rng)
    xy = cells_in(shape, count, regular, rng)
    window = psa.read_points(xy, "tissue").window
    nearness = np.exp(-0.5 * (KDTree(xy[rng.choice(len(xy), 10)]).query(xy)[0] / 40) ** 2) + 0.1
    random, gathered = (xy[rng.random(len(xy)) < chance] for chance in (SHARE, SHARE * nearness / nearness.mean()))

    def claimed(points: np.ndarray, where: object) -> bool:
        return interaction_of(psa.PointPattern(points, where)).is_clustered

    return {
        "error": window.area / shape.area - 1,
        "vertices": len(window.outline.vertices),
        "false, tissue": claimed(random, window),
        "false, true outline": claimed(random, shape),
        "false, frame": claimed(random, FRAME),
        "real, tissue": claimed(gathered, window),
        "real, true outline": claimed(gathered, shape),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", type=int, default=200)
    parser.add_argument("--cells", type=int, nargs="+", default=[1000, 2000, 5000])
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    for count in options.cells:
        for regular in (False, True):
            found = pd.DataFrame([one_section(count, regular, rng) for _ in range(options.sections)])
            errors, vertices = found.pop("error"), found.pop("vertices")
            rates = "; ".join(f"{name} {rate:.1%}" for name, rate in found.mean().items())
            print(
                f"{count:,} cells, {'apart' if regular else 'at random'}: area {errors.mean():+.1%} on average, within "
                f"5% in {(errors.abs() <= 0.05).mean():.1%}; {vertices.median():.0f} vertices. Claims: {rates}",
                flush=True,
            )


if __name__ == "__main__":
    main()
