"""A pattern as the chains see it, and one chain: where it starts, how it is tuned and how it follows the scale."""

import math

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.chain import run_chain
from pyspatavg.engines.native.likelihood.exposure import RUNG, Exposure, exposure_of
from pyspatavg.engines.native.likelihood.ground import fineness_for, rounded
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.moves import KINDS, Pace, Target
from pyspatavg.engines.native.likelihood.parents import make_parents
from pyspatavg.engines.native.likelihood.terrain import Terrain, flat_terrain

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
# Room for parents whose clusters the window does not see.
_MOST_UNSEEN = 2**21
# Where the trend is below this over the root of the number of points, a parent of any likely size expects much less
# than one offspring.
_LOW_TREND = 0.1
# A chain that draws kappa does so after so many sweeps, and holds it meanwhile by a gamma prior of this rate.
_SWEEPS_A_KAPPA, _FIRM = 4, 1e9


class Scene:
    """The pattern on its terrain, with its posterior and the tables for each range of scales.

    The window is packed, and scaled to the effective area 1. Without a ``terrain`` it has no trend. Lengths are rounded
    far above the last digit and the points are sorted, so that neither the unit of length nor the order of the rows
    changes a chain's course.

    Where a trend is very low in most of the window, nearly all parents would lie there and have no offspring. Parents
    are then kept only near the ``inhabited`` places, which are the points and where the trend is not so low. That the
    others have no offspring has the probability exp(-kappa × mu × :meth:`unseen`).
    """

    def __init__(
        self, pattern: PointPattern, law: Law, terrain: Terrain | None, resolution: tuple[float, float]
    ) -> None:
        n = len(pattern)
        self.window = pattern.window
        self.terrain = terrain or flat_terrain(pattern.window, fineness_for(n))
        self.packing = self.terrain.ground.packing
        self.unit = self.terrain.unit
        xy = self._scaled(self.packing.packed(pattern.xy))
        self.order = np.lexsort(xy.T)
        self.xy = xy[self.order]
        self.target = Target(
            law,
            kappa_prior=(1.0, 1 / n),
            mu_prior=(1.0, 1 / (PRIOR_SIZE * math.sqrt(n))),
            log_scales=(math.log(NARROWEST), math.inf),
            wide=WIDE / law.width,
            strays=0.0,
            blur=tuple(self._scaled(resolution) / 2),
            size=tuple(self._scaled(self.packing.size)),
        )
        high = self.terrain.places_above(_LOW_TREND / math.sqrt(n))
        self.inhabited = None if high is None else np.vstack([high, self.xy])
        self._tables: dict[int, tuple[field.Strips, Exposure]] = {}

    def _scaled(self, lengths: object) -> FloatArray:
        return rounded(np.asarray(lengths) / self.unit)

    def tables(self, log_scale: float) -> tuple[field.Strips, Exposure]:
        """For the rung that is nearest to a scale."""
        if (rung := round(log_scale / RUNG)) not in self._tables:
            law = self.target.law
            self._tables[rung] = (
                field.make_strips(self.xy, self.target.size, law.reach * math.exp(rung * RUNG)),
                exposure_of(self.terrain, law, rung, self.inhabited),
            )
        return self._tables[rung]

    def unseen(self, exposure: Exposure) -> float:
        """The share of the points whose parents would lie outside the domain of an ``exposure``."""
        if self.inhabited is None:
            return 0.0
        seen = exposure.seen(exposure.cells, exposure.middle).sum() * exposure.side**2
        return max(1 - self.target.law.stray - float(seen), 0.0)


class Chain:
    """One chain. ``trace`` has a row a sweep: the number of parents, the log scale, mu's rate, and the domain.

    The domain is its area, plus mu times what it leaves unseen.
    """

    def __init__(self, scene: Scene, clusters: int, log_scale: float, rng: np.random.Generator) -> None:
        self.scene, self.log_scale, self.rng = scene, log_scale, rng
        self.strips, self.exposure = scene.tables(log_scale)
        self.points: NDArray[np.floating] = scene.xy
        parents = scene.xy[rng.permutation(len(scene.xy))[:clusters]]
        self.parents = np.vstack([parents[self.exposure.allows(parents)], self._childless(clusters)])
        self.trace, self.work = np.empty((0, 4)), 0
        self._unseen = scene.unseen(self.exposure)
        self._mu = len(scene.xy) / max(clusters, 1)

    def _childless(self, clusters: int) -> FloatArray:
        """Parents that leave no point in the window, which sees so many ``clusters``.

        Where a trend is low they are most of the parents, and births would be slow to bring them all. Without a
        trend the chain needs none.
        """
        parents = self.exposure.scatter(clusters * (1 - self.scene.terrain.effective_share), self.rng)
        expected = self.exposure.seen(parents, self.log_scale) * len(self.points) / max(clusters, 1)
        return parents[self.rng.poisson(expected.clip(0)) == 0]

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
            parents = make_parents(self.parents, count + 1 + int(min(10 * n * domain, 10 * n + _MOST_UNSEEN)))
            strips.table[: field.SUM, strips.real] = self.points.T
            given, rows = (self._given_kappa(target), rest[:_SWEEPS_A_KAPPA]) if self._unseen else (target, rest)
            made, work = run_chain(self.rng, given, pace, strips, self.exposure, parents, count, self.log_scale, rows)
            rest[:made, 3] = domain
            if self._unseen:
                mus = self.rng.gamma(target.power * n + target.mu_prior[0], size=made) / rest[:made, 2]
                rest[:made, 3] += target.power * mus * self._unseen
                self._mu = mus[-1]
            done += made
            self.work += work + _WORK_A_PROPOSAL * pace.proposals * made + _WORK_A_CALL * (made < len(rows))
            self.parents, self.log_scale = parents.rows[: int(rest[made - 1, 0]), :2].copy(), rest[made - 1, 1]
            self.points = strips.table[: field.SUM, strips.real].T
            if abs(self.log_scale - self.exposure.middle) > RUNG:
                self._change_tables(target)

    def _draw_kappa(self, target: Target) -> float:
        shape, rate = target.kappa_prior
        rate += self.exposure.domain + target.power * self._mu * self._unseen
        return float(self.rng.gamma(len(self.parents) + shape) / rate)

    def _given_kappa(self, target: Target) -> Target:
        """The posterior at a new kappa. With parents left out, kappa and mu cannot both be integrated out."""
        kappa, (shape, rate) = self._draw_kappa(target), target.mu_prior
        mu_prior = shape, rate + target.power * kappa * self._unseen
        return target._replace(kappa_prior=(_FIRM * kappa, _FIRM), mu_prior=mu_prior)

    def _change_tables(self, target: Target) -> None:
        """The domain changes with them. The data say nothing of parents beyond it, so those are drawn given kappa."""
        before, kappa = self.exposure, self._draw_kappa(target)
        self.strips, self.exposure = _, after = self.scene.tables(self.log_scale)
        self._unseen = self.scene.unseen(after)
        drawn = after.scatter(kappa, self.rng)
        parents = np.concatenate([self.parents, drawn[~before.allows(drawn)]])
        self.parents = parents[after.allows(parents)]
