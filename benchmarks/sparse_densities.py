"""False rejections and power of the contrast of densities, where half of the images are empty.

    python benchmarks/sparse_densities.py

It takes about a minute. The contrast needs only counts and areas, so no points are placed.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyspatavg.averaging.pooling import Pooled, counts_p_value, pool_counts


class Design(NamedTuple):
    """The ``units`` of the two conditions, and the range of the number of images that a unit has."""

    units: tuple[int, int]
    images: tuple[int, int]


DESIGNS = {
    "4 and 4 units of 10 images": Design((4, 4), (10, 10)),
    "4 and 4 units of 2 to 12 images": Design((4, 4), (2, 12)),
    "3 and 9 units of 5 images": Design((3, 9), (5, 5)),
    "6 and 6 images": Design((6, 6), (1, 1)),
    "4 and 12 images": Design((4, 12), (1, 1)),
    "30 and 30 images": Design((30, 30), (1, 1)),
}
# The standard deviation of the logarithm of the density, between units and again between a unit's images.
SPREAD = 0.4


def condition(label: str, units: int, images: tuple[int, int], mean: float, rng: np.random.Generator) -> Pooled:
    """Half of the images are empty, and the others have about ``mean`` points in areas that vary fourfold."""
    owner = np.repeat(np.arange(units), rng.integers(*images, size=units, endpoint=True))
    areas = 2 ** rng.uniform(-1, 1, len(owner))
    densities = mean * rng.lognormal(0, SPREAD, units)[owner] * rng.lognormal(0, SPREAD, len(owner))
    counts = rng.poisson(densities * areas) * (rng.random(len(owner)) < 0.5)
    return pool_counts(counts, areas, [f"{label}{unit}" for unit in owner])


def rejections(design: Design, mean: float, ratio: float, studies: int, rng: np.random.Generator) -> list[float]:
    """The percentage of studies that reject the true ratio, and that of those which reject a ratio of 1."""
    rejected = []
    for _ in range(studies):
        one = condition("a", design.units[0], design.images, ratio * mean, rng)
        other = condition("b", design.units[1], design.images, mean, rng)
        rejected.append([counts_p_value(one, other.scaled(tested)) < 0.05 for tested in (ratio, 1.0)])
    return (100 * np.mean(rejected, axis=0)).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=2)
    given = parser.parse_args()
    rng, rows = np.random.default_rng(given.seed), {}
    for name, design in DESIGNS.items():
        alike = {f"alike, {mean} points": rejections(design, mean, 1, given.studies, rng)[0] for mean in (2, 50)}
        missed, found = rejections(design, 50, 0.25, given.studies, rng)
        rows[name] = alike | {"a quarter: missed": missed, "a quarter: found": found}
    print(pd.DataFrame.from_dict(rows, "index").round(1).to_string())


if __name__ == "__main__":
    main()
