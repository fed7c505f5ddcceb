"""Conversion for people who already use rpy2."""

from typing import Any

from pyspatavg.data.image import Image
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.spatstat.session import call, start
from pyspatavg.errors import InputError


def to_r(value: PointPattern | Window | Image) -> Any:
    """A PointPattern, Window or Image as spatstat's ``ppp``, ``owin`` or ``im``, which any rpy2 function accepts."""
    if not isinstance(value, PointPattern | Window | Image):
        raise InputError(f"to_r takes a PointPattern, a Window or an Image; got {type(value).__name__}.")
    return call("unchanged", value, plain=False)


def from_r(value: Any) -> Any:
    """An rpy2 ``ppp``, ``owin`` or ``im`` as a PointPattern, Window or Image. Marks and unit names stay behind."""
    if not isinstance(value, start().rinterface.Sexp) or not {"ppp", "owin", "im"} & set(value.rclass):
        raise InputError(
            f"from_r takes an rpy2 object of class ppp, owin or im; got {type(value).__name__}. "
            "Fetch it with rpy2's default converter, so that it stays an R object."
        )
    return call("unchanged", value)
