"""Whole commands with the default recipe and the default engine, each beside its peer. Run it on an idle machine.

    python benchmarks/default_speed.py [CASE ...] [--peer-draws 100] [--earlier FOLDER]

A peer can be timed on fewer draws. Its time for 100 is then on the line through that run and one of 10 draws.
``--earlier`` is the source folder of another release, whose first and later native runs are timed beside this one's,
as are its native averages of a DPP.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from against_r import HERE, N_BOOT, simulated_file, timed

import pyspatavg as psa

REDWOOD = [HERE.parent / "examples" / "redwood.csv", "--window", "0,1,-1,0"]
BEI = ["cluster", "--dataset", "bei", "--trend", "~elev+grad"]
CASES = ("thomas-100", "thomas-1000", "bei", "compare", "first-run", "dpp-100", "dpp-1000")


def command(*arguments: object, draws: int = N_BOOT, **environment: str) -> float:
    """The seconds of one command."""
    return timed(sys.executable, "-P", "-m", "pyspatavg", *arguments, "--n-boot", draws, "--seed", 1, **environment)[0]


def beside(name: str, ours: list[object], peer: str, theirs: Callable[[int], float], draws: int) -> None:
    """Print our time once the code is compiled, that of the native engine alone, and the peer's."""
    command(*ours, draws=10)
    seconds, native, others = command(*ours), command(*ours, "--engine", "native"), theirs(draws)
    if draws != N_BOOT:
        others += (others - theirs(10)) / (draws - 10) * (N_BOOT - draws)
    times = f"{seconds:.1f} s, natively {native:.1f} s; {peer} {others:.1f} s, from {draws} draws"
    print(f"{name}: {times}; {others / seconds:.1f}× and {others / native:.1f}×", flush=True)


def time_dpp(points: int, folder: Path, sources: list[object]) -> None:
    """Print each source's time for a pattern at four fifths of the existence bound. The first run compiles."""
    model = psa.dpp_model(intensity=points, alpha=0.8 / np.sqrt(np.pi * points))
    file = folder / "regular.csv"
    np.savetxt(file, model.simulate(rng=1, engine="native")[0].xy, delimiter=",", header="x,y", comments="")
    for source in sources:
        for kernel in ("gauss", "bessel"):
            arguments = "dpp", file, "--window", "0,1,0,1", "--model", kernel, "--engine", "native"
            command(*arguments, draws=10, PYTHONPATH=str(source))
            print(f"{source}, {kernel}, {points} points: {command(*arguments, PYTHONPATH=str(source)):.1f} s")


def run(case: str, folder: Path, draws: int, earlier: str | None) -> None:
    """Print one case's lines."""
    sources = [HERE.parent, *([earlier] if earlier else [])]
    if case.startswith("dpp"):
        time_dpp(int(case.split("-")[1]), folder, sources)
    elif case.startswith("thomas"):
        file = simulated_file(int(case.split("-")[1]), folder)
        script = "Rscript", HERE / "serial.R", "thomas", file
        beside(case, ["cluster", file, "--window", "0,1,0,1"], "serial R", lambda n: timed(*script, n)[0], draws)
    elif case == "first-run":
        for number, source in enumerate(sources):
            environment = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / f"cache{number}")}
            first, *later = (command("cluster", *REDWOOD, "--engine", "native", **environment) for _ in range(4))
            print(f"{source}: first native run {first:.1f} s, later runs {min(later):.2f} s", flush=True)
    else:
        ours = BEI if case == "bei" else ["compare", *REDWOOD]
        beside(case, ours, "spatstat", lambda n: command(*ours, "--engine", "spatstat", draws=n), draws)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--peer-draws", type=int, default=N_BOOT, help="over 10")
    parser.add_argument("--earlier")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for case in given.cases:
            run(case, Path(folder), given.peer_draws, given.earlier)


if __name__ == "__main__":
    main()
