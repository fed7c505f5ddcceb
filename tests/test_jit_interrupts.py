"""A signal during a kernel's call gives its handler's exception, at whichever moment it comes."""

import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core import event

from pyspatavg.data.cells import cell_at
from pyspatavg.jit import njit

# The child signals itself as the first Python function starts within a call, then as the second does, and so on.
AT_EVERY_MOMENT = """
import itertools, signal, sys
from typing import NamedTuple
import numpy as np
from pyspatavg.jit import njit

class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray

@njit(nogil=True)
def draws(rng, array):
    return rng.random()

@njit(nogil=True)
def returns_arrays(rng, array):
    return array, array

@njit(nogil=True)
def returns_named_tuple(rng, array):
    return Pair(array, array)

def outcome(kernel, number, moment):
    arguments = np.random.default_rng(0), np.zeros(1)
    started = itertools.count()
    sent = []

    def send(frame, happening, _):
        if happening == "call" and next(started) == moment:
            sent.append(number)
            signal.raise_signal(number)

    try:
        sys.setprofile(send)
        kernel(*arguments)
    except KeyboardInterrupt:
        return "interrupted"
    finally:
        sys.setprofile(None)
    return "lost" if sent else "finished"

for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)
    for kernel in (draws, returns_arrays, returns_named_tuple):
        outcome(kernel, number, -1)
        for moment in itertools.count():
            found = outcome(kernel, number, moment)
            print(found)
            assert signal.getsignal(number) is signal.default_int_handler
            if found == "finished":
                break
"""


def test_a_signal_at_any_moment_of_a_call_is_raised(tmp_path):
    script = tmp_path / "interrupt.py"
    script.write_text(AT_EVERY_MOMENT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, (done.returncode, done.stderr)
    outcomes = done.stdout.split()
    assert set(outcomes) == {"interrupted", "finished"}
    assert outcomes.count("finished") == 6


@pytest.fixture
def default_handler():
    """A test that runs in the background inherits an ignored Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_does_not_wait_for_the_compiler(default_handler):
    class PressCtrlC(event.Listener):
        def on_start(self, _):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    kernel = njit()(lambda: 1)
    with event.install_listener("numba:compile", PressCtrlC()), pytest.raises(KeyboardInterrupt):
        kernel()
    assert not kernel.signatures
    assert kernel() == 1


def test_a_kernel_runs_in_other_threads_and_is_pickled_by_name():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(cell_at, 2.5, 1.0, 4).result() == 2
    assert pickle.loads(pickle.dumps(cell_at)) is cell_at
