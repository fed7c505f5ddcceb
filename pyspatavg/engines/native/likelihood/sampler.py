"""A pattern as the chains see it, and one chain: where it starts, how it is tuned and how it follows the scale."""

import math

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.chain import run_chain
from pyspatavg.engines.native.likelihood.exposure import MOST_CELLS, RUNG, Exposure, exposure_of
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.moves import KINDS, Pace, Target
from pyspatavg.engines.native.likelihood.parents import make_parents

PRIOR_SIZE = 2.0
"""The prior of mu is exponential, with a mean of so many times the root of the number of points, which speaks against a
few giant clusters. That of kappa is exponential too, and its mean gives each point a cluster of its own. Between the
two the prior is nearly flat for log kappa."""
WIDE = 0.15
"""The prior of the log scale is flat, but falls off beyond this width, in a window of area 1. A much wider cluster
covers the window, and would stand in for a trend."""
NARROWEST = 1e-5
"""Single precision resolves no narrower cluster, in a window of area 1."""
# The longest step of a parent or of the log scale, in standard errors of either given all else.
_STEP = 3.0
# Work is counted in visits to a lanes' worth of points. A proposal costs so many before it has made
# any, and a return to Python so many.
_WORK_A_PROPOSAL, _WORK_A_CALL = 8, 20_000


class Scene:
    """The pattern in a window scaled to the area 1, with its posterior and the tables for each range of scales.

    Lengths are rounded far above the last digit and the points are sorted, so that neither the unit of length nor the
    order of the rows changes a chain's course.
    """

    def __init__(
        self, pattern: PointPattern, law: Law, trend: FloatArray | None, resolution: tuple[float, float]
    ) -> None:
        self.window, self.trend, self.unit = pattern.window, trend, math.sqrt(pattern.window.area)
        xy, n = self._scaled(pattern.xy - self.window.bounds[::2]), len(pattern)
        self.order, self.most_cells = np.lexsort(xy.T), max(MOST_CELLS, 2 << n.bit_length())
        self.xy = xy[self.order]
        self.target = Target(
            law,
            kappa_prior=(1.0, 1 / n),
            mu_prior=(1.0, 1 / (PRIOR_SIZE * math.sqrt(n))),
            log_scales=(math.log(NARROWEST), math.inf),
            wide=WIDE / law.width,
            strays=0.0,
            blur=tuple(self._scaled(resolution) / 2),
            size=tuple(self._scaled(self.window.size)),
        )
        self._tables: dict[int, tuple[field.Strips, Exposure]] = {}

    def _scaled(self, lengths: object) -> FloatArray:
        return np.rint(np.asarray(lengths) / self.unit * 2**22) / 2**22

    def tables(self, log_scale: float) -> tuple[field.Strips, Exposure]:
        """For the rung that is nearest to a scale."""
        if (rung := round(log_scale / RUNG)) not in self._tables:
            law = self.target.law
            self._tables[rung] = (
                field.make_strips(self.xy, self.target.size, law.reach * math.exp(rung * RUNG)),
                exposure_of(self.window, law, rung, self.trend, self.most_cells),
            )
        return self._tables[rung]


class Chain:
    """One chain. ``trace`` has a row a sweep: the number of parents, the log scale, mu's rate and the domain's area."""

    def __init__(self, scene: Scene, clusters: int, log_scale: float, rng: np.random.Generator) -> None:
        self.scene, self.log_scale, self.rng = scene, log_scale, rng
        self.strips, self.exposure = scene.tables(log_scale)
        self.points: NDArray[np.floating] = scene.xy
        parents = scene.xy[rng.permutation(len(scene.xy))[:clusters]]
        self.parents = parents[self.exposure.allows(parents)]
        self.trace, self.work = np.empty((0, 4)), 0

    @property
    def sweeps(self) -> int:
        """How many it has made."""
        return len(self.trace)

    def run(self, sweeps: int, target: Target, clusters: float, *, hold_scale: bool = False) -> None:
        """Go on for some ``sweeps``, at the pace that suits so many ``clusters`` in the window."""
        law, n, done = target.law, len(self.points), len(self.trace)
        shift = _STEP * law.width * math.sqrt(clusters / (target.power * n))
        # From within a rung of the table's middle, no longer step would stay in the table.
        stretch = 0.0 if hold_scale else min(_STEP * law.vagueness / math.sqrt(target.power * n), RUNG)
        self.trace = np.concatenate([self.trace, np.empty((sweeps, 4))])
        while len(rest := self.trace[done:]):
            strips, domain, count = self.strips, self.exposure.domain, len(self.parents)
            # A sweep tries each kind of move once for each parent.
            pace = Pace(KINDS * math.ceil(clusters * round(domain, 3)), shift, stretch)
            parents = make_parents(self.parents, count + 1 + int(10 * n * domain))
            strips.table[: field.SUM, strips.real] = self.points.T
            made, work = run_chain(self.rng, target, pace, strips, self.exposure, parents, count, self.log_scale, rest)
            rest[:made, 3] = domain
            done += made
            self.work += work + _WORK_A_PROPOSAL * pace.proposals * made + _WORK_A_CALL * (made < len(rest))
            self.parents, self.log_scale = parents.rows[: int(rest[made - 1, 0]), :2].copy(), rest[made - 1, 1]
            self.points = strips.table[: field.SUM, strips.real].T
            if abs(self.log_scale - self.exposure.middle) > RUNG:
                self._change_tables(target)

    def _change_tables(self, target: Target) -> None:
        """The domain changes with them. The data say nothing of parents beyond it, so those are drawn given kappa."""
        before, (shape, rate) = self.exposure, target.kappa_prior
        self.strips, self.exposure = _, after = self.scene.tables(self.log_scale)
        kappa = self.rng.gamma(len(self.parents) + shape) / (before.domain + rate)
        drawn = after.cells[self.rng.integers(len(after.cells), size=self.rng.poisson(kappa * after.domain))]
        drawn += (self.rng.random(drawn.shape) - 0.5) * after.side
        parents = np.concatenate([self.parents, drawn[~before.allows(drawn)]])
        self.parents = parents[after.allows(parents)]
