"""Every simulation meets the condition that the data had to meet."""

from functools import partial

import numpy as np
import pytest

import pyspatavg as psa
from pyspatavg.engines.conditioning import simulate_conditioned

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
QUICK = {"n_boot": 20, "rng": 1, "engine": "native", "n_jobs": 1}
# Its fitted models leave the window empty about half of the time.
CLUMP = psa.PointPattern(np.abs(np.random.default_rng(1).normal(0, 4, (80, 2))), (0, 100, 0, 100))


def failed_draws(result):
    return result.provenance["n_failed"]


def test_the_conditioned_count_is_a_truncated_poisson_count():
    simulate = partial(psa.get_engine("native").simulate_poisson, 0.5, psa.Window((0, 1, 0, 1)))
    rng = np.random.default_rng(1)
    counts = [len(simulate_conditioned(simulate, rng, 1)) for _ in range(1500)]
    assert min(counts) == 1 and np.mean(counts) == pytest.approx(0.5 / -np.expm1(-0.5), abs=0.05)


@pytest.mark.parametrize("recipe", ["default", "quick", "paper"])
def test_one_clump_gets_an_average_and_an_envelope(recipe):
    result = psa.average_cluster(CLUMP, recipe=recipe, **QUICK)
    assert failed_draws(result) == 0
    assert failed_draws(psa.envelope_test(CLUMP, result.fits["K"], n_sim=19, rng=1, n_jobs=1)) == 0


def test_every_family_is_fitted_to_one_clump():
    result = psa.compare_models(CLUMP, ["poisson", "thomas", "matern", "vargamma"], **QUICK)
    assert result.causes == {}


def test_a_pilot_that_seldom_has_a_cluster_in_the_window_still_gets_its_draws():
    pilot = {"kappa": 2e-7, "sigma2": 16, "mu": 60}
    assert failed_draws(psa.average_cluster(CLUMP, recipe="quick", pilot=pilot, **QUICK)) == 0


def test_a_hopeless_pilot_is_blamed_and_not_the_pattern():
    pilot = {"kappa": 1e-12, "sigma2": 16, "mu": 60}
    with pytest.raises(psa.BootstrapError, match="None of 10,000 simulations put 3 points in the window"):
        psa.average_cluster(CLUMP, recipe="quick", pilot=pilot, **QUICK)
