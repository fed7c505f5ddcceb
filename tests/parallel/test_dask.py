"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal
import threading
import time

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, Future, LocalCluster, get_worker
from support.many import OPTIONS, assert_same, experiment, read
from support.patterns import clustered
from support.processes import r_library_with

import pyspatavg as psa
from pyspatavg import version
from pyspatavg.cli.main import main
from pyspatavg.parallel.workers import run_tasks

pytestmark = pytest.mark.filterwarnings("ignore")


def start_cluster(n_workers=2, **options):
    return LocalCluster(n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options)


@pytest.fixture(scope="module")
def cluster():
    with start_cluster() as running:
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


def test_many_patterns_give_the_local_result(cluster):
    with psa.dask_scheduler(cluster.scheduler_address):
        remote = psa.average_each(read(), **OPTIONS)
        elsewhere = psa.average_each([clustered()] * 2, extra={"pid": lambda _: {"mu": os.getpid()}}, **OPTIONS)
    assert_same(remote, experiment())
    assert elsewhere[0].initial.loc["mu", "pid"] != os.getpid()


def test_the_scheduler_flag_runs_a_study(cluster, tmp_path):
    common = ["reproduce", "table3", "--replications", "2", "--n-boot", "12", "--quiet", "--out"]
    assert main([*common, str(tmp_path / "here"), "--jobs", "1"]) == 0
    assert main([*common, str(tmp_path / "there"), "--scheduler", cluster.scheduler_address]) == 0
    assert (tmp_path / "here" / "table3.csv").read_bytes() == (tmp_path / "there" / "table3.csv").read_bytes()


def test_the_usual_joblib_context_runs_on_the_cluster(cluster):
    with Client(cluster) as client, joblib.parallel_config("dask"):
        client.wait_for_workers(2)
        assert set(run_tasks(lambda _: os.getpid(), range(8), n_jobs=None)) <= set(client.run(os.getpid).values())


def test_work_that_cannot_travel_is_an_error(cluster):
    class NeedsAMissingModule:
        def __call__(self, item):
            return item

        def __reduce__(self):
            return __import__, ("a_module_that_the_cluster_lacks",)

    lock = threading.Lock()
    with psa.dask_scheduler(cluster.scheduler_address):
        with pytest.raises(psa.InputError, match="cannot be sent"):
            list(run_tasks(lambda _: lock.locked(), range(4), n_jobs=None))
        with pytest.raises(psa.WorkerError, match="modules of your own estimators"):
            list(run_tasks(NeedsAMissingModule(), range(4), n_jobs=None))
        with pytest.raises(KeyError):
            list(run_tasks(lambda _: {}["bug"], range(4), n_jobs=None))


def test_a_task_that_kills_every_worker_is_an_error():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        start_cluster() as running,
        psa.dask_scheduler(running.scheduler_address),
        pytest.raises(psa.WorkerError, match="lack of memory"),
    ):
        list(run_tasks(lambda _: os._exit(1), range(4), n_jobs=None))


def test_cancelled_work_is_an_error(cluster):
    with Client(cluster) as client, joblib.parallel_config("dask"), pytest.raises(psa.WorkerError, match="cancelled"):
        for _ in run_tasks(time.sleep, [0.3] * 20, n_jobs=None):
            client.cancel([Future(key, client) for key in list(client.futures)])


def test_a_bad_address_is_one_clear_error():
    with pytest.raises(psa.InputError, match="No Dask scheduler"), psa.dask_scheduler("nonsense://"):
        pass


def test_a_cluster_of_one_thread_gets_the_work_and_may_grow(tmp_path):
    def meet(_):
        """Ends only when six tasks run at once."""
        (tmp_path / str(threading.get_ident())).touch()
        for _ in range(600):
            if len(list(tmp_path.iterdir())) >= 6:
                return get_worker().address
            time.sleep(0.1)
        raise TimeoutError

    def grow():
        while not any(tmp_path.iterdir()):
            time.sleep(0.05)
        running.scale(6)

    running = start_cluster(1, processes=False, protocol="tcp")
    with running, psa.dask_scheduler(running.scheduler_address):
        threading.Thread(target=grow, daemon=True).start()
        assert len(set(run_tasks(meet, range(24), n_jobs=None))) == 6


def test_a_worker_with_another_spatstat_or_pyspatavg_is_refused(tmp_path):
    def count_in_r(_):
        return len(psa.datasets.load("cells"))

    count_in_r(0)
    library = r_library_with(tmp_path / "library", "spatstat.utils", "9.9-9")
    with start_cluster(1, env={"R_LIBS": str(library)}) as running, psa.dask_scheduler(running.scheduler_address):
        with pytest.raises(psa.WorkerError, match=r"spatstat\.utils 9\.9-9 instead of 3"):
            list(run_tasks(count_in_r, range(2), n_jobs=None))
        assert list(run_tasks(abs, [-1, -2], n_jobs=None)) == [1, 2]
        Client.current().run(lambda: setattr(version, "__version__", "0.0.1"))
        with pytest.raises(psa.WorkerError, match=r"pyspatavg 0\.0\.1 instead of"):
            list(run_tasks(abs, [-1, -2], n_jobs=None))
