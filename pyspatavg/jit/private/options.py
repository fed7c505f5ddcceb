"""Options of numba's decorator that are not part of its documented interface. They only save time."""

from typing import Any

import numba


def options_for(*, is_inner: bool, allocates: bool) -> dict[str, Any]:
    """See :func:`pyspatavg.jit.njit` for the arguments."""
    options = {"no_cfunc_wrapper": True}
    if is_inner:
        options["no_cpython_wrapper"] = True
    if not allocates:
        options["_nrt"] = False
    return options


def try_out() -> None:
    """numba refuses an unknown option when it compiles."""
    numba.njit("int64()", **options_for(is_inner=True, allocates=False))(lambda: 1)
