"""When a search that has stopped does not count as converged, on any engine."""

from dataclasses import replace

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.models.process import FittedProcess

# The clusters must add at least so many neighbours to a point, within the fit's range.
_LEAST_EXCESS = 1e-3
# They may add at most so many times the pattern's number of points.
_MOST_EXCESS = 100


def with_runaways_marked(pattern: PointPattern, fits: list[FittedProcess]) -> list[FittedProcess]:
    """The fits, with those of a cluster model that ran off toward a limit marked as not converged.

    In one limit the clusters add next to no neighbours within the fit's range. In another they add far more than
    there are points, since the composite likelihood sees only the shape of the pair correlation. In a third they shrink
    to points, far below the distance between any two distinct points of the pattern.
    """
    from scipy.spatial import KDTree

    distinct = np.unique(pattern.xy, axis=0)
    closest = KDTree(distinct).query(distinct, 2)[0][:, 1].min()

    def ran_off(fit: FittedProcess) -> bool:
        reach = fit.estimator.rmax or min(pattern.window.size) / 4
        # The neighbours that a point has within reach, beyond those of a Poisson process. NaN is not plausible.
        with np.errstate(over="ignore"):
            excess = fit.mean_intensity * (fit.k_function([reach])[0] - np.pi * reach**2)
        is_plausible = _LEAST_EXCESS < excess < _MOST_EXCESS * len(pattern)
        return not is_plausible or fit.family.cluster_sigma(fit.values) < closest / 10

    return [replace(fit, converged=False) if fit.family.definition.attracts and ran_off(fit) else fit for fit in fits]
