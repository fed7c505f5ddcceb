"""Size limits. They lie well above real use and are checked before anything is allocated."""

from pyspatavg.errors import LimitError

MAX_FILE_BYTES = 2 * 1024**3
MAX_POINTS = 5_000_000
MAX_PIXELS = 64_000_000
MAX_DRAWS = 1_000_000


def check_limit(what: str, size: float, limit: float, cure: str) -> None:
    """Refuse a job whose ``size`` is past ``limit``, or is NaN. ``what`` names the things that it counts."""
    if not size <= limit:
        raise LimitError(f"Too many {what}: {size:,.0f}, where the limit is {limit:,.0f}. {cure}")
