"""``python -m pyspatavg`` is the ``pyspatavg`` command."""

import sys

from pyspatavg.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
