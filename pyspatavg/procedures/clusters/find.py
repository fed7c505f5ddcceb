"""Which points form clusters, from the chain over their parents."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.native.likelihood.varied.posterior import CHAINS, draw_clusters
from pyspatavg.engines.native.realised import plain_draws
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.seeds import Rng, resolve_seed
from pyspatavg.procedures.clusters.checks import report_findings
from pyspatavg.procedures.clusters.consensus import FEWEST_POINTS, consensus_of, without_small
from pyspatavg.procedures.clusters.description import cluster_columns, figures_of
from pyspatavg.procedures.clusters.sites import sites_of
from pyspatavg.procedures.clusters.trend import fit_trend
from pyspatavg.results.base import make_provenance
from pyspatavg.results.clusters import FoundClusters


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
    seed = resolve_seed(rng)
    generator = np.random.default_rng(seed)
    with collect() as found, single_threaded():
        sites = sites_of(pattern, resolution, generator)
        window_trend = surface = None
        if trend is not None or covariates:
            window_trend, surface = fit_trend(sites.pattern, trend, covariates, generator)
        draws = draw_clusters(sites.pattern, window_trend, generator)
        partitions = np.array([without_small(each) for each in draws.owners])
        consensus = consensus_of(partitions, CHAINS)
        labels = consensus.labels[sites.standing_for]
        columns = cluster_columns(draws.states, consensus.matches, labels, pattern.window)
        figures = figures_of(draws.states, partitions, pattern.window)
        unit = math.sqrt(pattern.window.area) if window_trend is None else window_trend.unit
        report_findings(consensus, figures["clusters"], columns["radius"] / unit)
    # The map of the intensity divides the trend by its mean over the pixels, which is not quite that over the window.
    pixel_correction = 1.0 if surface is None else surface.mean() / sites.pattern.intensity
    title = f"Clusters of {len(pattern):,} points"
    if trend:
        title += f", with the trend {trend}"
    return FoundClusters(
        title=title,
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
        states=plain_draws(replace(draws.states, levels=draws.states.levels * pixel_correction)),
        trend=surface,
    )
