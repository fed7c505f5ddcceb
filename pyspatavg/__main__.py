"""``python -m pyspatavg`` is the ``pyspatavg`` command."""

from pyspatavg.cli.main import run

if __name__ == "__main__":
    run()
