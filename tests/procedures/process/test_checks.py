import warnings

import numpy as np
import pytest
from support.patterns import clustered

import pyspatavg as psa


def findings(procedure, name, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = procedure(psa.datasets.load(name), n_boot=10, rng=1, **options)
    for found in result.diagnostics:
        assert found.name in {warning.category.__name__ for warning in caught}
        assert {"MisfitWarning": "does not fit"}.get(found.name, found.name) in result.summary()
    return {found.name for found in result.diagnostics}


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_real_data(engine):
    assert "NoClusteringWarning" in findings(psa.average_cluster, "japanesepines", engine=engine)
    assert "NoClusteringWarning" in findings(psa.average_cluster, "cells", engine=engine)
    assert "NoClusteringWarning" not in findings(psa.average_cluster, "redwood", engine=engine)
    assert findings(psa.average_dpp, "swedishpines", engine=engine) == {"BoundaryWarning"}


def test_no_repulsion_and_duplicates():
    assert "NoRepulsionWarning" in findings(psa.average_dpp, "redwood", engine="native")
    pattern = clustered()
    doubled = psa.PointPattern(np.vstack([pattern.xy, pattern.xy[:3]]), pattern.window)
    with pytest.warns(psa.DuplicatedPointsWarning, match="3 of"):
        psa.average_cluster(doubled, n_boot=10, rng=1, engine="native")
