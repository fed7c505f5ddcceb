import subprocess
import sys

PRESSED_IN_A_FINALIZER = """
import signal, time
from pyspatavg.parallel.workers import run_tasks

class Broken:
    def __del__(self):
        raise ValueError("another fault")

class Pressed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def task(item):
    if item == 0:
        Broken()
        Pressed()
    time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    list(run_tasks(task, range(1000), n_jobs=1))
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_in_a_finalizer_still_ends_the_run():
    done = subprocess.run([sys.executable, "-c", PRESSED_IN_A_FINALIZER], capture_output=True, text=True)
    assert done.stdout.split() == ["interrupted"]
    assert "another fault" in done.stderr and "KeyboardInterrupt" not in done.stderr
