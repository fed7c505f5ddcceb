"""The hard cases: patterns whose truth is known, made without the package's simulators."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

import pyspatavg as psa

N_POINTS = 120
N_MEMBERS = 2
SIDE = 1000.0
SQUARE = psa.Window((0, SIDE, 0, SIDE))

_DOWNSTREAM = np.linspace(0, 10_000, 80)
_COURSE = shapely.linestrings(_DOWNSTREAM, 0.8 * _DOWNSTREAM + 700 * np.sin(_DOWNSTREAM / 600))
RIVER = psa.Window(_COURSE.buffer(20, cap_style="flat"))
"""40 wide and 14,000 long. It fills under 1% of its box."""

_CORNERS = [(7300, 1100), (4800, 1600), (900, 2400), (950, 4300), (3900, 5200), (8000, 5800)]
PLOTS = psa.Window(shapely.MultiPolygon([shapely.box(x, y, x + 50, y + 50) for x, y in _CORNERS]))
"""Six squares of side 50, which fill 0.04% of their box."""

_ROWS, _COLUMNS = np.indices((200, 200))
_MASK_BOUNDS = (0, 2000, 0, 2000)
MASK_RIVER = psa.Window.from_mask(np.abs(_ROWS - 0.8 * _COLUMNS - 20 - 6 * np.sin(_COLUMNS / 20)) < 2.5, _MASK_BOUNDS)
"""A shorter river, in pixels of side 10."""
MASK_PLOTS = psa.Window.from_mask((_ROWS % 190 < 5) & (_COLUMNS % 95 < 5), _MASK_BOUNDS)
"""Six squares of side 50, in the same pixels."""

_FROM_CENTRE = np.hypot(*(SQUARE.pixel_grid((32, 32)) - (400, 550)).T).reshape(32, 32)
_DOWNTOWN = np.exp(-0.5 * (_FROM_CENTRE / 130) ** 2)
PEOPLE = psa.Image(1 + 9_999 * _DOWNTOWN / _DOWNTOWN.max(), SQUARE.bounds)
"""A town in empty country: from 1 to 10,000."""

N_CLUSTERS = 30
CLUSTER_SIZE = 5
LATTICE_STEP = 100.0


def uniform_in(shape, count, rng):
    """Points are tried in the box of a part of the shape, which is drawn by the area of that box."""
    boxes = shapely.bounds(shapely.get_parts(shape))
    areas = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    xy = np.empty((0, 2))
    while len(xy) < count:
        chosen = rng.choice(boxes, 10_000, p=areas / areas.sum())
        tried = rng.uniform(chosen[:, :2], chosen[:, 2:])
        xy = np.vstack([xy, tried[shapely.contains_xy(shape, *tried.T)]])
    return xy[:count]


def at_random(case, rng):
    return uniform_in(case.window.geometry, case.count, rng)


def among_the_people(case, rng):
    people = PEOPLE.values.ravel()
    centres = rng.choice(case.window.pixel_grid(PEOPLE.shape), case.count, p=people / people.sum())
    return centres + rng.uniform(-0.5, 0.5, centres.shape) * PEOPLE.pixel_size


def three_times(case, rng):
    return np.tile(at_random(case, rng), (3, 1))


def whole_numbers_three_times(case, rng):
    return three_times(case, rng).round()


def in_clusters(case, rng):
    """A Thomas process with ``N_CLUSTERS`` parents expected in the window."""
    surroundings = case.window.geometry.buffer(4 * case.sigma)
    parents = uniform_in(surroundings, round(N_CLUSTERS * surroundings.area / case.window.area), rng)
    xy = rng.normal(parents.repeat(rng.poisson(CLUSTER_SIZE, len(parents)), axis=0), case.sigma)
    return xy[case.window.contains(xy)]


def in_a_clump_at_the_edge(case, rng):
    """The half that the square shows of a normal cluster about a point of its left side."""
    return np.abs(rng.normal((0, rng.uniform(0.2, 0.8) * SIDE), case.sigma, (case.count, 2)))


def on_a_lattice(case, rng):
    nodes = case.window.pixel_grid((round(SIDE / LATTICE_STEP),) * 2)
    return nodes + rng.integers(-40, 40, 2)


def kept_apart(case, rng):
    """Each point in turn, unless an earlier one is within 35."""
    kept = []
    for point in at_random(case, rng):
        if all(np.hypot(*(point - other)) > 35 for other in kept):
            kept.append(point)
    return np.array(kept)


@dataclass(frozen=True)
class Case:
    """A way to place points in a window. ``truth`` names the method in answers.py that says what is right for them.

    A procedure gets ``pattern`` or, if it takes a collection, ``patterns``: two that are placed alike, and one of
    random points for each number in ``small_members``.
    """

    truth: str
    place: Callable
    window: psa.Window = SQUARE
    count: int = N_POINTS
    sigma: float | None = None
    offset: psa.Image | None = None
    small_members: tuple[int, ...] = ()
    member: str = "p0"
    seed: int = 1
    change: "Change | None" = None

    @cached_property
    def patterns(self):
        rng = np.random.default_rng(self.seed)
        members = [self.place(self, rng) for _ in range(N_MEMBERS)]
        members += [uniform_in(self.window.geometry, count, rng) for count in self.small_members]
        patterns = [psa.PointPattern(xy, self.window) for xy in members]
        return {f"p{index}": self.change(each) if self.change else each for index, each in enumerate(patterns)}

    @property
    def pattern(self):
        return self.patterns[self.member]

    @property
    def trend(self):
        """The arguments that tell a model of the offset."""
        if self.offset is None:
            return {}
        return {"trend": "~ offset(log(people))", "covariates": {"people": self.offset}}

    @cached_property
    def intensity(self):
        """The true intensity as a map, or None if it is constant."""
        if self.offset is None:
            return None
        return self.offset.with_values(self.offset.values * self.count / self.offset.integral())


@dataclass(frozen=True)
class Change:
    """The same points, written down in another way."""

    scale: float = 1.0
    shift: tuple[float, float] = (0.0, 0.0)
    shuffled: bool = False

    def __call__(self, pattern):
        xy = np.random.default_rng(1).permutation(pattern.xy) if self.shuffled else pattern.xy
        return psa.PointPattern(xy, pattern.window).transformed(self.shift, self.scale)

    def of(self, case):
        return replace(case, change=self)


CASES = {
    "river": Case("random", at_random, RIVER),
    "plots": Case("random", at_random, PLOTS),
    "town": Case("random", among_the_people, offset=PEOPLE),
    "clusters in the river": Case("clustered", in_clusters, RIVER, sigma=8.0),
    "clusters in the plots": Case("clustered", in_clusters, PLOTS, sigma=1.5),
    "mask of a river": Case("random", at_random, MASK_RIVER),
    "mask of plots": Case("random", at_random, MASK_PLOTS),
    "clusters in a mask of a river": Case("clustered", in_clusters, MASK_RIVER, sigma=4.0),
    "clusters in a mask of plots": Case("clustered", in_clusters, MASK_PLOTS, sigma=1.5),
    "repeated decimals": Case("repeated", three_times, count=60),
    "repeated whole numbers": Case("repeated", whole_numbers_three_times, count=60),
    "clump": Case("clump", in_a_clump_at_the_edge, count=60, sigma=10.0),
    "lattice": Case("lattice", on_a_lattice),
    "tiny 0": Case("tiny", at_random, count=0),
    "tiny 1": Case("tiny", at_random, count=1),
    "tiny 2": Case("tiny", at_random, count=2),
    "tiny 3": Case("tiny", at_random, count=3),
    "tiny 10": Case("tiny", at_random, count=10),
    "small members": Case("clustered", in_clusters, sigma=12.0, small_members=(0, 1, 2)),
}

ORDINARY = {
    "clustered": Case("clustered", in_clusters, sigma=12.0),
    "regular": Case("regular", kept_apart),
}
"""What the changes are made to."""

CHANGES = {
    "large unit": Change(scale=1e-7),
    "small unit": Change(scale=1e6),
    "far origin": Change(shift=(500_000.0, -6_000_000.0)),
    "other order": Change(shuffled=True),
}
