"""Ctrl-C at random moments of the native procedures. Each must give KeyboardInterrupt, and soon.

A child process repeats a small run until this process sends it SIGINT, and then says what ended the run. The moment is
the cube of a uniform number, times the length of a run. So any stage can be hit, and most waits are short.
"""

import argparse
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
import pandas as pd

PATIENCE = 60  # seconds, after which an interrupt counts as lost


def small_runs() -> dict[str, Callable[[], object]]:
    import pyspatavg as psa

    redwood = psa.datasets.load("redwood")
    pines = psa.datasets.load("swedishpines")
    procedures = {
        "default average": partial(psa.average_cluster, redwood),
        "joint fit": partial(psa.average_cluster, [redwood, redwood]),
        "parts": partial(psa.average_cluster, redwood, "thomas+background"),
        "DPP": partial(psa.average_dpp, pines),
        "intensity": partial(psa.average_intensity, redwood),
        "compare_models": partial(psa.compare_models, redwood, ["poisson", "thomas"]),
    }
    runs = {"find_clusters": partial(psa.find_clusters, redwood, rng=1)}
    for name, procedure in procedures.items():
        for n_jobs, manner in [(1, "serial"), (2, "two threads")]:
            runs[f"{name}, {manner}"] = partial(procedure, n_boot=20, rng=1, n_jobs=n_jobs, engine="native")
    return runs


def serve(parent: Connection) -> None:
    """In the child: time each run, and then repeat the one that is asked for until an exception ends it."""
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    runs = small_runs()
    lengths = {}
    for name, run in runs.items():
        if "threads" not in name:
            run()  # compiles, or loads
        began = time.perf_counter()
        run()
        lengths[name] = time.perf_counter() - began
    parent.send(lengths)
    while True:
        run = runs[parent.recv()]
        try:
            parent.send("started")
            while True:
                run()
        except BaseException as error:
            parent.send(type(error).__name__)


class Child:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=serve, args=(other_end,))
        self.process.start()
        other_end.close()
        self.lengths = self.pipe.recv()

    def interrupt(self, name: str, delay: float) -> tuple[str, float]:
        """What a SIGINT gives after a delay, and how many seconds later."""
        self.pipe.send(name)
        self.pipe.recv()
        time.sleep(delay)
        sent = time.perf_counter()
        os.kill(self.process.pid, signal.SIGINT)
        try:
            outcome = self.pipe.recv() if self.pipe.poll(PATIENCE) else "lost"
        except EOFError:
            outcome = "crash"
        return outcome, time.perf_counter() - sent

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


def measure(count: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    child = Child()
    names = list(child.lengths)
    rows = []
    try:
        for number in range(count):
            name = names[number % len(names)]
            delay = child.lengths[name] * rng.random() ** 3
            outcome, wait = child.interrupt(name, delay)
            rows.append({"run": name, "length": child.lengths[name], "outcome": outcome, "wait": wait})
            if outcome != "KeyboardInterrupt":
                print(f"{name}, after {delay:.3f} s: {outcome}", flush=True)
                child.stop()
                child = Child()
    finally:
        child.stop()
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--interrupts", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    table = measure(arguments.interrupts, arguments.seed)
    by_run = table.groupby("run", sort=False).agg(
        interrupts=("wait", "size"), length=("length", "first"), median_wait=("wait", "median"), longest=("wait", "max")
    )
    print(by_run.round(3).to_string())
    print(table["outcome"].value_counts().to_string())
    print(f"Seconds to the exception: median {table['wait'].median():.3f}, longest {table['wait'].max():.3f}")
    sys.exit(0 if (table["outcome"] == "KeyboardInterrupt").all() else 1)
