"""What a result advises must work for the data that it was given."""

import re

import numpy as np
import pytest
from support.results import result_of

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
QUICK = {"n_boot": 20, "rng": 1, "engine": "native", "n_jobs": 1}


def warned(result):
    return {found.name for found in result.diagnostics}


def test_a_joint_fit_advises_only_what_takes_a_collection():
    advice = " ".join(result_of("joint").check.advice)
    with_parts = re.findall(r"(\w+\(patterns, )?model='\w+\+", advice)
    assert with_parts and set(with_parts) == {"average_each(patterns, "}
    assert "compare_models" not in advice and 'average_each(patterns, "compare")' in advice


@pytest.mark.parametrize(("copies", "step", "warns"), [(3, 1e-9, True), (3, 1, True), (1, 50, False)])
def test_a_joint_fit_warns_of_the_duplicates_that_rounding_does_not_explain(copies, step, warns):
    places = np.random.default_rng(1).uniform(0, 1000, (4, 60, 2))
    patterns = [psa.PointPattern(np.tile(np.rint(xy / step) * step, (copies, 1)), (0, 1000, 0, 1000)) for xy in places]
    assert sum(pattern.count_duplicates() for pattern in patterns) > 0
    assert ("DuplicatedPointsWarning" in warned(psa.average_cluster(patterns, **QUICK))) == warns


def test_a_lattice_fails_the_check_of_a_cox_process_and_of_a_joint_dpp():
    window = psa.Window((0, 1, 0, 1))
    lattice = psa.PointPattern(window.pixel_grid((12, 12)), window)
    assert "a hard core" in psa.average_cluster(lattice, "lgcp", **QUICK).check.departures
    assert psa.average_dpp([lattice] * 3, **QUICK).check.rejected


def test_a_model_with_parts_is_studied_by_the_recipe_that_has_it():
    model = psa.cluster_model("poisson+core", intensity=40, core=0.05)
    outcome = psa.study(model, n_replications=2, **{**QUICK, "n_boot": 10})
    assert list(outcome.outcomes) == ["default"]
