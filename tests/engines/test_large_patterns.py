"""With engine="auto", spatstat gets only a part of a large pattern."""

import numpy as np
import pytest
import shapely

import pyspatavg as psa
from pyspatavg.data.pieces import central_part
from pyspatavg.engines import large_patterns
from pyspatavg.engines.native.summaries import KTally
from pyspatavg.engines.spatstat.engine import SpatstatEngine

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.MisfitWarning", "ignore::pyspatavg.MonteCarloWarning")
(LARGE,) = psa.cluster_model(kappa=100, sigma2=0.015**2, mu=6).simulate(rng=1, engine="native")
DRAWS = {"n_boot": 10, "rng": 1}


@pytest.fixture
def given_to_r(monkeypatch):
    """Patterns of over 300 points count as large. Gives the numbers of points that spatstat is asked about."""
    monkeypatch.setattr(large_patterns, "MOST_FOR_SPATSTAT", 300)
    monkeypatch.setattr(large_patterns, "_POINTS_IN_PART", 150)
    sizes = []

    def noting(method):
        def noted(self, pattern, *args, **kwargs):
            sizes.append(len(pattern))
            return method(self, pattern, *args, **kwargs)

        return noted

    for name in ("fit", "_curve", "smooth", "density", "bandwidth", "cross_function"):
        monkeypatch.setattr(SpatstatEngine, name, noting(getattr(SpatstatEngine, name)))
    return sizes


CALLS = {
    "fit": lambda **engine: psa.fit_cluster(LARGE, trend="~ x", **engine).params,
    "average": lambda **engine: psa.average_cluster(LARGE, recipe="quick", **DRAWS, **engine).estimate,
    "comparison": lambda **engine: psa.compare_models(LARGE, ["poisson", "thomas"], **DRAWS, **engine).scores,
    "K": lambda **engine: psa.k_function(LARGE, **engine),
    "pcf": lambda **engine: psa.pcf(LARGE, **engine),
    "G": lambda **engine: psa.g_function(LARGE, **engine),
    "pooled": lambda **engine: psa.k_function({"a": LARGE, "b": LARGE}, rng=1, **engine).table,
    "envelope": lambda **engine: psa.envelope_test(LARGE, n_sim=19, rng=1, **engine).upper,
    "bandwidth": lambda **engine: psa.bandwidth(LARGE, "diggle", **engine),
    "density": lambda **engine: psa.density(LARGE, 0.05, **engine).values,
    "intensity": lambda **engine: psa.average_intensity(LARGE, recipe="quick", **DRAWS, **engine).estimate.values,
}


@pytest.mark.filterwarnings("ignore::pyspatavg.BandwidthWarning", "error::pyspatavg.EngineFallbackWarning")
@pytest.mark.parametrize("name", CALLS)
def test_spatstat_gets_a_part_and_the_result_is_the_native_one(name, given_to_r):
    np.testing.assert_array_equal(CALLS[name](), CALLS[name](engine="native"))
    assert given_to_r and max(given_to_r) <= 150


def test_the_summary_says_so(given_to_r, tmp_path):
    result = psa.average_cluster(LARGE, recipe="quick", **DRAWS)
    assert "native engine, which agrees with spatstat on a part of 150 points" in " ".join(result.summary().split())
    result.save(tmp_path / "large.psa")
    assert psa.load(tmp_path / "large.psa").summary() == result.summary()


def test_a_difference_on_the_part_is_reported(given_to_r, monkeypatch):
    right = KTally.values
    monkeypatch.setattr(KTally, "values", lambda self: 1.1 * right(self))
    with pytest.warns(psa.EngineFallbackWarning, match="On 150 of them it differs from spatstat"):
        result = psa.average_cluster(LARGE, recipe="quick", **DRAWS)
    assert "agrees with spatstat" not in result.summary()


def test_spatstat_gets_the_whole_if_it_is_named_or_needed(given_to_r):
    assert psa.fit_cluster(LARGE, engine="spatstat").engine == "spatstat"
    assert psa.fit_cluster(LARGE, spatstat={"stabilize": False}).engine == "spatstat"
    own = {"mine": psa.Estimator("K", spatstat={"stabilize": False})}
    assert psa.average_cluster(LARGE, estimators=own, recipe="quick", **DRAWS).provenance["engine"] == "spatstat"


@pytest.mark.filterwarnings("error::pyspatavg.EngineFallbackWarning")
def test_a_category_that_the_part_lacks_does_not_stop_the_comparison(given_to_r):
    soil = psa.Categories([[1] + 9 * [0]], LARGE.window.bounds, levels=["clay", "sand"])
    assert psa.fit_cluster(LARGE, trend="~ soil", covariates={"soil": soil}).engine == "native"
    assert given_to_r


def test_spatstat_keeps_patterns_of_4000_points():
    xy = np.random.default_rng(1).random((4001, 2))
    outgrown = [large_patterns.outgrows_spatstat(psa.PointPattern(each, (0, 1, 0, 1)), "auto") for each in (xy[1:], xy)]
    assert outgrown == [False, True]


RING = psa.Window(shapely.Point(0.5, 0.5).buffer(0.5) - shapely.Point(0.5, 0.5).buffer(0.3))


@pytest.mark.parametrize("window", [LARGE.window, RING, psa.Window.from_mask(np.tri(16), (0, 1, 0, 1))])
def test_the_part_is_all_that_lies_in_its_window(window):
    pattern = psa.PointPattern(LARGE.xy[window.contains(LARGE.xy)], window)
    part = central_part(pattern, 100)
    assert len(part) == 100 and part.window.contains(part.xy).all()
    assert part.window.contains(pattern.xy).sum() <= 101
    assert window.geometry.buffer(1e-9).contains(part.window.geometry)


def test_r_out_of_memory_names_the_cure():
    with pytest.raises(psa.RError, match=r'cannot allocate.*run out of memory\. Use engine="native"'):
        psa.spatstat.as_mask(LARGE.window, dimyx=10**7)
