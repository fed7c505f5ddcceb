"""Each procedure (recipe="paper", N = 100, two workers) beside the same procedure as a plain serial R script.

Every figure comes from a fresh process. For the R script and the spatstat engine it is that process's whole life,
start-up included. For the native engine it is the median of five calls once its compiled code is loaded, and its
speed-up leaves R's start-up out as well. Run it on an idle machine.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

HERE = Path(__file__).parent
N_BOOT = 100
# name: (procedure, a data set or a number of points to simulate, whether the spatstat engine is timed)
CASES = {
    "thomas-redwood": ("thomas", "redwood", True),
    "cauchy-redwood": ("cauchy", "redwood", False),
    "vargamma-redwood": ("vargamma", "redwood", False),
    "lgcp-redwood": ("lgcp", "redwood", False),
    "intensity-redwood": ("intensity", "redwood", True),
    "dpp-swedishpines": ("dpp", "swedishpines", True),
    "thomas-100": ("thomas", "100", True),
    "thomas-1000": ("thomas", "1000", True),
    "intensity-1000": ("intensity", "1000", False),
    "thomas-bei": ("thomas", "bei", False),
}


def run_procedure(procedure: str, data: str, engine: str, recipe: str) -> None:
    """In the child: run one procedure, and print its initial estimates, its time and its workers' memory."""
    import pyspatavg as psa

    warnings.simplefilter("ignore")
    if data == "redwood":
        pattern = psa.read_points(HERE.parent / "examples" / "redwood.csv", window=(0, 1, -1, 0))
    else:
        pattern = psa.read_points(data, window=(0, 1, 0, 1)) if Path(data).is_file() else psa.datasets.load(data)
    options = {"trend": "~elev + grad", "covariates": psa.datasets.covariates(data)} if data == "bei" else {}
    function = getattr(psa, f"average_{procedure}", None) or partial(psa.average_cluster, model=procedure)
    seconds = []
    for seed in range(6 if engine == "native" else 1):
        began = time.perf_counter()
        result = function(pattern, recipe=recipe, n_boot=N_BOOT, rng=seed, n_jobs=2, engine=engine, **options)
        seconds.append(time.perf_counter() - began)
    values = result.bandwidths if procedure == "intensity" else result.initial
    answer = {"values": values.to_numpy().ravel().tolist(), "seconds": statistics.median(seconds[-5:])}
    print(json.dumps({**answer, "worker_mb": peak_of_children()}))


def peak_of_children() -> float:
    """The largest peak resident size among this process's children, in MB, where Linux tells it."""
    children = " ".join(path.read_text() for path in Path("/proc/self/task").glob("*/children")).split()
    lines = [line for pid in children for line in Path(f"/proc/{pid}/status").read_text().splitlines()]
    return max((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), default=float("nan"))


def timed(*command: object, **environment: str) -> tuple[float, str]:
    """A command's seconds and its output."""
    began = time.perf_counter()
    done = subprocess.run(
        [str(part) for part in command], env={**os.environ, **environment}, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - began, done.stdout


def ours(procedure: str, data: object, engine: str, recipe: str) -> dict:
    """Our procedure in a fresh process."""
    life, output = timed(sys.executable, __file__, "--child", procedure, data, engine, recipe)
    return {**json.loads(output), "life": life}


def simulated_file(size: int, folder: Path) -> str:
    """A CSV file of a Thomas pattern in the unit square: the first that has about that many points."""
    import numpy as np

    import pyspatavg as psa

    patterns = psa.cluster_model(kappa=size / 10, sigma2=0.4 / size, mu=10).simulate(50, rng=1, engine="native")
    pattern = next(each for each in patterns if abs(len(each) / size - 1) < 0.1)
    np.savetxt(path := str(folder / "points.csv"), pattern.xy, delimiter=",", header="x,y", comments="")
    return path


def compare(name: str, folder: Path, r_draws: int) -> None:
    """Print one case's lines."""
    import numpy as np

    procedure, data, with_spatstat = CASES[name]
    if data.isdigit():
        data = simulated_file(int(data), folder)
    life, output = timed("Rscript", HERE / "serial.R", procedure, data, r_draws)
    *expected, measured = map(float, output.split())
    # The data cost as much to fit as a draw.
    working = measured * (N_BOOT + 1) / (r_draws + 1)
    life += working - measured
    print(f"{name}: serial R {life:.1f} s, {working:.1f} s of it after start-up, from {r_draws} draws", flush=True)
    for engine in ("spatstat", "native")[not with_spatstat :]:
        paper, default = (ours(procedure, data, engine, recipe) for recipe in ("paper", "default"))
        key, theirs = ("life", life) if engine == "spatstat" else ("seconds", working)
        gap = np.max(np.abs(np.array(paper["values"]) / expected - 1))
        memory = f", {paper['worker_mb']:.0f} MB a worker" if engine == "spatstat" else ""
        print(
            f"  {engine:9}{paper[key]:8.3f} s {theirs / paper[key]:6.1f}×, fitted values within {gap:.0e}{memory}; "
            f"default recipe {default[key]:.3f} s {theirs / default[key]:.1f}×",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES])
    parser.add_argument("--r-draws", type=int, default=N_BOOT, help="time R on fewer draws, and scale the time up")
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.child:
        run_procedure(*given.child)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in given.cases:
            compare(name, Path(folder), given.r_draws)


if __name__ == "__main__":
    main()
