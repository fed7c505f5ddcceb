"""Compiling ahead of need."""

import sys
import threading
from types import SimpleNamespace

import pytest

import pyspatavg as psa
from pyspatavg.engines import choice
from pyspatavg.engines.native import warmup
from pyspatavg.engines.native.likelihood.chain import run_chain
from pyspatavg.engines.native.process.optimise import search_simplex


@pytest.fixture
def first_run(monkeypatch, tmp_path):
    """As if nothing were compiled. The other process only makes the file that is returned."""
    monkeypatch.setattr(warmup, "run_chain", SimpleNamespace(signatures=[]))
    monkeypatch.setattr(warmup, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(warmup, "_IN_ANOTHER_PROCESS", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    return tmp_path / "ran"


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
def test_what_is_compiled_ahead_is_what_the_default_calls():
    warmup.compile_default()
    before = list(run_chain.signatures), list(search_simplex.signatures)
    psa.average_cluster(psa.datasets.load("redwood"), n_boot=10, rng=1, n_jobs=1, engine="native")
    assert all(before) and before == (run_chain.signatures, search_simplex.signatures)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_it_compiles_while_the_engine_starts_and_takes_a_second_core_only_if_allowed(first_run, monkeypatch, n_jobs):
    compiling = threading.Event()
    monkeypatch.setattr(warmup, "_compile_pair_fits", compiling.set)
    monkeypatch.setattr(choice, "choose_engine", lambda _: compiling.wait(30))
    with choice.engine_with_workers("native", n_jobs, runs_chains=True) as met:
        assert met and first_run.exists() == (n_jobs == 2)


def test_it_does_without_a_process_that_cannot_start(first_run, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(first_run / "no python"))
    with warmup.compiling_default(two_cores=True):
        pass
    assert search_simplex.signatures and not first_run.exists()


def test_ctrl_c_waits_neither_for_the_thread_nor_for_the_process(first_run, monkeypatch):
    released = threading.Event()
    finished = []
    monkeypatch.setattr(warmup, "_compile_pair_fits", lambda: finished.append(released.wait(20)))
    monkeypatch.setattr(warmup, "_IN_ANOTHER_PROCESS", f"import time; time.sleep(20); {warmup._IN_ANOTHER_PROCESS}")
    with pytest.raises(KeyboardInterrupt), warmup.compiling_default(two_cores=True):
        raise KeyboardInterrupt
    assert not finished and not first_run.exists()
    released.set()
