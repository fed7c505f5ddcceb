"""Cross-validation of one implementation against another, stage by stage."""

from pyspatavg.studies.crosscheck.report import CrosscheckReport
from pyspatavg.studies.crosscheck.run import crosscheck, export_crosscheck

__all__ = ["CrosscheckReport", "crosscheck", "export_crosscheck"]
