"""Save a sample of each kind of result in this release's folder, and beside it the figures that it must give.

A sample stands for the files that users keep, so one that exists is never written again. Run this at each release, and
add a kind to ``support.results.MAKERS`` when a result gains a class or a field.
"""

import sys
from pathlib import Path

SAMPLES = Path(__file__).parent

if __name__ == "__main__":
    sys.path.insert(0, str(SAMPLES.parents[1]))
    from support.results import MAKERS, result_of

    from pyspatavg import __version__
    from pyspatavg.io.text import write_json

    folder = SAMPLES / __version__
    folder.mkdir(exist_ok=True)
    for kind in MAKERS:
        if not (folder / f"{kind}.psa").exists():
            result_of(kind).save(folder / f"{kind}.psa")
            write_json(result_of(kind).to_dict(), folder / f"{kind}.json")
            print("wrote", kind)
