"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal

import numpy as np
import pytest
from distributed import LocalCluster
from support.patterns import clustered

import pyspatavg as psa
from pyspatavg.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as running:
        yield running


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_a_cluster_gives_the_local_result(cluster, engine, kill, tmp_path):
    home = os.getpid()

    def witness(pattern):
        """Notes who ran the draw, and kills the worker that reaches the sixth."""
        if os.getpid() != home:
            with open(tmp_path / "draws", "a") as log:
                print(os.getpid(), file=log)
            if kill and len((tmp_path / "draws").read_text().split()) >= 6 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return {"mu": len(pattern) / 25}

    options = {"recipe": "paper", "extra": {"witness": witness}, "n_boot": 16, "rng": 2, "engine": engine}
    local = psa.average_cluster(clustered(), **options)
    with psa.dask_scheduler(cluster.scheduler_address):
        remote = psa.average_cluster(clustered(), **options)
    np.testing.assert_array_equal(remote.draws, local.draws)
    np.testing.assert_array_equal(remote.estimate, local.estimate)
    assert len((tmp_path / "draws").read_text().split()) >= 16 + kill and (tmp_path / "killed").exists() == kill


def test_the_scheduler_flag_runs_a_study(cluster, tmp_path):
    common = ["reproduce", "table3", "--replications", "2", "--n-boot", "12", "--quiet", "--out"]
    assert main([*common, str(tmp_path / "here"), "--jobs", "1"]) == 0
    assert main([*common, str(tmp_path / "there"), "--scheduler", cluster.scheduler_address]) == 0
    assert (tmp_path / "here" / "table3.csv").read_bytes() == (tmp_path / "there" / "table3.csv").read_bytes()


def test_a_bad_address_is_one_clear_error():
    with pytest.raises(psa.InputError, match="No Dask scheduler"), psa.dask_scheduler("nonsense://"):
        pass
