"""Time the Boolean and mean-density procedures: ``python benchmarks/random_sets.py [--cpu]``.

Each figure is the least of three runs after a warm-up, on one worker. ``--cpu`` counts processor time instead of
wall-clock time, for a busy machine.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

import pyspatavg as psa
from pyspatavg.data.region import grid_points

Clock = Callable[[], float]


def seconds(work: Callable[[], object], clock: Clock) -> float:
    times = []
    for _ in range(4):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times[1:])


def by_shapely(discs: psa.DiscSet) -> tuple[float, float, float]:
    """The area, perimeter and tangent count from the union of shapely's default 64-sided discs."""
    window = discs.window.geometry
    union = shapely.union_all(shapely.buffer(shapely.points(discs.centres), discs.radii, quad_segs=16))
    boundary = union.boundary.intersection(window)
    vertices, line = shapely.get_coordinates(shapely.get_parts(boundary), return_index=True)
    steps = np.diff(vertices, axis=0)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))
    # A polygon's own corners turn by one 64th of a circle, and corners where two discs meet by some other angle.
    own = (line[:-2] == line[2:]) & np.isclose(turns, 2 * math.pi / 64)
    return union.intersection(window).area, boundary.length, own.sum() / 64


def boolean(clock: Clock) -> None:
    sets = [psa.simulate_boolean(100, 1, rng=seed) for seed in range(101)]
    ours = seconds(partial(psa.average_boolean, sets[0], max_radius=0.1, rng=1), clock)
    theirs = seconds(lambda: [by_shapely(each) for each in sets], clock)
    print(f"Boolean average, rho = 100, 100 draws: {ours:.4f} s")
    print(f"The same 101 sets' measures by shapely: {theirs:.2f} s, {theirs / ours:.0f} times as long (target: 50)")
    image = psa.digitise(sets[0], 1 / 512)
    pixels = seconds(partial(psa.average_boolean, image, max_radius=0.1, rng=1), clock)
    print(f"Boolean average, 512 x 512 pixels: {pixels:.2f} s")


def mean_density(clock: Clock) -> None:
    data = psa.mean_density_example("poisson points").simulate(10_000, rng=1)
    grid = grid_points([np.linspace(-2, 2, 21)] * 2)
    one = seconds(partial(psa.mean_density, data, grid, bandwidth=0.3277), clock)
    average = seconds(partial(psa.average_mean_density, data, grid), clock)
    print(f"Mean density, 10,000 replicates, 21 x 21: kernel {one:.2f} s, average {average:.2f} s (target: 2)")


def scaling(clock: Clock) -> None:
    def discs(area: float) -> Callable[[], object]:
        data = psa.simulate_boolean(100, 1, window=(0, area**0.5) * 2, rng=1)
        return partial(psa.average_boolean, data, max_radius=0.1, rng=1)

    def segments(area: float) -> Callable[[], object]:
        data = psa.PoissonSegments(300, (0, area**0.5) * 2, max_length=0.2).simulate(10, rng=1)
        return partial(
            psa.average_mean_density, data, grid=round(21 * area**0.5), bandwidth={"natural": 0.2, "kernel": 0.25}
        )

    for name, make in (("discs", discs), ("segments", segments)):
        times = [seconds(make(area), clock) for area in (1, 10, 100)]
        ratios = " and ".join(f"{ratio:.1f}" for ratio in np.divide(times[1:], times[:-1]))
        print(f"Ten times the {name}, from area 1 to 10 to 100: {ratios} times as long (target: 15)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="count processor time")
    chosen = time.process_time if parser.parse_args().cpu else time.perf_counter
    for part in (boolean, mean_density, scaling):
        part(chosen)
