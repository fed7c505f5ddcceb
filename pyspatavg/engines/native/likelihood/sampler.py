"""The setup that a pattern's chains share, and one chain: its start, its step sizes and its lookup tables."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.chain import run_chain
from pyspatavg.engines.native.likelihood.exposure import LOG_SCALE_STEP, Exposure, exposure_of
from pyspatavg.engines.native.likelihood.laws import Law
from pyspatavg.engines.native.likelihood.moves import KINDS, Target, Tuning
from pyspatavg.engines.native.likelihood.parents import make_parents
from pyspatavg.engines.native.likelihood.quadrature import fineness_for, rounded
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend, without_trend

PRIOR_SIZE = 2.0
"""For n points, the prior of mu is exponential with the mean ``PRIOR_SIZE`` × √n, which speaks against a few giant
clusters. That of kappa is exponential with the mean n, which gives each point a cluster of its own. Between those
extremes, and given that kappa × mu is about n, the prior is nearly flat for log kappa."""
WIDE = 0.15
"""The prior of the log scale is flat, but falls off beyond this width, in a window of area 1. A much wider cluster
covers the window, and would stand in for a trend."""
NARROWEST = 1e-5
"""Single precision resolves no narrower cluster, in a window of area 1."""
# The longest step of a parent or of the log scale, in standard errors of either given all else.
_STEP = 3.0
# Work stands in for running time. Its unit is one visit to a vector of ``lanes.WIDTH`` points. These are the
# overheads of a proposal, and of a return to Python.
_WORK_PER_PROPOSAL = 8
_WORK_PER_CALL = 20_000
# The most spare rows for parents that have no offspring in the window.
_MOST_CHILDLESS = 2**21
# Where the trend is below this over the root of the number of points, a parent of any likely size expects much less
# than one offspring.
_LOW_TREND = 0.1
# Where some parents are omitted, kappa is not integrated out but drawn anew after this many sweeps.
_SWEEPS_PER_KAPPA = 4
# Between those draws it is held fixed by a gamma prior of this rate, which is all but a point mass.
_POINT_MASS_RATE = 1e9


class ChainSetup:
    """The scaled pattern, its ``target`` posterior, and the lookup tables for each range of scales.

    The window's pieces are packed together, and scaled to the effective area 1. Without a ``window_trend`` there is no
    trend. Lengths are :func:`rounded` and the points are sorted, so that neither the unit of length nor the order of
    the rows changes a chain's course.

    Where a trend is very low in most of the window, nearly all parents would lie there and have no offspring. Parents
    are then kept only near the ``inhabited`` places, which are the points and where the trend is not so low. The
    likelihood gains the factor exp(-kappa × mu × :meth:`omitted_share`), the chance that the others have no offspring.
    """

    def __init__(
        self, pattern: PointPattern, law: Law, window_trend: WindowTrend | None, resolution: tuple[float, float]
    ) -> None:
        n = len(pattern)
        self.window = pattern.window
        self.window_trend = window_trend or without_trend(pattern.window, fineness_for(n))
        self.packing = self.window_trend.quadrature.packing
        self.unit = self.window_trend.unit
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
        high = self.window_trend.places_above(_LOW_TREND / math.sqrt(n))
        self.inhabited = None if high is None else np.vstack([high, self.xy])
        self._tables: dict[int, tuple[field.PointGrid, Exposure]] = {}
        self._lock = threading.Lock()

    def _scaled(self, lengths: object) -> FloatArray:
        return rounded(np.asarray(lengths) / self.unit)

    def tables(self, log_scale: float) -> tuple[field.PointGrid, Exposure]:
        """The grid of points and the exposure for the tabulated scale that is nearest to this one.

        A chain writes into the grid's table, so each gets a copy of that.
        """
        scale_index = round(log_scale / LOG_SCALE_STEP)
        law = self.target.law
        reach = law.reach * math.exp(scale_index * LOG_SCALE_STEP)
        with self._lock:
            if scale_index not in self._tables:
                self._tables[scale_index] = (
                    field.make_point_grid(self.xy, self.target.size, reach),
                    exposure_of(self.window_trend, law, scale_index, self.inhabited),
                )
        grid, exposure = self._tables[scale_index]
        return grid._replace(table=grid.table.copy()), exposure

    def omitted_share(self, exposure: Exposure) -> float:
        """The share of the points whose parents would lie outside the domain of an ``exposure``."""
        if self.inhabited is None:
            return 0.0
        covered = exposure.at(exposure.cells, exposure.middle).sum() * exposure.side**2
        return max(1 - self.target.law.stray - float(covered), 0.0)


class Chain:
    """One chain, which starts with parents at ``clusters`` random points.

    ``trace`` has a row for each sweep: the number of parents, the log scale, the rate of mu's posterior, and what the
    data add to the rate of kappa's. That is the domain's area, plus mu times the omitted share.
    """

    def __init__(self, setup: ChainSetup, clusters: int, log_scale: float, rng: np.random.Generator) -> None:
        self.setup = setup
        self.log_scale = log_scale
        self.rng = rng
        self.grid, self.exposure = setup.tables(log_scale)
        self.points: NDArray[np.floating] = setup.xy
        parents = setup.xy[rng.permutation(len(setup.xy))[:clusters]]
        self.parents = np.vstack([parents[self.exposure.allows(parents)], self._childless(clusters)])
        self.trace = np.empty((0, 4))
        self.work = 0
        self._omitted_share = setup.omitted_share(self.exposure)
        self._mu = len(setup.xy) / max(clusters, 1)

    def _childless(self, clusters: int) -> FloatArray:
        """Draw parents that have no offspring in the window, given that so many ``clusters`` lie in it.

        Where a trend is low they are most of the parents, and births would be slow to bring them all. Without a trend
        the chain needs none.
        """
        parents = self.exposure.scatter(clusters * (1 - self.setup.window_trend.effective_share), self.rng)
        expected = self.exposure.at(parents, self.log_scale) * len(self.points) / max(clusters, 1)
        return parents[self.rng.poisson(expected.clip(0)) == 0]

    @property
    def sweeps(self) -> int:
        """The number of sweeps made."""
        return len(self.trace)

    def run(self, sweeps: int, target: Target, clusters: float, *, hold_scale: bool = False) -> None:
        """Make more ``sweeps``, with step sizes that suit so many ``clusters`` in the window."""
        tempered_points = target.power * len(self.points)
        shift_step = _STEP * target.law.width * math.sqrt(clusters / tempered_points)
        # A longer step of the log scale could leave the range of the exposure's table.
        scale_step = min(_STEP * target.law.scale_error / math.sqrt(tempered_points), LOG_SCALE_STEP)
        if hold_scale:
            scale_step = 0.0
        done = len(self.trace)
        self.trace = np.concatenate([self.trace, np.empty((sweeps, 4))])
        while done < len(self.trace):
            # A sweep tries each kind of move once for each parent.
            proposals = KINDS * math.ceil(clusters * round(self.exposure.domain, 3))
            done += self._run_compiled(target, Tuning(proposals, shift_step, scale_step), self.trace[done:])
            if abs(self.log_scale - self.exposure.middle) > LOG_SCALE_STEP:
                self._change_tables(target)

    def _run_compiled(self, target: Target, tuning: Tuning, trace: FloatArray) -> int:
        """Fill rows of ``trace`` until the chain needs other tables or a new kappa. Returns how many were filled."""
        grid = self.grid
        domain = self.exposure.domain
        n = len(self.points)
        count = len(self.parents)
        # The spare rows allow ten times as many births as the prior of kappa expects parents in the domain.
        parents = make_parents(self.parents, count + 1 + int(min(10 * n * domain, 10 * n + _MOST_CHILDLESS)))
        # A chain moves the rounded points, and takes them along to another grid. The rows before ``SUM`` are x and y.
        grid.table[: field.SUM, grid.columns] = self.points.T
        conditional = target
        if self._omitted_share:
            conditional = self._given_kappa(target)
            trace = trace[:_SWEEPS_PER_KAPPA]
        made, work = run_chain(
            self.rng, conditional, tuning, grid, self.exposure, parents, count, self.log_scale, trace
        )

        counts, log_scales, mu_rates, kappa_rates = trace[:made].T
        kappa_rates[:] = domain
        if self._omitted_share:
            mus = self.rng.gamma(target.power * n + target.mu_prior[0], size=made) / mu_rates
            kappa_rates += target.power * mus * self._omitted_share
            self._mu = mus[-1]
        self.work += work + _WORK_PER_PROPOSAL * tuning.proposals * made
        if made < len(trace):
            self.work += _WORK_PER_CALL
        self.parents = parents.rows[: int(counts[-1]), :2].copy()
        self.log_scale = log_scales[-1]
        self.points = grid.table[: field.SUM, grid.columns].T
        return made

    def _draw_kappa(self, target: Target) -> float:
        """A Gibbs draw of kappa, given the parents and mu."""
        shape, rate = target.kappa_prior
        rate += self.exposure.domain + target.power * self._mu * self._omitted_share
        return float(self.rng.gamma(len(self.parents) + shape) / rate)

    def _given_kappa(self, target: Target) -> Target:
        """The posterior at a new kappa. With parents left out, kappa and mu cannot both be integrated out."""
        kappa = self._draw_kappa(target)
        shape, rate = target.mu_prior
        mu_prior = shape, rate + target.power * kappa * self._omitted_share
        return target._replace(kappa_prior=(_POINT_MASS_RATE * kappa, _POINT_MASS_RATE), mu_prior=mu_prior)

    def _change_tables(self, target: Target) -> None:
        """Take the tables of the current scale, and with them another domain for the parents.

        The data say nothing of parents beyond the old domain, so those are drawn from their prior, given kappa.
        """
        before = self.exposure
        kappa = self._draw_kappa(target)
        self.grid, self.exposure = self.setup.tables(self.log_scale)
        after = self.exposure
        self._omitted_share = self.setup.omitted_share(after)
        drawn = after.scatter(kappa, self.rng)
        parents = np.concatenate([self.parents, drawn[~before.allows(drawn)]])
        self.parents = parents[after.allows(parents)]
