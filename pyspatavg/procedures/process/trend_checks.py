"""What a procedure settles about the trend before any engine is asked, so that all engines act alike."""

from pyspatavg.data.pattern import PointPattern
from pyspatavg.models.family import Family
from pyspatavg.trend.checks import check_terms


def check_trend(pattern: PointPattern, family: Family) -> None:
    """Refuse a trend that has no one best fit."""
    check_terms(pattern, family.predictor)
