"""Write a saved sample of each kind of result that has none, and beside it the figures that it must give.

A sample stands for the files that users keep, so a released one is never written again. Add a kind to
``support.results.MAKERS`` when a result gains a class or a field.
"""

import sys
from pathlib import Path

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    sys.path.insert(0, str(FOLDER.parents[1]))
    from support.results import MAKERS, result_of

    from pyspatavg.io.text import write_json

    for kind in MAKERS:
        if not (FOLDER / f"{kind}.psa").exists():
            result_of(kind).save(FOLDER / f"{kind}.psa")
            write_json(result_of(kind).to_dict(), FOLDER / f"{kind}.json")
            print("wrote", kind)
