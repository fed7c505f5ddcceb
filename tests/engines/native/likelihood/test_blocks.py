"""A very large pattern's chains run in blocks, and a fit's chains in threads."""

import threading

import numpy as np
import pytest

import pyspatavg as psa
from pyspatavg.engines.native.likelihood import blocks
from pyspatavg.engines.native.likelihood.sampler import Chain

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")


def test_blocks_are_large_and_wide_and_share_out_the_points():
    pattern = psa.PointPattern(np.random.default_rng(1).random((120_000, 2)) * (2, 1), (0, 2, 0, 1))
    found = blocks.blocks_of(pattern, sigma=0.001)
    assert [round(len(each), -4) for each in found] == 4 * [30_000]
    assert sum(map(len, found)) == len(pattern) and sum(each.window.area for each in found) == pytest.approx(2)
    assert all(each.window.contains(each.xy).all() for each in found)
    assert [len(blocks.blocks_of(pattern, sigma)) for sigma in (0.004, 0.006)] == [2, 1]
    lopsided = psa.PointPattern(pattern.xy**4 / (8, 1), pattern.window)
    assert len(blocks.blocks_of(lopsided, sigma=0.001)) == 1


@pytest.mark.parametrize("trend", [{}, {"trend": "~ x"}])
def test_blocks_give_the_estimate_of_the_whole(trend, monkeypatch):
    slopes = {"slopes": [1.0]} if trend else {}
    model = psa.cluster_model(kappa=200, sigma2=0.004**2, mu=8, **trend, **slopes)
    (pattern,) = model.simulate(rng=1, engine="native")
    whole = psa.fit_cluster(pattern, method="likelihood", engine="native", **trend)
    monkeypatch.setattr(blocks, "_FEWEST_POINTS", 250)
    monkeypatch.setattr(blocks, "_FEWEST_WIDTHS", 50)
    assert len(blocks.blocks_of(pattern, 0.004)) >= 3
    in_blocks = psa.fit_cluster(pattern, method="likelihood", engine="native", **trend)
    # The estimates' own errors are 7%, 3% and 3%.
    assert in_blocks.params.to_numpy() == pytest.approx(whole.params.to_numpy(), rel=0.03)
    assert in_blocks.params["kappa"] != whole.params["kappa"]
    assert 0 < in_blocks.chain_error["sigma2"] < 2 * whole.chain_error["sigma2"]


def test_the_datas_chains_use_the_workers_and_give_the_same_result(monkeypatch):
    threads = set()
    run = Chain.run

    def noted(self, *args, **kwargs):
        # The first chain that runs is one of the data's.
        places.append(self.setup.xy)
        if np.array_equal(places[0], self.setup.xy):
            threads.add(threading.get_ident())
        run(self, *args, **kwargs)

    places = []
    trees = psa.datasets.load("redwood")
    monkeypatch.setattr(Chain, "run", noted)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    serial = psa.average_cluster(trees, n_boot=10, rng=1, n_jobs=1, engine="native")
    assert len(threads) == 1
    threaded = psa.average_cluster(trees, n_boot=10, rng=1, n_jobs=2, engine="native")
    assert len(threads) > 1
    assert threaded.initial.equals(serial.initial)
