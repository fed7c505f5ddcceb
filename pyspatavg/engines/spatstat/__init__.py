"""The bridge to spatstat, and the only place that imports rpy2."""
