"""What to warn of once the clusters are found."""

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.diagnostics import ConvergenceWarning, MisfitWarning, NoClusteringWarning, notify
from pyspatavg.engines.native.likelihood.sampler import WIDE
from pyspatavg.procedures.clusters.consensus import Consensus

LEAST_DISTINCT = 2 / 3
"""Clusters are distinct while the labels of their points are right at least twice as often as they are wrong."""
LARGEST_ERROR = 0.1
"""The chains agree while the Monte Carlo error of those labels' probabilities is typically below this."""
# Where no point is labelled, the pattern still counts as patchy if this share of the draws has some cluster.
_PATCHY_SHARE = 0.95
_CURE = "If something known makes the pattern uneven, give it with trend= (--trend), and check the window."


def report_findings(consensus: Consensus, numbers: FloatArray, radii: FloatArray) -> None:
    """Warn of a pattern that has no clusters or only patches, and of chains that disagree.

    ``numbers`` has each draw's number of clusters, and ``radii`` the radius of each cluster of the consensus, in
    roots of the effective area.
    """
    is_clustered = consensus.labels >= 0
    if not is_clustered.any():
        if np.mean(numbers > 0) < _PATCHY_SHARE:
            notify(NoClusteringWarning, "No cluster was found. Every point is labelled as background.")
        else:
            notify(MisfitWarning, f"The pattern is patchy, but no patch stands out enough to be labelled. {_CURE}")
        return

    probability = consensus.probability[is_clustered].mean()
    wide = np.flatnonzero(radii > WIDE)
    error = consensus.error[is_clustered].mean()
    if probability < LEAST_DISTINCT:
        notify(
            MisfitWarning,
            f"The pattern is patchy, without distinct clusters: a point that is labelled with one belongs to it with a "
            f"mean probability of only {probability:.0%}. Read the map of intensity(), and the labels only where "
            f"their probability is high. {_CURE}",
        )
    elif len(wide):
        notify(MisfitWarning, f"Cluster {wide[0]} spans much of the window, and may be a patch or a trend. {_CURE}")
    elif error > LARGEST_ERROR:
        notify(
            ConvergenceWarning,
            f"The Markov chains keep to different readings of the pattern, so that a label's probability has an error "
            f"of about {error:.2f}. Compare the results of a few seeds.",
        )
