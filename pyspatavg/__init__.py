"""Estimator averaging for spatial point patterns and random sets.

The public names are those of ``__init__.pyi``. Each is imported on first use, so that importing the package
starts no R and compiles nothing.
"""

import lazy_loader

from pyspatavg.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
