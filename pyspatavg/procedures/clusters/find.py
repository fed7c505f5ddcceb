"""Which points form clusters, from the chain over their parents."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.native.likelihood.varied.posterior import BRIEF, CHAINS, draw_clusters
from pyspatavg.engines.native.likelihood.varied.scene import ground_shape
from pyspatavg.engines.native.realised import plain_draws
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.seeds import Rng, resolve_seed
from pyspatavg.procedures.clusters.checks import report_findings
from pyspatavg.procedures.clusters.consensus import FEWEST_POINTS, consensus_of, without_small
from pyspatavg.procedures.clusters.description import cluster_columns, figures_of
from pyspatavg.procedures.clusters.sites import Sites, sites_of
from pyspatavg.procedures.intensity.covariates import CovariateTrend
from pyspatavg.results.base import make_provenance
from pyspatavg.results.clusters import FoundClusters


def _fit_trend(sites: Sites, trend: str | None, covariates: Any, rng: np.random.Generator) -> Image:
    """The trend's map, in which each cluster counts as one point.

    A few large clusters would decide the plain fit, and the background that this left over would become more clusters.
    """
    fit = CovariateTrend(sites.pattern, trend, covariates, ground_shape(sites.pattern.window))
    owners = draw_clusters(sites.pattern, fit(sites.pattern), rng, BRIEF).owners
    weights = sum(np.where(each < 0, 1, 1 / np.bincount(each + 1)[each + 1]) for each in owners)
    return fit(sites.pattern, np.asarray(weights))


@documented
def find_clusters(
    pattern: PointPattern,
    *,
    trend: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    resolution: Any = None,
    rng: Rng = None,
) -> FoundClusters:
    """Find the clusters, and give each point a label with its probability. There is nothing to tune, and no need of R.

    Parameters
    ----------
    pattern
    trend : str, optional
        A formula for the log intensity, as in :func:`average_cluster`. What it explains does not count as a cluster.
    covariates
    resolution : float or (float, float), optional
        The step to which the coordinates were rounded; 0 for not at all. By default the coordinates show it.
    rng

    Returns
    -------
    FoundClusters
        With ``labels``, ``probability``, ``table``, ``intensity()``, ``plot()`` and ``write_labels()``.

    Notes
    -----
    The points are a background and the offspring of unseen parents. Each parent's offspring are normal about it, with a
    number, a radius and an elongation of their own, and the data decide how much these differ. The full likelihood's
    Markov chain draws the parents, and from each draw the points' clusters. A cluster has at least three points.

    The result does not depend on the order of the points or on the unit of length.

    References
    ----------
    J. Møller and R. Waagepetersen (2004), *Statistical Inference and Simulation for Spatial Point Processes*, Chapman
    and Hall/CRC, for the chain over the parents.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> found = psa.find_clusters(psa.datasets.load("redwood"), rng=1)
    >>> found.labels.shape, bool(found.estimate["clustered"] > 0.8)
    ((62,), True)
    """
    check_pattern(pattern, 0 if trend is None else FEWEST_POINTS, "Finding clusters")
    generator = np.random.default_rng(seed := resolve_seed(rng))
    with collect() as found, single_threaded():
        sites = sites_of(pattern, resolution, generator)
        surface = None if trend is None and not covariates else _fit_trend(sites, trend, covariates, generator)
        draws = draw_clusters(sites.pattern, surface, generator)
        partitions = np.array([without_small(each) for each in draws.owners])
        consensus = consensus_of(partitions, CHAINS)
        labels = consensus.labels[sites.standing_for]
        columns = cluster_columns(draws.states, consensus.matches, labels, pattern.window)
        figures = figures_of(draws.states, partitions, pattern.window)
        report_findings(consensus, figures["clusters"], columns["radius"], pattern.window)
    return FoundClusters(
        title=f"Clusters of {len(pattern):,} points" + (f", with the trend {trend}" if trend else ""),
        diagnostics=tuple(found),
        provenance=make_provenance(
            "find_clusters", engine="native", trend=trend, seed=seed, effective_draws=draws.effective
        ),
        data=pattern,
        rows=pattern.rows,
        labels=labels,
        probability=consensus.probability[sites.standing_for],
        columns=columns,
        figures=figures,
        states=plain_draws(draws.states),
        trend=surface,
    )
